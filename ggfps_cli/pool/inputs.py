"""All inputs of a run as one numbered sequence of frames."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Descriptor
from ggfps_cli.errors import InputError
from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.frames import offsets_of
from ggfps_cli.options import ReadOptions
from ggfps_cli.pool.pool_units import common_units
from ggfps_cli.pool.records import Records
from ggfps_cli.pool.store_filler import StoreFiller
from ggfps_cli.runtime.threads import split

Share = tuple[int, int]  # part I of K of the frames, as a shard or an MPI rank has
EVERYTHING: Share = (0, 1)


@dataclass(frozen=True)
class Input:
    """One file, folder or list of frames."""

    name: str
    format: str
    frames: int
    labels: Labels


@dataclass(frozen=True)
class RecordBatch:
    """The records of some consecutive frames, and the means to describe them."""

    records: Records
    # Adds the features of these rows to the store. It is called after filtering, so that no work is wasted.
    store_features: Callable[[NDArray[np.int64], StoreFiller], None]
    elements: tuple[int, ...] = ()


class Inputs(ABC):
    descriptor: Descriptor | None = None  # None for the user's own features or distances
    files: tuple[Path, ...] = ()
    reading = ReadOptions()  # how the frames are, or were, read
    has_geometry = True
    has_frames = True  # sources() can give them
    in_first_unit = False  # give the records in the first input's units instead of `units`, as descriptor files do
    is_described = False  # they are descriptor files, so the user has already agreed to skip their faulty frames

    @property
    @abstractmethod
    def entries(self) -> list[Input]: ...

    @property
    @abstractmethod
    def kept(self) -> list[range]:
        """For each entry, the frames that --frames keeps."""

    @abstractmethod
    def record_batches(self, share: Share, contact_reach: float) -> Iterator[RecordBatch]:
        """The share's frames in order. Forces and energies are in `units`."""

    @abstractmethod
    def sources(self) -> list[Source]:
        """A source for each entry, for a second pass over the frames."""

    @property
    def units(self) -> Labels:
        """Those in which the pool's forces and energies are given."""
        return common_units([entry.labels for entry in self.entries])

    def size(self, share: Share) -> int:
        """The number of frames that record_batches() yields."""
        return sum(map(len, share_of(self.kept, share)))

    def indices(self, share: Share) -> NDArray[np.int64]:
        """The indices of those frames."""
        parts = zip(share_of(self.kept, share), self.starts, strict=False)
        return np.concatenate([start + np.arange(part.start, part.stop, part.step) for part, start in parts])

    def require_atoms(self, needed_for: str) -> None:
        if not self.has_geometry:
            raise InputError(f"{needed_for} needs atoms, and {self.entries[0].name} has none. Give the trajectory.")

    def lacks_forces(self, entry: int) -> bool:
        """Whether no frame of this entry has forces."""
        return self.entries[entry].labels.force_key is None

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """The index of each entry's frame 0, and then the total."""
        return offsets_of(np.array([entry.frames for entry in self.entries]))

    def locate(self, index: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """For each index, the number of its entry and of its frame in that entry."""
        starts = self.starts
        entry = np.searchsorted(starts, index, side="right") - 1
        return entry, index - starts[entry]

    def frames_by_entry(self, index: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        """For each entry, the numbers of its frames among these indices: ascending, and each once."""
        entry, frame = self.locate(np.unique(index))
        return np.split(frame, np.searchsorted(entry, np.arange(1, len(self.entries))))

    def name_frame(self, index: int) -> str:
        (entry,), (frame,) = self.locate(np.array([index]))
        return f"{self.entries[entry].name}: frame {frame}" + (f" (index {index})" if index != frame else "")

    def check_indices(self, index: NDArray[np.int64], origin: object) -> None:
        total = self.starts[-1]
        if len(outside := index[(index < 0) | (index >= total)]):
            wrong = outside[0]
            raise InputError(f"{origin}: there is no index {wrong}. The inputs have {total} frames, 0 to {total - 1}.")


def sliced(count: int, frames: str | None) -> range:
    """The frames that --frames START:STOP:STEP keeps of an input, by Python's rules."""
    if frames is None:
        return range(count)
    try:
        parts = [int(part) if part.strip() else None for part in frames.split(":")]
        kept = range(count)[slice(*parts)]
        if len(parts) > 1 and kept.step > 0:
            return kept
    except (ValueError, TypeError):
        pass
    raise InputError(f"--frames takes START:STOP:STEP with a positive step, such as 1000: or ::10, not {frames!r}")


def share_of(ranges: list[range], share: Share) -> list[range]:
    """One contiguous part of the ranges laid end to end."""
    part = split(sum(map(len, ranges)), share[1])[share[0]]
    starts = offsets_of(np.array([len(frames) for frames in ranges]))[:-1].tolist()
    return [frames[max(0, part.start - at) : max(0, part.stop - at)] for frames, at in zip(ranges, starts, strict=True)]
