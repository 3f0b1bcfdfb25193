"""The few lines that follow a run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Descriptor
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import MethodOptions, with_defaults
from ggfps_cli.pool.inputs import Input, Inputs
from ggfps_cli.pool.records import Records
from ggfps_cli.pool.screened import removed_counts
from ggfps_cli.reporting.selection_result import SelectionResult

SummaryLines = list[tuple[str, str]]

_INPUTS_SHOWN = 5
_REASONS = {
    "frames": "outside --frames",
    "isolated": "isolated-atom references",
    "invalid": "invalid",
    "unconverged": "unconverged (see --keep-unconverged)",
    "other_geometry": "without labels or a cell of their own",
    "exclude": "by --exclude",
    "elements": "by --elements",
    "where": "by --where",
    "max_force": "by --max-force",
    "min_contact": "by --min-contact",
    "min_distance": "by --min-distance",
}
_GROUPS_SHOWN = 12


def reading_summary(inputs: Inputs, records: Records) -> SummaryLines:
    return [*_input_lines(inputs, removed_counts(inputs, records)), *_descriptor_lines(inputs.descriptor)]


def _input_lines(inputs: Inputs, removed: dict[str, int]) -> SummaryLines:
    entries = inputs.entries
    lines = [("Read", input_line(entry)) for entry in entries[:_INPUTS_SHOWN]]
    if more := entries[_INPUTS_SHOWN:]:
        keys = ", ".join(sorted({f"'{entry.labels.force_key}'" for entry in more if entry.labels.force_key}))
        frames = sum(entry.frames for entry in more)
        lines.append(("Read", f"{len(more)} more inputs: {frames:,} frames, forces {keys or 'not taken'}"))
    if any(removed.values()):
        lines.append(("Left out", ", ".join(f"{count:,} {_REASONS[key]}" for key, count in removed.items() if count)))
    return lines


def _descriptor_lines(descriptor: Descriptor | None) -> SummaryLines:
    if descriptor is None:
        return []
    return [("Descriptor", descriptor.name + (f", cutoff {descriptor.cutoff:g} Å" if descriptor.cutoff else ""))]


def selection_summary(result: SelectionResult, written: list[Path]) -> SummaryLines:
    screened, pool, descriptor = result.screened, result.pool, result.screened.inputs.descriptor
    lines = _input_lines(screened.inputs, result.removed)
    lines += _descriptor_lines(descriptor and replace(descriptor, cutoff=result.cutoff))
    if pool.existing_features is not None:
        lines.append(("Existing", f"{len(pool.existing_features):,} frames to keep away from"))
    for value, score in result.b_scores.items():
        chosen = "  ← chosen" if (value,) == result.method.B else ""
        lines.append((f"B = {value:g}", f"energy MAE {score:.4g} {result.b_score_unit or ''}".rstrip() + chosen))
    lines += [*_pick_lines(result), *_group_lines(result)]
    if screened.force_norms is not None:
        unit = f" ({pool.force_unit})" if pool.force_unit else ""
        lines.append(("Force norm", f"{screened.force_norm}{unit}"))
        for label, norms in [("  picks", result.force_norms), ("  pool", screened.force_norms)]:
            if spread := spread_of(norms):
                lines.append((label, spread_text(spread)))
    if written:
        lines.append(("Wrote", ", ".join(map(str, written))))
    if result.method.method == "ggfps" and not result.groups and (count := screened.compositions) > 1:
        advice = "GGFPS is made for one system: try --method cover, or --group-by formula."
        lines.append(("Advice", f"The pool has {count:,} compositions, and {advice}"))
    return lines


def _pick_lines(result: SelectionResult) -> SummaryLines:
    picks, method = result.picks, result.method
    lines = [("Picked", f"{len(picks.rows):,} of {result.candidate_count:,} by {method_text(method)}")]
    if np.any(np.nan_to_num(picks.betas)) and result.n > 1 and not METHODS[method.method].nested:
        lines.append(("", "(β depends on -n, so for fewer frames run again rather than cut this list)"))
    if method.budget is not None:
        lines.append(
            ("Atoms", f"{result.screened.candidates['atoms'][picks.rows].sum():,} of a budget of {method.budget:,}")
        )
    if picks.losses is not None and len(picks.losses) and not result.groups:
        counts = sorted({max(1, len(picks.losses) // parts) for parts in (4, 2, 1)})
        lines.append(("Loss", ", ".join(f"{picks.losses[count - 1]:.3g} after {count:,}" for count in counts)))
    return lines


def _group_lines(result: SelectionResult) -> SummaryLines:
    if not (groups := result.groups):
        return []
    picked, sizes = result.picks_per_group, result.candidates_per_group
    shown = ["".join(c if c.isprintable() else "?" for c in name[:60]) for name in groups.names[:_GROUPS_SHOWN]]
    width = max(map(len, shown))
    lines = [("Groups", f"{len(groups.names):,} by {groups.key}")]
    lines += [("", f"{name:<{width}}  {picked[place]:,} of {sizes[place]:,}") for place, name in enumerate(shown)]
    if more := len(groups.names) - len(shown):
        lines.append(("", f"{more:,} more: {picked[len(shown) :].sum():,} of {sizes[len(shown) :].sum():,}"))
    return lines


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
    """The least, median, mean and largest of the finite values, or None if there are none."""
    finite = np.sort(values[np.isfinite(values)])
    if not len(finite):
        return None
    median = (finite[len(finite) // 2] + finite[(len(finite) - 1) // 2]) / 2  # np.median imports numpy.ma, slowly
    return {"min": float(finite[0]), "median": float(median), "mean": float(finite.mean()), "max": float(finite[-1])}


def spread_text(spread: dict[str, float]) -> str:
    return "  ".join(f"{name} {value:<8.4g}" for name, value in spread.items()).rstrip()
