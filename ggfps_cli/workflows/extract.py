"""Write the frames that an index file names."""

import logging
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.indices import read_indices
from ggfps_cli.formats.writers.staging import staged_outputs
from ggfps_cli.formats.writers.subset import check_subset_target, write_subset
from ggfps_cli.options import Options
from ggfps_cli.pool.opening import OpenInputs
from ggfps_cli.workflows.protection import check_run_outputs
from ggfps_cli.workflows.select_outputs import holds_frames

log = logging.getLogger(__name__)


def extract_frames(opened: OpenInputs, options: Options, index_file: Path, paths: list[Path]) -> int:
    """Write the frames that an index file names, and return their number."""
    inputs = opened.inputs
    check_run_outputs(paths, opened, options, index_file)
    for path in paths:
        if not holds_frames(path):
            raise InputError(f"{path}: extract writes frames, so name a trajectory such as subset.xyz.")
        check_subset_target(inputs.sources(), path)
    index = read_indices(index_file)
    if not len(index):
        raise InputError(f"{index_file} holds no indices.")
    inputs.check_indices(index, index_file)
    frames = inputs.frames_by_entry(index)
    count = sum(map(len, frames))
    if count < len(index):
        log.warning(f"{index_file} repeats {len(index) - count} indices. Each frame is written once.")
    with staged_outputs(paths) as staged:
        for path in paths:
            write_subset(inputs.sources(), frames, path, staged[path])
    return count
