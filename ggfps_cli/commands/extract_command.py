"""ggfps extract"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Inputs, OutputFormat, Quiet, with_options
from ggfps_cli.options import Options


@with_options("Reading", without=("frames",))
def extract(
    options: Options,
    inputs: Inputs,
    indices: Annotated[
        Path, Option(metavar="FILE", help="Indices from 0: text, .npy, or the .csv or report of select. - is stdin.")
    ],
    output: Annotated[
        list[Path],
        Option(
            "-o",
            "--output",
            metavar="FILE",
            help="The frames, in input order. With {index} in the name, a file for each. Repeatable.",
        ),
    ],
    output_format: OutputFormat = None,
    quiet: Quiet = False,
) -> None:
    """Write the frames that an index file names.

    This applies picks made on one file to another with the same frames, or writes them in a second format.

    \b
    Examples:
      ggfps extract full.traj --indices picks.txt -o train.xyz
      ggfps extract md.xyz --indices picks.txt -o 'dft/{index}/POSCAR'
      ggfps select solute.xyz -n 100 | ggfps extract solvated.xyz --indices - -o train.xyz
    """
    from ggfps_cli.pool.opening import open_inputs
    from ggfps_cli.workflows.extract import extract_frames

    console.configure(quiet=quiet)
    with (
        open_inputs(inputs or [], options.reading, options.describing, need_forces=False) as opened,
        console.quiet_on_closed_pipe(),
    ):
        count = extract_frames(opened, options, indices, output, output_format)
        console.summary([("Wrote", f"{count:,} frames to {', '.join(map(str, output))}")])
