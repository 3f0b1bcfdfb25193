"""What each format provides: a Reader that yields Blocks. Labels and units are chosen later, for all formats alike."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.block import Block, Wanted
from ggfps_cli.options import ReadOptions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """One input, and what is asked of it."""

    name: str
    path: Path
    options: ReadOptions
    feature_key: str | None = None
    need_forces: bool = True
    forces_file: tuple[str, Path] | None = None  # the name and path of its --forces file, which may be compressed


class Reader(ABC):
    format: str
    has_geometry = True
    feature_key: str | None = None  # features that the file offers without --feature-key
    is_portable = True  # false if other programs would misread a copy of its frames, so that a subset is converted
    reads_forces_file = False  # it reads request.forces_file itself; otherwise that is paired with it as an XYZ file

    def __init__(self, request: Request) -> None:
        self.request = request
        self.name, self.path, self.options = request.name, request.path, request.options
        self.files: tuple[Path, ...] = (request.path,)
        self._said: set[str] = set()

    @abstractmethod
    def count(self) -> int: ...

    @abstractmethod
    def blocks(self, wanted: Wanted) -> Iterator[Block]: ...

    def step_numbers(self) -> NDArray[np.int64] | None:
        """The MD step of every frame, where they can be listed cheaply. --forces and --cell are matched by them."""
        return None

    def block_groups(self, wanted: Wanted) -> Iterator[Iterable[Block]]:
        """The same frames as blocks(), in groups. Within a group they may come in any order, which can be faster."""
        return ([block] for block in self.blocks(wanted))

    def error(self, problem: str, frame: int | np.integer | None = None) -> InputError:
        return InputError(f"{self.name}: {problem}" if frame is None else f"{self.name}, frame {frame}: {problem}")

    def note(self, message: str, level: int = logging.INFO) -> None:
        """Tell the user something about this file: once, however often it is read."""
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s: %s", self.name, message)

    def warn(self, message: str) -> None:
        self.note(message, logging.WARNING)

    def cut_short(self, frame: int) -> None:
        """Refuse a file that ends inside this frame, unless --allow-truncated was given."""
        if frame == 0:
            raise self.error("the file ends inside its first frame, so it holds no whole one.", frame)
        if not self.options.allow_truncated:
            raise self.error(
                "the file is truncated inside this frame, as when a job was killed or still runs. "
                f"--allow-truncated keeps the {frame} whole frames.",
                frame,
            )
        self.warn(f"frame {frame} is cut short; keeping the {frame} whole frames.")
