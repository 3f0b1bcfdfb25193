"""One evaluation, from the inputs to the results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.forces.force_model import has_atomic_forces
from ggfps_cli.evaluation.learning_curves import evaluate
from ggfps_cli.evaluation.protocol import DEFAULT_METHODS, Protocol
from ggfps_cli.evaluation.results import Evaluation
from ggfps_cli.methods.method_registry import check_options, needs_forces, options_for
from ggfps_cli.options import MethodOptions, Options, flag
from ggfps_cli.pool.build import build_pool
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.filters import NoForcesError
from ggfps_cli.pool.frame_keys import frame_values
from ggfps_cli.pool.groups import Groups, groups_of
from ggfps_cli.pool.opening import OpenInputs, open_inputs
from ggfps_cli.pool.pool import Pool
from ggfps_cli.pool.screened import ScreenedFrames
from ggfps_cli.runtime import memory, threads
from ggfps_cli.workflows.picking import pick_from_pool

GROUP_KEYS = ("config_type", "formula")


@contextmanager
def open_evaluation(given: Sequence[str], protocol: Protocol, options: Options) -> Iterator[OpenInputs]:
    """Check the options and open the inputs, so that a caller can check its outputs before the work starts."""
    by_method = _by_method(protocol, options)
    for each in by_method:
        check_options(each, distances=options.describing.distances is not None)
    for name, value in vars(options.method).items():
        if name != "method" and all(getattr(each, name) != value for each in by_method):
            raise InputError(f"None of the methods has a use for {flag(name)}. Leave it out, or change --methods.")
    if protocol.model == "forces" and protocol.kernel != "auto" and not options.method.compares_b:
        raise InputError("--kernel belongs to --model energy, and --model forces has no use for it. Leave it out.")
    with (
        threads.limited_to(options.machine.threads),
        open_inputs(given, options.reading, options.describing, need_forces=True) as opened,
    ):
        yield opened


def run_evaluation(opened: OpenInputs, protocol: Protocol, options: Options) -> tuple[Evaluation, ScreenedFrames]:
    pool, screened = _build_pool_for(opened, protocol, options)
    if protocol.model == "energy":
        _check_energies(pool, screened)
    groups = _kinds_of_frame(pool, screened) if protocol.model == "forces" else None
    return replace(evaluate(pool, protocol, options.method, pick_from_pool), groups=groups), screened


def _build_pool_for(opened: OpenInputs, protocol: Protocol, options: Options) -> tuple[Pool, ScreenedFrames]:
    learns_forces = protocol.model == "forces"
    try:
        pool, screened = build_pool(
            opened,
            options.pool,
            memory.limit(options.machine.max_memory),
            need_forces=learns_forces or any(map(needs_forces, _by_method(protocol, options))),
            keep_frames=opened.inputs.has_frames and (opened.inputs.has_geometry or not learns_forces),
        )
    except NoForcesError as error:  # its advice is meant for `select`
        if learns_forces:
            raise InputError(f"{error.problem} --model forces needs them: see --force-key and --forces.") from None
        unfiltered = "" if options.pool.max_force is None else " and no --max-force"
        mend = f"Give them with {error.given_by}, or use --methods fps,random{unfiltered}."
        raise InputError(f"{error.problem} {mend}") from None
    assert screened is not None
    return pool, screened


def _check_energies(pool: Pool, screened: ScreenedFrames) -> None:
    """Refuse energies that cannot be learned, and name the force model where it would do."""
    try:
        screened.check_energies("evaluate")
        Energies(pool, "evaluate")
    except InputError as error:
        if not has_atomic_forces(pool):
            raise
        raise InputError(f"{error} --model forces needs no energies.") from None


def _kinds_of_frame(pool: Pool, screened: ScreenedFrames) -> Groups | None:
    """Group the frames by config_type if they differ in it, and else by formula. None if they differ in neither."""
    if pool.frames is None:
        return None
    values = frame_values(screened.inputs, pool.index, GROUP_KEYS, pool.frame_data)
    for key in GROUP_KEYS:
        groups = groups_of(key, values[key])
        if len(groups.names) > 1:
            return groups
    return None


def _by_method(protocol: Protocol, options: Options) -> list[MethodOptions]:
    return [options_for(method, options.method) for method in protocol.methods or DEFAULT_METHODS]
