"""ggfps toy"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ggfps_cli.commands import console
from ggfps_cli.commands.shared_options import Quiet
from ggfps_cli.errors import InputError


def toy(
    output: Annotated[Path, Option("-o", "--output", metavar="FILE.npz", help="The file to write.")],
    points: Annotated[int, Option(min=1, metavar="N", help="How many points.")] = 1_000,
    dims: Annotated[int, Option(min=1, metavar="N", help="How many dimensions.")] = 2,
    seed: Annotated[int, Option(min=0, metavar="N", help="For the draw of the points.")] = 0,
    quiet: Quiet = False,
) -> None:
    """Write the paper's Styblinski–Tang data set.

    f(x) = ½ Σ (x⁴ − 16x² + 5x) and its gradient, at points drawn uniformly from −4 to 4 in each dimension. select and
    evaluate take the file as it is.

    \b
    Examples:
      ggfps toy -o st.npz
      ggfps select st.npz -n 100 --B 1.5 --schedule ascending --plot picks.png
      ggfps evaluate st.npz --B 1.5 --schedule ascending
    """
    import numpy as np

    from ggfps_cli.evaluation.toy import styblinski_tang
    from ggfps_cli.formats.writers.staging import check_outputs, staged_outputs

    console.configure(quiet=quiet)
    if output.suffix.lower() != ".npz":
        raise InputError(f"{output}: the data set is a NumPy archive. Give it a name that ends in .npz.")
    check_outputs([output], [])
    with staged_outputs([output]) as staged, staged[output].open("wb") as file:
        np.savez(file, **styblinski_tang(points, dims, seed))  # type: ignore[arg-type]
    console.summary([("Wrote", f"{output}: {points:,} points in {dims}D")])
