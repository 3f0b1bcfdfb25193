"""What the readers of all programs' outputs share: one pass over the text, and what to say when it breaks off."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from ggfps_cli.formats.readers.block import Block, Wanted
from ggfps_cli.formats.readers.dft.steps import StepStore
from ggfps_cli.formats.readers.reader import Reader, Request
from ggfps_cli.formats.streams import Snapshot

KILLED_RUN = "a run in it broke off before the next began. That run's unfinished step is left out."


class OutputError(Exception):
    """The text is not what the program writes. The reader adds the file's name and the frame."""

    def __init__(self, problem: str, frames_ahead: int = 0) -> None:
        super().__init__(problem)
        self.frames_ahead = frames_ahead  # from the first frame that is not stored yet to the one at fault


class CutShortError(Exception):
    """The text ends inside a step."""


class OutputReader(Reader):
    """Parses the whole file when it is first asked for anything, and answers from the stored steps after that."""

    is_checked = True  # against whole outputs of the real program

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._snapshot = Snapshot(self.name, self.path)
        self._store = StepStore()
        self._is_parsed = False

    @abstractmethod
    def _parse(self, pieces: Iterator[bytes]) -> None:
        """Add each step of the text to the store."""

    def _why_no_frames(self) -> str:
        return f"no frames were found in it, read as {self.format}. If another program wrote it, give --format."

    def count(self) -> int:
        return len(self._parsed())

    def blocks(self, wanted: Wanted) -> Iterator[Block]:
        return self._parsed().blocks(wanted)

    def _parsed(self) -> StepStore:
        if self._is_parsed:
            return self._store
        self._store = StepStore()
        try:
            with np.errstate(all="ignore"):  # frames with numbers that are not finite are screened out later
                self._parse(self._snapshot.text())
            if self._snapshot.cut_short:
                raise CutShortError
        except CutShortError:
            self.cut_short(len(self._store))
        except OutputError as error:
            raise self.error(str(error), len(self._store) + error.frames_ahead) from None
        if not len(self._store):
            raise self.error(self._why_no_frames())
        if not self.is_checked:
            self.note(f"this kind of {self.format} file has not been checked against a whole real one. Check a frame.")
        self._is_parsed = True
        return self._store
