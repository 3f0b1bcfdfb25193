"""A Source: one input, as the rest of the package sees it, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ggfps_cli.frames import FrameBatch, Rows


@dataclass(frozen=True)
class Labels:
    """Which keys and units a reader took. None is absent or unknown."""

    force_key: str | None = None
    energy_key: str | None = None
    length_unit: str | None = None
    energy_unit: str | None = None
    force_unit: str | None = None
    energy_in_ev: float | None = None  # the size of energy_unit
    force_in_ev_per_angstrom: float | None = None  # the size of force_unit
    keys_found: tuple[str, ...] = ()


class Source(ABC):
    """One input, which can be read any number of times."""

    name: str  # as the user gave it
    format: str
    files: tuple[Path, ...]  # every file that it reads, partners included
    labels: Labels  # final once batches() has run to its end
    has_geometry: bool = True  # false for a table of points: features and gradients, on one pseudo-atom a frame

    @abstractmethod
    def count(self) -> int:
        """The number of frames, found without parsing them where the format allows. Free after a full read."""

    @abstractmethod
    def batches(self, frames: range | Rows | None = None) -> Iterator[FrameBatch]:
        """All frames, or some ascending ones, in batches of bounded size. The others are not parsed."""
