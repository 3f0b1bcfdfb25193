"""Compute one shard's descriptors and store them."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import write_descriptor_file
from ggfps_cli.formats.writers.staging import staged_outputs
from ggfps_cli.frames import Flaw
from ggfps_cli.options import Options
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.pool.filters import refuse_faults
from ggfps_cli.pool.header import Fingerprint, Header
from ggfps_cli.pool.inputs import Inputs, Share
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.passes import read_share
from ggfps_cli.pool.records import Records
from ggfps_cli.runtime import memory, threads
from ggfps_cli.workflows.protection import check_run_outputs

CONTACT_REACH = 2.5  # Å; the largest --min-contact that the file can serve later


def describe_to_file(given: Sequence[Any], options: Options, path: Path, shard: Share) -> tuple[Inputs, Records]:
    """Write the descriptor file, and return the inputs and the records of the shard's frames."""
    limit = memory.limit(options.machine.max_memory)
    with (
        threads.limited_to(options.machine.threads),
        open_inputs(given, options.reading, options.describing, need_forces=True) as opened,
    ):
        check_run_outputs([path], opened, options)
        with staged_outputs([path]) as staged:
            return opened.inputs, _describe(opened, shard, options.pool.skip_invalid, limit, path, staged[path])


def _refuse_faults(inputs: Inputs, skip_invalid: bool, records: Records) -> None:
    """An unconverged or mismatched step is no candidate anyway, so a fault in it stops nothing."""
    refuse_faults(inputs, records[records["flaw"] == Flaw.NONE], skip_invalid=skip_invalid)


def _describe(
    opened: OpenInputs, shard: Share, skip_invalid: bool, memory_limit: int, path: Path, staged: Path
) -> Records:
    inputs, descriptor = opened.inputs, opened.inputs.descriptor
    if inputs.is_described:
        raise InputError(f"{inputs.files[0]} holds descriptors already. `ggfps select` takes any number of such files.")
    # Before reading: if a source grows meanwhile, that must show as a change.
    files = tuple(map(Fingerprint.of, inputs.files)) or tuple(map(Fingerprint.of_frames, inputs.sources()))
    inputs.in_first_unit = True
    store = FeatureStore(inputs.size(shard), memory_limit, descriptor)
    records = read_share(inputs, shard, CONTACT_REACH, partial(_refuse_faults, inputs, skip_invalid), store)
    header = Header(
        descriptor=descriptor.name if descriptor else None,
        cutoff=descriptor.cutoff if descriptor else None,
        feature_key=opened.describing.feature_key,
        atoms=store.atoms,
        contact_reach=CONTACT_REACH,
        reading=opened.reading,
        directory=str(Path.cwd()),
        home=str(path.resolve().parent),
        inputs=tuple(inputs.entries),
        files=files,
        shard=shard,
    )
    columns = {name: records[name] for name in records.dtype.names or () if name != "free_atoms"}
    columns["input"], columns["frame"] = inputs.locate(records["index"])
    features = store.array()
    write_descriptor_file(staged, header.to_json(), columns, np.empty((0, 0), "f4") if features is None else features)
    return records
