"""The one check, shared by all commands, that no output replaces a file that the run reads."""

from collections.abc import Sequence
from pathlib import Path

from ggfps_cli.formats.writers.folder_outputs import FolderOutput
from ggfps_cli.formats.writers.staging import check_outputs
from ggfps_cli.options import Options
from ggfps_cli.pool.existing import existing_files
from ggfps_cli.pool.opening import OpenInputs


def files_read(opened: OpenInputs, options: Options) -> list[Path]:
    """The inputs with their partners and sources, and every file that any option names."""
    return [*opened.inputs.files, *existing_files(opened, options.pool), *options.paths()]


def check_run_outputs(
    outputs: Sequence[Path],
    opened: OpenInputs,
    options: Options,
    *also_read: Path,
    folders: Sequence[FolderOutput] = (),
) -> None:
    """Refuse, before the work starts, outputs that cannot be written or would replace what the run reads."""
    check_outputs(outputs, [*files_read(opened, options), *also_read], folders)
