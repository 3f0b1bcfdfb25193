"""Write the frames that an index file names."""

import logging
from pathlib import Path

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import read_indices
from ggfps_cli.options import Options
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.workflows.run_outputs import RunOutputs, is_chemiscope, is_index_list, is_subset, is_table

log = logging.getLogger(__name__)


def extract_frames(
    opened: OpenInputs, options: Options, index_file: Path, paths: list[Path], output_format: str | None = None
) -> int:
    """Write the frames to each of the paths, and return their number."""
    inputs = opened.inputs
    for path in paths:
        if is_table(path) or is_index_list(path):
            raise InputError(f"{path}: extract writes frames, so name a trajectory such as subset.xyz.")
    outputs = RunOutputs(paths, list(filter(is_subset, paths)), output_format)
    outputs.check(opened, options, index_file)
    listed = read_indices(index_file)
    if not len(listed):
        raise InputError(f"{index_file} holds no indices.")
    inputs.check_indices(listed, index_file)
    index = np.unique(listed)
    if len(index) < len(listed):
        log.warning(f"{index_file} repeats {len(listed) - len(index)} indices. Each frame is written once.")
    with outputs.staged() as drafts:
        for path in paths:
            if is_chemiscope(path):
                from ggfps_cli.reporting.chemiscope import write_frames_view

                write_frames_view(inputs, index, path, drafts[path])
            else:
                outputs.write_subset(inputs, index, path, drafts[path], options)
    return len(index)
