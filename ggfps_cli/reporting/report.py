"""The JSON of --report and the CSV of -o. docs/files.md describes both."""

import csv
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.options import Options, with_defaults
from ggfps_cli.pool.inputs import Input, Inputs
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.reporting.summary import removed_counts
from ggfps_cli.version import __version__

FORMAT_VERSION = 1


def write_report(
    path: Path,
    result: SelectionResult,
    given: list[str],
    n: str,
    options: Options,
    keep_isolated: bool,
    warnings: list[str],
) -> None:
    screened, picks = result.screened, result.picks
    descriptor = screened.inputs.descriptor
    report = {
        "format": "ggfps-report",
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "arguments": given,
        "options": {"n": n, **options.keywords(), **vars(with_defaults(options.method))},
        "keep_isolated": keep_isolated,
        "inputs": [input_facts(entry) for entry in screened.inputs.entries],
        "descriptor": descriptor and {"name": descriptor.name, "cutoff": descriptor.cutoff},
        "force_norm": screened.force_norm,
        "candidates": len(screened.candidates),
        "removed": removed_counts(screened.inputs, screened.records, len(result.too_close)),
        "B": (with_defaults(result.method).B or [None])[0],
        "B_scores": [{"B": value, "mae": score} for value, score in result.b_scores.items()],
        "picks": result.indices.tolist(),
        "force_norms": _or(None, result.force_norms),
        "betas": _or(None, picks.betas),
        "distances": _or(None, picks.distances),
        "warnings": warnings,
    }
    path.write_text(json.dumps(report, indent=1, default=str, allow_nan=False) + "\n")


def input_facts(entry: Input) -> dict[str, Any]:
    labels = {key: value for key, value in vars(entry.labels).items() if "_in_ev" not in key}
    return {"name": entry.name, "format": entry.format, "frames": entry.frames, **labels}


def write_csv(path: Path, inputs: Inputs, index: NDArray[np.int64], **columns: NDArray[np.float64]) -> None:
    names = [_as_text(entry.name) for entry in inputs.entries]
    entries, frames = inputs.locate(index)
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["index", "file", "frame", *columns])
        numbers = [_or("", column) for column in columns.values()]
        table.writerows(zip(index, (names[entry] for entry in entries), frames, *numbers, strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula. With ./ in front it is still the same file."""
    return f"./{name}" if name.lstrip(" ")[:1] in "=+-@\t\r\n" else name


def _or(missing: str | None, values: NDArray[np.float64]) -> list[float | str | None]:
    return [value if math.isfinite(value) else missing for value in values.tolist()]
