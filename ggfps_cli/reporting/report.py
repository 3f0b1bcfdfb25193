"""The JSON of --report and the CSV of -o. docs/files.md describes both."""

import csv
import json
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.options import Options, with_defaults
from ggfps_cli.pool.inputs import Input, Inputs
from ggfps_cli.reporting.selection_result import SelectionResult
from ggfps_cli.version import __version__

FORMAT_VERSION = 1


def write_report(
    path: Path,
    result: SelectionResult,
    given: list[str],
    n: str | None,
    options: Options,
    keep_isolated: bool,
    warnings: list[str],
    output_format: str | None = None,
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
        "output_format": output_format,
        "inputs": [input_facts(entry) for entry in screened.inputs.entries],
        "descriptor": descriptor and {"name": descriptor.name, "cutoff": result.cutoff},
        "force_norm": screened.force_norm,
        "candidates": result.candidate_count,
        "removed": result.removed,
        "B": result.B,
        "B_scores": [{"B": value, "mae": score} for value, score in result.b_scores.items()],
        "picks": result.indices.tolist(),
        "force_norms": _finite_or(None, result.force_norms),
        "betas": _finite_or(None, picks.betas),
        "distances": _finite_or(None, picks.distances),
        "losses": None if picks.losses is None else _finite_or(None, picks.losses),
        "groups": _group_facts(result),
        "warnings": warnings,
    }
    path.write_text(json.dumps(report, indent=1, default=str, allow_nan=False) + "\n")


def _group_facts(result: SelectionResult) -> list[dict[str, Any]] | None:
    if result.groups is None:
        return None
    groups = zip(result.indices_by_group().items(), result.candidates_per_group.tolist(), strict=True)
    return [{"name": name, "candidates": size, "picks": picks.tolist()} for (name, picks), size in groups]


def input_facts(entry: Input) -> dict[str, Any]:
    labels = {key: value for key, value in vars(entry.labels).items() if "_in_ev" not in key}
    return {"name": entry.name, "format": entry.format, "frames": entry.frames, **labels}


def write_csv(path: Path, inputs: Inputs, index: NDArray[np.int64], **columns: NDArray) -> None:
    names = [_as_text(entry.name, guard="./") for entry in inputs.entries]
    entries, frames = inputs.locate(index)
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["index", "file", "frame", *columns])
        cells = [
            list(map(_as_text, column)) if column.dtype == object else _finite_or("", column)
            for column in columns.values()
        ]
        table.writerows(zip(index, (names[entry] for entry in entries), frames, *cells, strict=True))


def _as_text(text: str, guard: str = "'") -> str:
    """Put a guard before a text that a spreadsheet would run as a formula. A plain number needs none."""
    is_formula = text.lstrip(" ").startswith(tuple("=+-@\t\r\n")) and not re.fullmatch(r"-[\d.]+(e[+-]?\d+)?", text)
    return guard + text if is_formula else text


def _finite_or(missing: str | None, values: NDArray[np.float64]) -> list[Any]:
    return [value if math.isfinite(value) else missing for value in values.tolist()]
