"""ggfps select"""

import logging
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Inputs, OutputFormat, Quiet, with_options
from ggfps_cli.options import Options
from ggfps_cli.runtime.mpi import SINGLE_RANK

log = logging.getLogger(__name__)


@with_options("Method", "Groups", "Forces", "Descriptor", "Pool", "Reading", "Machine")
def select(
    context: Context,
    options: Options,
    *,
    inputs: Inputs = None,
    n: Annotated[
        str | None, Option("-n", metavar="N", help="How many frames to pick: a count, or a share such as 5%.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help=".txt or .npy: indices. .csv: a row for each pick. Else the frames, in input order; - is extxyz on "
            "stdout. With {index} in the name, a file for each pick. x.chemiscope.json: a map to click through. "
            "Repeatable.",
            rich_help_panel="Output",
        ),
    ] = None,
    output_format: OutputFormat = None,
    rest: Annotated[
        Path | None, Option(metavar="FILE", help="Like -o, for the candidates not picked.", rich_help_panel="Output")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.json", help="All that is needed to repeat the run.", rich_help_panel="Output")
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="The picks against the pool: PNG, SVG or PDF.", rich_help_panel="Output"),
    ] = None,
    keep_isolated: Annotated[
        bool, Option("--keep-isolated", help="Add isolated-atom references to subset files.", rich_help_panel="Output")
    ] = False,
    quiet: Quiet = False,
    mpi: Annotated[
        bool, Option("--mpi", help="Share the frames among the ranks of mpiexec.", rich_help_panel="Machine")
    ] = False,
) -> None:
    """Pick the frames that are worth training on.

    Without -o, their indices go to stdout: from 0, one a line, in pick order. With the default method, the first
    50 picks of -n 100 are not the picks of -n 50. For a pool of several molecules, phases or defects, use cover.

    \b
    Examples:
      ggfps select traj.xyz -n 100 --B 1.55 --schedule descending
      ggfps select run*.xyz -n 5% -o train.xyz --rest test.xyz --plot picks.png
      ggfps select mixed.xyz -n 200 --method cover -o train.xyz --output-format mace
      ggfps select new.xyz -n 50 --existing train.xyz -o next.xyz
      ggfps select --features X.npy --gradients g.npy -n 100
    """
    from ggfps_cli.commands.warm_up import sampler_compiled_beside
    from ggfps_cli.reporting.summary import selection_summary
    from ggfps_cli.runtime import threads
    from ggfps_cli.workflows.select import open_selection, run_selection
    from ggfps_cli.workflows.select_outputs import Outputs

    outputs = Outputs(output or [], rest, report, plot, keep_isolated, output_format)
    ranks = context.obj if mpi else SINGLE_RANK
    console.configure(quiet=quiet, silent=ranks.rank > 0)
    spare_cpu = ranks.size == 1 and (options.machine.threads or threads.count()) > 1
    with sampler_compiled_beside(spare_cpu), open_selection(inputs or [], options, ranks) as opened:
        if ranks.rank == 0:
            outputs.check(opened, options, ranks)
        result = run_selection(opened, n, options, ranks, for_map=outputs.needs_features)
        for warnings in ranks.gather(console.warnings_so_far())[1:]:
            for warning in warnings:
                log.warning(warning)
        if result:
            with console.quiet_on_closed_pipe():
                outputs.write(result, inputs or [], n, options, console.warnings_so_far())
            console.summary(selection_summary(result, outputs.paths))
            if not output:
                console.output("".join(f"{index}\n" for index in result.indices.tolist()))
