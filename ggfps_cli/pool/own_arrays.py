"""The user's own features, distances, gradients and energies: a row for every frame of the inputs, sliced or not."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.formats.user_arrays import load_array
from ggfps_cli.frames import is_run
from ggfps_cli.options import DescriptorOptions, ForceNorm, flag
from ggfps_cli.pool.feature_store import FeatureStore, blocks
from ggfps_cli.pool.inputs import Input, Inputs, RecordBatch, Share, share_of, sliced
from ggfps_cli.pool.records import Records, Status, blank_records, finite_rows, mark, set_forces
from ggfps_cli.runtime import threads

log = logging.getLogger(__name__)

_ROUNDING = 1e-2  # of the largest distance: |a|² + |b|² − 2a·b in float32 is that rough near zero


@dataclass(frozen=True)
class OwnArrays:
    features: NDArray | None  # (frames, width)
    distances: NDArray | None  # (frames, frames)
    gradients: NDArray | None  # (frames, atoms, components)
    energies: NDArray | None  # (frames,)
    names: dict[str, str]  # what messages call each array that is given

    @staticmethod
    def load(options: DescriptorOptions) -> "OwnArrays":
        shapers = {
            "features": feature_rows,
            "distances": _distance_matrix,
            "gradients": _gradient_vectors,
            "energies": _energy_column,
        }
        given = {key: value for key in shapers if (value := getattr(options, key)) is not None}
        names = {key: _name(value, key) for key, value in given.items()}
        arrays = {key: shapers[key](numbers(given[key], key), names[key]) if key in given else None for key in shapers}
        return OwnArrays(**arrays, names=names)

    def check_length(self, inputs: Inputs) -> None:
        for key, name in self.names.items():
            if (rows := len(getattr(self, key))) != inputs.starts[-1]:
                others = ", ".join(entry.name for entry in inputs.entries)
                raise InputError(
                    f"{name} has {rows} rows, but {others} has {inputs.starts[-1]} frames. "
                    f"{flag(key)} needs a row for each frame."
                )

    @property
    def _has_row_a_frame(self) -> bool:
        """Whether the gradients are one norm or vector for each frame, and so say nothing of single atoms."""
        return self.gradients is not None and self.gradients.shape[1] == 1

    def check_atomic_forces(self, needed_for: str, mend: str) -> None:
        if self._has_row_a_frame:
            raise InputError(f"{needed_for} needs --gradients of shape (frames, atoms, 3), not a row a frame. {mend}")

    def usable_force_norm(self, kind: ForceNorm, has_atoms: bool) -> ForceNorm:
        if kind in ("max", "sum"):
            self.check_atomic_forces(f"--force-norm {kind}", "Leave it out.")
        if kind == "rms" and self._has_row_a_frame and not has_atoms:
            log.warning("--force-norm rms needs atom counts, and --gradients has only a row a frame. The norm is l2.")
            return "l2"
        return kind

    def overlay(self, records: Records) -> None:
        """Replace the force norms and energies, and mark the rows that are not finite."""
        index = records["index"]
        if self.gradients is not None:
            vectors = self.gradients[index]
            offsets = np.arange(len(index) + 1) * vectors.shape[1]
            set_forces(records, vectors.reshape(-1, vectors.shape[2]), offsets, np.ones(len(index), bool))
            if not self._has_row_a_frame:
                records["free_atoms"] = vectors.shape[1]
        if self.energies is not None:
            records["energy"] = np.where(np.isfinite(self.energies[index]), self.energies[index], np.nan)
        if (features := self.features) is not None:
            rows = features[index[0] : index[-1] + 1]
            finite = np.concatenate(threads.run_all(lambda block: finite_rows(rows[block]), blocks(rows)))
            mark(records, ~finite[index - index[0]], Status.BAD_FEATURE)

    def features_at(self, index: NDArray[np.int64], store: FeatureStore) -> NDArray[np.floating] | None:
        """The user's array itself where the kernels can take it, and otherwise a copy in the store."""
        assert self.features is not None
        if is_run(index) and self.features.dtype in (np.float32, np.float64) and self.features.flags.c_contiguous:
            return self.features[index[0] : index[-1] + 1]
        for block in blocks(self.features[: len(index)]):
            store.add(self.features[index[block]])
        return store.array()


class ArraysAlone(Inputs):
    """Stands in for INPUT where there is none."""

    has_geometry = has_frames = False

    def __init__(self, own: OwnArrays, frames: str | None) -> None:
        key = "features" if own.features is not None else "distances"
        self._entry = Input(own.names[key], key, len(getattr(own, key)), Labels())
        self._kept = sliced(self._entry.frames, frames)

    @property
    def entries(self) -> list[Input]:
        return [self._entry]

    @property
    def kept(self) -> list[range]:
        return [self._kept]

    def record_batches(self, share: Share, contact_reach: float) -> Iterator[RecordBatch]:
        (kept,) = share_of([self._kept], share)
        if kept:
            yield RecordBatch(blank_records(np.arange(kept.start, kept.stop, kept.step)), lambda rows, store: None)

    def sources(self) -> list[Source]:
        raise InputError(f"{self._entry.name} holds no structures. Give the trajectory as INPUT too.")


def numbers(value: Path | ArrayLike, key: str) -> NDArray:
    """The array that an option was given, or that its file holds."""
    array = load_array(Path(value), flag(key)) if isinstance(value, str | Path) else np.asarray(value)
    if array.dtype.kind not in "fiub" or array.ndim == 0 or array.size == 0:
        raise InputError(
            f"{_name(value, key)} must hold rows of real numbers, not {array.dtype} of shape {array.shape}"
        )
    return np.asarray(array)


def feature_rows(array: NDArray, name: str) -> NDArray:
    if array.ndim > 2:
        log.info(f"{name} has shape {array.shape}, so each frame's values are laid end to end.")
    return array.reshape(len(array), -1)


def _name(value: object, key: str) -> str:
    return str(value) if isinstance(value, str | Path) else f"the {key} array"


def _gradient_vectors(array: NDArray, name: str) -> NDArray:
    if array.ndim > 3:
        raise InputError(f"{name} has shape {array.shape}. --gradients takes a norm, a vector or atoms × 3 a frame.")
    if array.ndim == 1 and (array < 0).any():
        raise InputError(f"{name}: row {np.argmax(array < 0)} is negative, so these are not norms.")
    return array if array.ndim == 3 else array.reshape(len(array), 1, -1)


def _energy_column(array: NDArray, name: str) -> NDArray:
    if array.size != len(array):
        raise InputError(f"{name} has shape {array.shape}, but --energies takes one number for each frame.")
    return array.ravel()


def _distance_matrix(array: NDArray, name: str) -> NDArray:
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{name} has shape {array.shape}, but --distances takes a square matrix.")
    for block in blocks(array):
        if not (sound := ((array[block] >= 0) & (array[block] < np.inf)).all(axis=1)).all():
            row = sound.argmin()
            raise InputError(f"{name}: frame {block.start + row} has a distance that is negative, NaN or infinite.")
    step = -(-len(array) // 500)
    sample = array[::step, ::step].astype(np.float64)
    if max(np.abs(sample - sample.T).max(), sample.diagonal().max()) > _ROUNDING * sample.max():
        raise InputError(
            f"{name} is not symmetric with a zero diagonal. For a kernel K, pass √(K_ii + K_jj − 2 K_ij) instead."
        )
    return array
