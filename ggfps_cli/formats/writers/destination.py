"""What a writer is told about the file that it writes."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers.conversion import ConvertedFrame
from ggfps_cli.formats.writers.element_order import ElementOrder

log = logging.getLogger(__name__)


class UnfitFrame(InputError):
    """The format needs something that a frame lacks."""


@dataclass(frozen=True)
class Destination:
    name: Path  # the output as the user named it, for messages
    draft: Path  # the temporary file or folder to write to
    frame_count: int
    elements: ElementOrder
    is_job_input: bool = False  # one of the files of `dft/{index}/POSCAR`, which a DFT code will read
    _said: set[str] = field(default_factory=set)

    def note(self, message: str, level: int = logging.INFO) -> None:
        """Say something about this output once, however many frames it applies to."""
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s: %s", self.name, message)

    def warn(self, message: str) -> None:
        self.note(message, logging.WARNING)

    def unfit(self, frame: ConvertedFrame, problem: str) -> UnfitFrame:
        return UnfitFrame(f"{self.name}: frame {frame.number} of {frame.source_name} {problem}")


def unknown_unit_error(output: object, source_name: str) -> InputError:
    return InputError(
        f"{output}: this format fixes its units, and the unit of the labels in {source_name} is not known. "
        "Give --energy-unit, such as eV, kcal/mol or hartree, and --length-unit unless the lengths are in Å."
    )
