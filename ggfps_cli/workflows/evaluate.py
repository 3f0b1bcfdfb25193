"""One evaluation, from the inputs to the results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.learning_curves import evaluate
from ggfps_cli.evaluation.protocol import DEFAULT_METHODS, Protocol
from ggfps_cli.evaluation.results import Evaluation
from ggfps_cli.methods.method_registry import check_options, needs_forces, options_for
from ggfps_cli.options import MethodOptions, Options, flag
from ggfps_cli.pool.build import build_pool
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.runtime import memory, threads
from ggfps_cli.workflows.picking import pick_from_pool


@contextmanager
def open_evaluation(given: Sequence[str], protocol: Protocol, options: Options) -> Iterator[OpenInputs]:
    """Check the options and open the inputs, so that a caller can check its outputs before the work starts."""
    by_method = _by_method(protocol, options)
    for each in by_method:
        check_options(each, distances=options.describing.distances is not None)
    for name, value in vars(options.method).items():
        if name != "method" and all(getattr(each, name) != value for each in by_method):
            raise InputError(f"None of the methods has a use for {flag(name)}. Leave it out, or change --methods.")
    with (
        threads.limited_to(options.machine.threads),
        open_inputs(given, options.reading, options.describing, need_forces=True) as opened,
    ):
        yield opened


def run_evaluation(opened: OpenInputs, protocol: Protocol, options: Options) -> tuple[Evaluation, ScreenedFrames]:
    pool, screened = build_pool(
        opened,
        options.pool,
        memory.limit(options.machine.max_memory),
        need_forces=any(map(needs_forces, _by_method(protocol, options))),
        keep_frames=opened.inputs.has_frames,
    )
    assert screened is not None
    screened.check_energies("evaluate")
    return evaluate(pool, protocol, options.method, pick_from_pool), screened


def _by_method(protocol: Protocol, options: Options) -> list[MethodOptions]:
    return [options_for(method, options.method) for method in protocol.methods or DEFAULT_METHODS]
