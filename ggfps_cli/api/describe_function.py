"""The Python function describe(), which computes descriptors."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.api import values
from ggfps_cli.api.hints import (
    Array,
    File,
    Frames,
    Integer,
    Number,
    Slice,
    Types,
    Units,
)
from ggfps_cli.api.keywords import prepared
from ggfps_cli.formats.descriptor_file import open_descriptor_file
from ggfps_cli.frames import Flaw
from ggfps_cli.options import Steps
from ggfps_cli.pool.records import Records, candidates_of, force_norms_of


@dataclass(frozen=True)
class Description:
    """A row for each frame that select() would take as a candidate. NaN marks a missing label."""

    indices: NDArray[np.int64]  # ascending, counting the frames of the inputs as given
    features: NDArray[np.floating]  # (frames, width), mapped from the file, so it may be larger than the memory
    force_norms: NDArray[np.float64]  # l2, or rms if the frames differ in size
    energies: NDArray[np.float64]  # like the forces, in the first input's unit

    def __len__(self) -> int:
        return len(self.indices)


def describe(
    inputs: Frames,
    output: File | None = None,
    *,
    shard: tuple[Integer, Integer] = (0, 1),
    descriptor: str | None = None,
    cutoff: Number | None = None,
    feature_key: str | None = None,
    skip_invalid: bool = False,
    format: str | None = None,
    frames: Slice | None = None,
    force_key: str | None = None,
    energy_key: str | None = None,
    positions_key: str | None = None,
    forces: File | Iterable[File] | None = None,
    cell: Array | None = None,
    types: Types | None = None,
    topology: File | None = None,
    steps: Steps | None = None,
    length_unit: Units | None = None,
    energy_unit: Units | None = None,
    force_unit: Units | None = None,
    allow_truncated: bool = False,
    threads: Integer | None = None,
    max_memory: Number | str | None = None,
) -> Description:
    """Compute the frames' descriptors and force norms, as `ggfps describe` does.

    The arguments that are not listed here mean what they mean in select().

    Args:
        output: The descriptor file to write, which select() takes in place of the inputs. Without it, no file is kept.
        shard: (I, K) describes only part I of K, with I from 0.
    """
    arguments = dict(locals())
    from ggfps_cli.workflows.describe import describe_to_file

    part = _checked_shard(shard)
    with ExitStack() as stack:
        if output is None:
            output = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ggfps-")), "descriptors.h5")
        path = values.path("output", output)
        if path == Path("-") or (path.exists() and not path.is_file()):
            raise values.refusal("output", "the path of a regular file", output)
        given, options, _ = stack.enter_context(prepared(arguments))
        _, records = describe_to_file(given, options, path, part)
        return _description(candidates_of(records), _mapped_features(path))


def _checked_shard(shard: Any) -> tuple[int, int]:
    if isinstance(shard, tuple | list) and len(shard) == 2:
        part, parts = (values.integer("shard", number) for number in shard)
        if 0 <= part < parts:
            return part, parts
    raise values.refusal("shard", "a pair (I, K) with I from 0 to K − 1, such as (0, 8)", shard)


def _mapped_features(path: Path) -> NDArray[np.floating]:
    """The map outlives a temporary file's name, and writing to the array never changes the file."""
    with open_descriptor_file(path) as (_, _, stored):
        offset = stored.id.get_offset()
        return stored[()] if offset is None else np.asarray(np.memmap(path, stored.dtype, "c", offset, stored.shape))


def _description(records: Records, features: NDArray[np.floating]) -> Description:
    if not (trusted := records["flaw"] == Flaw.NONE).all():
        records, features = records[trusted], features[trusted]
    force_norms = force_norms_of(records, "l2" if len(set(records["atoms"].tolist())) == 1 else "rms")
    return Description(records["index"].copy(), features, force_norms.copy(), records["energy"].copy())
