"""ggfps describe"""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Inputs, Quiet, with_options
from ggfps_cli.errors import InputError
from ggfps_cli.options import Options


@with_options("descriptor", "cutoff", "feature_key", "skip_invalid", "Reading", "Machine")
def describe(
    options: Options,
    inputs: Inputs,
    output: Annotated[Path, Option("-o", "--output", metavar="F.h5", help="The descriptor file to write.")],
    shard: Annotated[str, Option(metavar="I/K", help="Only part I of K, I from 0: for a job array.")] = "0/1",
    quiet: Quiet = False,
) -> None:
    """Compute descriptors and force norms once, for reuse.

    select takes the files as its inputs, and gives the picks that it would on the trajectories.

    \b
    Examples:
      ggfps describe traj.xyz -o traj.h5
      ggfps describe traj.xyz --shard $SLURM_ARRAY_TASK_ID/16 -o part$SLURM_ARRAY_TASK_ID.h5
      ggfps select part*.h5 -n 1000 -o train.xyz
    """
    from ggfps_cli.reporting.summary import reading_summary
    from ggfps_cli.workflows.describe import describe_to_file

    console.configure(quiet=quiet)
    match = re.fullmatch(r"(\d+)/(\d+)", shard.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard takes I/K with I from 0 to K − 1, such as 0/8, not {shard!r}")
    described, records = describe_to_file(inputs or [], options, output, (int(match[1]), int(match[2])))
    wrote = f"{output}: {len(records):,} frames, shard {shard}"
    console.summary([*reading_summary(described, records), ("Wrote", wrote)])
