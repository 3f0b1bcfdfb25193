"""ggfps evaluate"""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Inputs, Quiet, with_options
from ggfps_cli.evaluation.protocol import CovarianceName, ModelName, Protocol
from ggfps_cli.methods.method_registry import method_named
from ggfps_cli.options import Options


@with_options(
    "Method",
    "Forces",
    "Descriptor",
    "Pool",
    "Reading",
    "Machine",
    without=("method", "existing", "min_distance", "budget"),
)
def evaluate(
    options: Options,
    inputs: Inputs = None,
    n: Annotated[
        str | None,
        Option(
            "-n", metavar="N,N,...", help="Counts, or shares of the pool (default 50,100,250; less for few frames)."
        ),
    ] = None,
    methods: Annotated[
        str | None, Option("--methods", "--method", metavar="A,B,...", help="To compare (default ggfps,fps,random).")
    ] = None,
    model: Annotated[
        ModelName, Option(metavar="NAME", help="What the model learns: energy, or forces, as most potentials do.")
    ] = Protocol.model,
    repeats: Annotated[int, Option(min=1, metavar="N", help="Each draws a new pool and test set.")] = Protocol.repeats,
    pool_size: Annotated[
        int | None, Option(min=1, metavar="N", help="Frames to pick from (default: the rest, at most 10,000).")
    ] = None,
    test_size: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Frames to test on (default: a fifth, at most 2,000, or 500 for forces)."),
    ] = None,
    kernel: Annotated[
        CovarianceName,
        Option(metavar="NAME", help="Of the energy model: local, gaussian, or auto (local where that is affordable)."),
    ] = Protocol.kernel,
    json_path: Annotated[
        Path | None, Option("--json", metavar="FILE", help="All the results. - is stdout.", rich_help_panel="Output")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="The learning curves: PNG, SVG or PDF.", rich_help_panel="Output")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Measure whether picking helps on your data.

    Each method picks N frames from a random pool, a quick model learns from them, and frames outside the pool test it.
    The methods are those of select. If you train on forces, use --model forces.

    \b
    Examples:
      ggfps evaluate traj.xyz
      ggfps evaluate traj.xyz --model forces --methods cover,ggfps,random
      ggfps evaluate traj.xyz -n 50,100,250 --methods ggfps,variance,random --plot curves.png
      ggfps evaluate traj.xyz --B 1 --repeats 20 --json results.json
    """
    from ggfps_cli.formats.writers.staging import is_stream, staged_outputs
    from ggfps_cli.reporting.evaluation_figure import draw_evaluation
    from ggfps_cli.reporting.evaluation_json import evaluation_record
    from ggfps_cli.reporting.evaluation_text import evaluation_text
    from ggfps_cli.reporting.figure import check_figure_path
    from ggfps_cli.reporting.summary import reading_summary
    from ggfps_cli.workflows.evaluate import open_evaluation, run_evaluation
    from ggfps_cli.workflows.protection import check_run_outputs

    console.configure(quiet=quiet)
    sizes = None if n is None else n.split(",")
    protocol = Protocol(_methods(methods), sizes, repeats, pool_size, test_size, kernel, model)
    outputs = [path for path in (json_path, plot) if path]
    if plot:
        check_figure_path(plot)
    with open_evaluation(inputs or [], protocol, options) as opened:
        check_run_outputs(outputs, opened, options)
        evaluation, screened = run_evaluation(opened, protocol, options)
        console.summary(reading_summary(screened.inputs, screened.records))

    if not (json_path and is_stream(json_path)):
        console.output(evaluation_text(evaluation, colour=sys.stdout.isatty()))
    with console.quiet_on_closed_pipe(), staged_outputs(outputs) as staged:
        if json_path:
            record = evaluation_record(evaluation, inputs or [], options)
            staged[json_path].write_text(json.dumps(record, indent=1, default=str) + "\n")
        if plot:
            draw_evaluation(evaluation, ", ".join(Path(name).name for name in inputs or []), staged[plot])


def _methods(text: str | None) -> list[str] | None:
    names = None if text is None else [name.strip() for name in text.split(",")]
    for name in names or ():
        method_named(name, "Each of --methods")
    return names
