"""An evaluation for the terminal: what was done, the errors, and a verdict in words."""

import math
from io import StringIO

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from ggfps_cli.evaluation.forces.force_model import has_atomic_forces
from ggfps_cli.evaluation.group_errors import errors_by_group
from ggfps_cli.evaluation.results import CONFIDENCE, VERDICT_METRICS, Estimate, Evaluation, Ratio
from ggfps_cli.evaluation.scores import TAIL_SHARE
from ggfps_cli.reporting.figure import printable

MOST_GROUPS_SHOWN = 12

_ENERGY_COLUMNS = {"mae": "MAE", "rmse": "RMSE", "mae_low_force": "MAE, low force", "mae_high_force": "MAE, high force"}
_FINDINGS = {"better": ("better", "green"), "worse": ("worse", "red"), "unclear": ("no clear difference", "")}


def evaluation_text(evaluation: Evaluation, colour: bool) -> str:
    terminal = Console(file=StringIO(), force_terminal=colour, width=None if colour else 120)
    with terminal.capture() as captured:
        terminal.print(_summary(evaluation))
    return "".join(f"{line.rstrip()}\n" for line in captured.get().splitlines())


def _summary(evaluation: Evaluation) -> Group:
    notes = ["± is the standard error over the repeats."] if evaluation.repeats > 1 else []
    if evaluation.model == "forces":
        notes.append(f"Worst frames: the mean force RMSE of the {TAIL_SHARE:.0%} of the test frames that fare worst.")
    elif evaluation.measured("mae_low_force"):
        notes.append(f"Low and high force: the {TAIL_SHARE:.0%} of the test frames at each end of the force norms.")
    return Group(
        Text(_heading(evaluation), style="bold"),
        Text(protocol_line(evaluation)),
        _table(evaluation),
        *(Text(note, style="dim") for note in notes),
        *_groups(evaluation),
        *_verdicts(evaluation),
        *_what_is_not_measured(evaluation),
    )


def _heading(evaluation: Evaluation) -> str:
    def errors(quantity: str, unit: str | None) -> str:
        return f"{quantity} errors in {unit}" if unit else f"{quantity} errors"

    if evaluation.model == "energy":
        return errors("Energy", evaluation.unit)
    of_energies = f", and {errors('energy', evaluation.unit)}" if evaluation.measured("mae") else ""
    return errors("Force", evaluation.pool.force_unit) + of_energies


def protocol_line(evaluation: Evaluation) -> str:
    model = f"KRR with the {evaluation.basis} kernel"
    if evaluation.model == "forces":
        model = f"A quick potential of {evaluation.basis}"
    return (
        f"{model}; pool of {evaluation.pool_size:,}, {evaluation.test_size:,} "
        f"test frames, {evaluation.repeats} repeat{'s' * (evaluation.repeats > 1)}"
    )


def _what_is_not_measured(evaluation: Evaluation) -> list[Text]:
    if evaluation.model == "forces":
        return []
    note = "This model learns energies alone. It measures no force errors, which can rank the methods differently."
    if has_atomic_forces(evaluation.pool):
        note += "\nIf you train on forces, use --model forces."
    return [Text(f"\n{note}")]


def with_error(estimate: Estimate) -> str:
    """The mean to three digits, and its standard error to the same place."""
    exponent = math.floor(math.log10(estimate.mean)) if estimate.mean > 0 else 0
    shown = [value for value in (estimate.mean, estimate.standard_error) if value is not None]
    if -4 <= exponent <= 5:
        return " ± ".join(f"{value:.{max(0, 2 - exponent)}f}" for value in shown)
    return " ± ".join(f"{value / 10.0**exponent:.2f}e{exponent}" for value in shown)


def _table(evaluation: Evaluation) -> Table:
    columns = VERDICT_METRICS["forces"] if evaluation.model == "forces" else _ENERGY_COLUMNS
    metrics = [metric for metric in columns if evaluation.measured(metric)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("N", justify="right")
    table.add_column("method", no_wrap=True)
    for metric in metrics:
        table.add_column(columns[metric], justify="right", overflow="fold")
    for n in evaluation.sizes:
        for method in evaluation.methods:
            table.add_row(
                f"{n:,}" if method == evaluation.methods[0] else "",
                method,
                *(with_error(evaluation.estimate(method, n, metric)) for metric in metrics),
                end_section=method == evaluation.methods[-1],
            )
    return table


def _groups(evaluation: Evaluation) -> list[Text | Table]:
    """A row for each of the commonest kinds of frame, at the largest N."""
    if evaluation.groups is None:
        return []
    n, key = evaluation.sizes[-1], evaluation.groups.key
    rows = list(zip(*(errors_by_group(evaluation, method, n) for method in evaluation.methods), strict=True))
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    table.add_column(key, overflow="fold")
    for heading in ("share", *evaluation.methods):
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows[:MOST_GROUPS_SHOWN]:
        share = row[0].test_frames / (evaluation.repeats * evaluation.test_size)
        cells = (f"{with_error(Estimate(group.force_mae, None))} ({group.picks:.1f})" for group in row)
        table.add_row(Text(printable(row[0].name, width=40)), f"{share:.1%}", *cells)
    hidden = len(rows) - MOST_GROUPS_SHOWN
    return [
        Text(f"\nForce MAE for each {key} at N = {n:,}, with the mean number of picks\n", style="bold"),
        table,
        *([Text(f"--json has the other {hidden:,}.", style="dim")] if hidden > 0 else []),
    ]


def _verdicts(evaluation: Evaluation) -> list[Text]:
    ratios = evaluation.ratios()
    if not ratios:
        return []
    if evaluation.repeats == 1:
        return [Text("\nNo verdict: one repeat cannot tell a difference from chance. Raise --repeats.")]
    compared = "errors over those" if evaluation.model == "forces" else "MAE over that"
    lines = [Text(f"\nVerdict: {compared} of {evaluation.baseline}, across all N ({CONFIDENCE:.0%} interval)", "bold")]
    names = VERDICT_METRICS[evaluation.model]
    width = max(map(len, ratios))
    for method, by_metric in ratios.items():
        for line, (metric, ratio) in enumerate(by_metric.items()):
            label = f"  {'' if line else method:<{width}}  {names[metric]:<14}  {ratio.value:5.2f}  "
            words, colour = _FINDINGS[ratio.finding]
            lines.append(Text.assemble(label, (f"{words:<21}", colour), (_interval(ratio), "dim")))
    return [*lines, Text(f"\n{conclusion(evaluation)}")]


def conclusion(evaluation: Evaluation) -> str:
    """One sentence on the mean error, which is what most users judge a model by."""
    metric, words = ("force_mae", "mean force error") if evaluation.model == "forces" else ("mae", "mean error")
    overall = {method: by_metric[metric] for method, by_metric in evaluation.ratios().items()}
    better = [method for method, ratio in overall.items() if ratio.finding == "better"]
    if not better:
        return f"No method clearly beats {evaluation.baseline} on the {words} here."
    best = min(better, key=lambda method: overall[method].value)
    return f"{best} has a {words} {1 - overall[best].value:.0%} below that of {evaluation.baseline} here."


def _interval(ratio: Ratio) -> str:
    assert ratio.interval is not None
    return f"({' to '.join(f'{end:.2f}' if end < 100 else f'{end:.0e}' for end in ratio.interval)})"
