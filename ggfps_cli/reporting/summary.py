"""The few lines that follow a run."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import MethodOptions, with_defaults
from ggfps_cli.pool.inputs import EVERYTHING, Input, Inputs
from ggfps_cli.pool.records import FAULTS, Records, Status
from ggfps_cli.reporting.selection_result import SelectionResult

SummaryLines = list[tuple[str, str]]

_INPUTS_SHOWN = 5
_REASONS = {
    "frames": "outside --frames",
    "isolated": "isolated-atom references",
    "invalid": "invalid",
    "exclude": "by --exclude",
    "max_force": "by --max-force",
    "min_contact": "by --min-contact",
    "min_distance": "by --min-distance",
}
_STATUSES = {
    "isolated": [Status.ISOLATED],
    "invalid": list(FAULTS),
    "exclude": [Status.EXCLUDED],
    "max_force": [Status.MAX_FORCE],
    "min_contact": [Status.MIN_CONTACT],
}


def removed_counts(inputs: Inputs, records: Records, too_close: int = 0) -> dict[str, int]:
    """How many frames each filter took out."""
    counts = {reason: int(np.isin(records["status"], statuses).sum()) for reason, statuses in _STATUSES.items()}
    return {"frames": int(inputs.starts[-1]) - inputs.size(EVERYTHING), **counts, "min_distance": too_close}


def reading_summary(inputs: Inputs, records: Records, too_close: int = 0) -> SummaryLines:
    entries = inputs.entries
    rows = [("Read", input_line(entry)) for entry in entries[:_INPUTS_SHOWN]]
    if more := entries[_INPUTS_SHOWN:]:
        keys = ", ".join(sorted({f"'{entry.labels.force_key}'" for entry in more if entry.labels.force_key}))
        frames = sum(entry.frames for entry in more)
        rows.append(("Read", f"{len(more)} more inputs: {frames:,} frames, forces {keys or 'not taken'}"))
    removed = removed_counts(inputs, records, too_close)
    if any(removed.values()):
        rows.append(("Left out", ", ".join(f"{count:,} {_REASONS[key]}" for key, count in removed.items() if count)))
    if descriptor := inputs.descriptor:
        rows.append(
            ("Descriptor", descriptor.name + (f", cutoff {descriptor.cutoff:g} Å" if descriptor.cutoff else ""))
        )
    return rows


def selection_summary(result: SelectionResult, written: list[Path]) -> SummaryLines:
    screened, picks, pool = result.screened, result.picks, result.pool
    rows = reading_summary(screened.inputs, screened.records, len(result.too_close))
    if METHODS[result.method.method].view == "held frames" and not pool.chosen_descriptor:
        rows[-1] = ("Descriptor", "a kernel on the atoms' own FCHL19 vectors")
    if pool.existing_features is not None:
        rows.append(("Existing", f"{len(pool.existing_features):,} frames to keep away from"))
    for value, score in result.b_scores.items():
        chosen = "  ← chosen" if (value,) == result.method.B else ""
        rows.append((f"B = {value:g}", f"energy MAE {score:.4g} {result.b_score_unit or ''}".rstrip() + chosen))
    rows.append(("Picked", f"{len(picks.rows):,} of {len(screened.candidates):,} by {method_text(result.method)}"))
    if np.any(np.nan_to_num(picks.betas)) and result.n > 1:
        rows.append(("", "(β depends on -n, so for fewer frames run again rather than cut this list)"))
    if screened.force_norms is not None:
        unit = f" ({pool.force_unit})" if pool.force_unit else ""
        rows.append(("Force norm", f"{screened.force_norm}{unit}"))
        for label, norms in [("  picks", result.force_norms), ("  pool", screened.force_norms)]:
            if spread := spread_of(norms):
                rows.append((label, spread_text(spread)))
    if written:
        rows.append(("Wrote", ", ".join(map(str, written))))
    return rows


def input_line(entry: Input) -> str:
    labels = entry.labels
    taken = [("forces", labels.force_key, labels.force_unit), ("energies", labels.energy_key, labels.energy_unit)]
    keys = "".join(f", {name} '{key}'" + (f" in {unit}" if unit else "") for name, key, unit in taken if key)
    return f"{entry.name}: {entry.frames:,} frames ({entry.format}){keys}"


def method_text(method: MethodOptions) -> str:
    if method.method != "ggfps":
        return method.method
    ranks = ", force ranks" if method.force_scale == "rank" else ""
    method = with_defaults(method)
    return f"ggfps, B = {', '.join(f'{value:g}' for value in method.B or ())}, {method.schedule}{ranks}"


def spread_of(values: NDArray[np.float64]) -> dict[str, float] | None:
    """Of the finite values; None if there are none."""
    finite = np.sort(values[np.isfinite(values)])
    if not len(finite):
        return None
    median = (finite[len(finite) // 2] + finite[(len(finite) - 1) // 2]) / 2  # np.median imports numpy.ma, slowly
    return {"min": float(finite[0]), "median": float(median), "mean": float(finite.mean()), "max": float(finite[-1])}


def spread_text(spread: dict[str, float]) -> str:
    return "  ".join(f"{name} {value:<8.4g}" for name, value in spread.items()).rstrip()
