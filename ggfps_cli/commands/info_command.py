"""ggfps info"""

from typing import Annotated

from typer import Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Inputs, with_options
from ggfps_cli.options import Options


@with_options("Reading")
def info(
    options: Options,
    inputs: Inputs,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of text.")] = False,
) -> None:
    """Show what is read from the inputs, and what looks wrong.

    \b
    Examples:
      ggfps info traj.xyz
      ggfps info md-pos-1.xyz --forces md-frc-1.xyz --cell md-1.cell --json
    """
    from ggfps_cli.reporting.info_output import info_json, info_text
    from ggfps_cli.workflows.info import inspect_inputs

    contents = inspect_inputs(inputs or [], options)
    console.output((info_json if as_json else info_text)(contents, console.warnings_so_far()))
