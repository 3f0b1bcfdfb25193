"""The outputs of a `select` or `extract` run: what kind each is, and their common check and staging."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.streams import split_compression
from ggfps_cli.formats.writers.element_order import ElementOrder
from ggfps_cli.formats.writers.path_template import PathTemplate
from ggfps_cli.formats.writers.staging import staged_outputs
from ggfps_cli.formats.writers.subset import write_subset
from ggfps_cli.formats.writers.subset_target import SubsetTarget, check_format_name, labelled_sources
from ggfps_cli.frames import Rows
from ggfps_cli.options import Options
from ggfps_cli.pool.inputs import Inputs
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.workflows.protection import check_run_outputs

_INDEX_SUFFIXES = (".txt", ".npy")


def is_table(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def is_index_list(path: Path) -> bool:
    return split_compression(path)[0].suffix.lower() in _INDEX_SUFFIXES


def is_chemiscope(path: Path) -> bool:
    return split_compression(path)[0].name.lower().endswith(".chemiscope.json")


def is_subset(path: Path) -> bool:
    return not (is_table(path) or is_index_list(path) or is_chemiscope(path))


class RunOutputs:
    """All files and folders that one run writes. It knows the formats of those that are subsets."""

    def __init__(self, paths: Sequence[Path], subsets: Sequence[Path], output_format: str | None) -> None:
        if output_format:
            check_format_name(output_format)
        for path in paths:
            if path not in subsets and PathTemplate.of(path):
                raise InputError(
                    f"{path}: {{index}} gives a file for each frame, and this output is no structure file."
                )
        self._targets = {path: SubsetTarget.of(path, output_format) for path in subsets}
        self._folders = [folder for path in subsets if (folder := self._targets[path].folder_output())]
        self._files = [path for path in paths if path not in {folder.name for folder in self._folders}]
        self._elements: ElementOrder | None = None

    def check(self, opened: OpenInputs, options: Options, *also_read: Path, uses_stdout: bool = False) -> None:
        """Refuse, before the work starts, what cannot be written or would replace a file that the run reads."""
        files = [*self._files, Path("-")] if uses_stdout else self._files
        check_run_outputs(files, opened, options, *also_read, folders=self._folders)
        for target in self._targets.values():
            target.check(opened.inputs.sources())

    def staged(self) -> AbstractContextManager[dict[Path, Path]]:
        """A temporary path for each output. They take their places together when the block ends."""
        return staged_outputs(self._files, self._folders)

    def write_subset(self, inputs: Inputs, index: Rows, path: Path, draft: Path, options: Options) -> None:
        sources = inputs.sources()
        self._elements = self._elements or ElementOrder(labelled_sources(sources), options.pool.elements)
        write_subset(sources, inputs.frames_by_entry(index), self._targets[path], draft, self._elements)
