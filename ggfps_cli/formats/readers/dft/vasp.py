"""VASP runs. ASE parses them, but would pass over a last step that is cut short."""

from collections import Counter
from collections.abc import Iterator
from typing import IO, Any, Self

from ase import Atoms
from ase.io.vasp_parsers.vasp_outcar_parsers import OutcarHeaderParser, outcarchunks

from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.through_ase.ase_files import AseReader, read_images

_ONLY_AB_INITIO = "only its ab initio steps are read, not those of the machine-learned force field."


class _WatchedLines:
    """The whole lines of an OUTCAR, noting when an ionic step has begun."""

    def __init__(self, file: IO[str]) -> None:
        self.name, self._file, self.in_step = file.name, file, False

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> str:
        line = next(self._file)
        self.in_step = self.in_step or " Iteration " in line or "TOTAL-FORCE" in line
        if not line.endswith("\n"):
            raise StopIteration
        return line


class OutcarReader(AseReader):
    def __init__(self, request: Request) -> None:
        super().__init__(request, "vasp-out")

    def _all_images(self) -> Iterator[Atoms]:
        with self.path.open(errors="replace") as file:
            lines: Any = _WatchedLines(file)
            whole = 0
            # With no folder, ASE does not look for constraints in a CONTCAR, which a running job leaves empty.
            for chunk in outcarchunks(lines, header_parser=OutcarHeaderParser(workdir=None)):
                lines.in_step = False
                if any("ML FREE ENERGIE" in line for line in chunk.lines[-6:]):
                    self.warn(_ONLY_AB_INITIO)
                    continue
                whole += 1
                yield chunk.build()
            if lines.in_step:
                self.cut_short(whole)


class VasprunReader(AseReader):
    def __init__(self, request: Request) -> None:
        super().__init__(request, "vasp-xml")
        with self.path.open("rb") as file:
            tags = Counter(line.strip() for line in file if b"calculation>" in line or b"<structure>" in line)
        self._whole = tags[b"</calculation>"]
        if tags[b"<calculation>"] > self._whole or not self._whole:
            self.cut_short(self._whole)
        if tags[b"<structure>"] > self._whole + 1:
            self.warn(_ONLY_AB_INITIO)

    def count(self) -> int:
        return self._whole

    def _all_images(self) -> Iterator[Atoms]:
        return read_images(self.path, self.format, slice(self._whole))
