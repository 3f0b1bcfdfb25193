"""An evaluation for the terminal: what was done, the errors, and a verdict in words."""

import math
from io import StringIO

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from ggfps_cli.evaluation.results import CONFIDENCE, MAE_METRICS, TAIL_SHARE, Estimate, Evaluation, Ratio

_COLUMNS = {"mae": "MAE", "rmse": "RMSE", "mae_low_force": "MAE, low force", "mae_high_force": "MAE, high force"}
_FINDINGS = {"better": ("better", "green"), "worse": ("worse", "red"), "unclear": ("no clear difference", "")}


def evaluation_text(evaluation: Evaluation, colour: bool) -> str:
    terminal = Console(file=StringIO(), force_terminal=colour, width=None if colour else 120)
    with terminal.capture() as captured:
        terminal.print(_summary(evaluation))
    return "".join(f"{line.rstrip()}\n" for line in captured.get().splitlines())


def _summary(evaluation: Evaluation) -> Group:
    notes = ["± is the standard error over the repeats."] if evaluation.repeats > 1 else []
    if evaluation.measured("mae_low_force"):
        notes.append(f"Low and high force: the {TAIL_SHARE:.0%} of the test frames at each end of the force norms.")
    return Group(
        Text(f"Energy errors{f' in {evaluation.unit}' if evaluation.unit else ''}", style="bold"),
        Text(protocol_line(evaluation)),
        _table(evaluation),
        *(Text(note, style="dim") for note in notes),
        *_verdicts(evaluation),
    )


def protocol_line(evaluation: Evaluation) -> str:
    return (
        f"KRR with the {evaluation.kernel} kernel; pool of {evaluation.pool_size:,}, {evaluation.test_size:,} "
        f"test frames, {evaluation.repeats} repeat{'s' * (evaluation.repeats > 1)}"
    )


def with_error(estimate: Estimate) -> str:
    """The mean to three digits, and its standard error to the same place."""
    exponent = math.floor(math.log10(estimate.mean)) if estimate.mean > 0 else 0
    shown = [value for value in (estimate.mean, estimate.standard_error) if value is not None]
    if -4 <= exponent <= 5:
        return " ± ".join(f"{value:.{max(0, 2 - exponent)}f}" for value in shown)
    return " ± ".join(f"{value / 10.0**exponent:.2f}e{exponent}" for value in shown)


def _table(evaluation: Evaluation) -> Table:
    metrics = [metric for metric in _COLUMNS if evaluation.measured(metric)]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    table.add_column("N", justify="right")
    table.add_column("method", no_wrap=True)
    for metric in metrics:
        table.add_column(_COLUMNS[metric], justify="right", overflow="fold")
    for n in evaluation.sizes:
        for method in evaluation.methods:
            table.add_row(
                f"{n:,}" if method == evaluation.methods[0] else "",
                method,
                *(with_error(evaluation.estimate(method, n, metric)) for metric in metrics),
                end_section=method == evaluation.methods[-1],
            )
    return table


def _verdicts(evaluation: Evaluation) -> list[Text]:
    ratios = evaluation.ratios()
    if not ratios:
        return []
    if evaluation.repeats == 1:
        return [Text("\nNo verdict: one repeat cannot tell a difference from chance. Raise --repeats.")]
    lines = [
        Text(f"\nVerdict: MAE over that of {evaluation.baseline}, across all N ({CONFIDENCE:.0%} interval)", "bold")
    ]
    width = max(map(len, ratios))
    for method, by_metric in ratios.items():
        for line, (metric, ratio) in enumerate(by_metric.items()):
            label = f"  {'' if line else method:<{width}}  {MAE_METRICS[metric]:<14}  {ratio.value:5.2f}  "
            words, colour = _FINDINGS[ratio.finding]
            lines.append(Text.assemble(label, (f"{words:<21}", colour), (_interval(ratio), "dim")))
    return [*lines, Text(f"\n{conclusion(evaluation)}")]


def conclusion(evaluation: Evaluation) -> str:
    """One sentence on the mean error, which is what most users judge a model by."""
    overall = {method: by_metric["mae"] for method, by_metric in evaluation.ratios().items()}
    better = [method for method, ratio in overall.items() if ratio.finding == "better"]
    if not better:
        return f"No method clearly beats {evaluation.baseline} on the mean error here."
    best = min(better, key=lambda method: overall[method].value)
    return f"{best} has a mean error {1 - overall[best].value:.0%} below that of {evaluation.baseline} here."


def _interval(ratio: Ratio) -> str:
    assert ratio.interval is not None
    return f"({' to '.join(f'{end:.2f}' if end < 100 else f'{end:.0e}' for end in ratio.interval)})"
