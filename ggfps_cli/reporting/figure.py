"""The look that all figures share, and how they are saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ggfps_cli.errors import InputError
from ggfps_cli.methods.method_registry import METHODS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. The methods take them in their registry's order.
_COLOURS = ("#D55E00", "#0072B2", "#444444", "#56B4E9", "#CC79A7", "#009E73", "#E69F00")
METHOD_STYLES: dict[str, dict[str, Any]] = {
    name: {"color": colour, "marker": marker, "linestyle": "--" if name == "random" else "-"}
    for name, colour, marker in zip(METHODS, cycle(_COLOURS), cycle("os^DvPX*"), strict=False)
}
PICKS_COLOUR = METHOD_STYLES["ggfps"]["color"]
POOL_COLOUR = "#C9CDD2"

# Without dates, the same run gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_STYLE = {
    "font.size": 12,
    "figure.titlesize": 16,
    "figure.titleweight": "bold",
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "axes.titlesize": 13,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "text.parse_math": False,  # a $ in a file name is a $
    "svg.hashsalt": "ggfps",
    "pdf.fonttype": 42,
}


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")


@contextmanager
def saved_figure(path: Path, title: str, size: tuple[float, float], dpi: int = 150) -> Iterator["Figure"]:
    """A figure to draw on, of a size in inches. No display is needed, and the user's matplotlibrc has no say."""
    from matplotlib import style
    from matplotlib.figure import Figure

    check_figure_path(path)
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(printable(title, width=int(6.5 * size[0])))
        yield figure
        suffix = path.suffix.lower()
        figure.savefig(path, format=suffix[1:], dpi=dpi, metadata=_METADATA[suffix])


def with_unit(quantity: str, unit: str | None) -> str:
    return f"{quantity} ({unit})" if unit else quantity


def log_scale(axes: "Axes", which: Literal["x", "y"]) -> None:
    """Make an axis logarithmic, with ticks in plain numbers. Call it once the data are drawn."""
    from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 200 * low else (1,)))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def printable(text: str, width: int) -> str:
    """A user's text without control characters, and with its middle left out if it is too long."""
    shown = "".join(character if character.isprintable() else "?" for character in text)
    return shown if len(shown) <= width else f"{shown[: width // 2]}…{shown[-(width // 2) :]}"
