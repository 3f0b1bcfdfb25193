"""Learning curves: pick from a pool with each method, train on the picks, and test on frames outside the pool."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace

from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.choose_b import Picker, choose_b
from ggfps_cli.evaluation.covariance import Covariance
from ggfps_cli.evaluation.energy_model import EnergyModel, check_memory, choose_covariance
from ggfps_cli.evaluation.forces.force_model import ForceModel
from ggfps_cli.evaluation.gaussian_covariance import GaussianCovariance
from ggfps_cli.evaluation.offsets import warn_if_offsets_absorb_the_energies
from ggfps_cli.evaluation.protocol import DEFAULT_METHODS, DEFAULT_SIZES, CovarianceName, Protocol
from ggfps_cli.evaluation.results import Evaluation, Trial
from ggfps_cli.evaluation.splits import DEFAULT_FORCE_TEST_SIZE, DEFAULT_TEST_SIZE, Splitter
from ggfps_cli.frames import Rows
from ggfps_cli.methods.method_registry import METHODS, options_for
from ggfps_cli.options import MethodOptions, parse_count
from ggfps_cli.pool.energies import Energies
from ggfps_cli.pool.pool import Pool
from ggfps_cli.runtime import progress

log = logging.getLogger(__name__)

LOCAL_COVARIANCE_CORE_MINUTES = 10


@dataclass(frozen=True)
class TrainingSet:
    rows: Rows
    chosen_b: float | None = None


def evaluate(pool: Pool, protocol: Protocol, options: MethodOptions, pick: Picker) -> Evaluation:
    """Run the protocol. Each method is given only those of the options that it has a use for."""
    energies = Energies(pool, "evaluate") if protocol.model == "energy" else None
    default_test_size = DEFAULT_TEST_SIZE if energies else DEFAULT_FORCE_TEST_SIZE
    splitter = Splitter(pool, protocol.pool_size, protocol.test_size, options.start, default_test_size)
    if splitter.duplicates:
        log.info(f"Copies of other frames are left out: {splitter.duplicates:,} of {len(pool):,}.")
    sizes = _sizes(protocol.sizes, splitter.pool_size)
    methods = list(dict.fromkeys(protocol.methods or DEFAULT_METHODS))

    model: EnergyModel | ForceModel
    covariance_for_b = protocol.kernel
    if energies:
        model = EnergyModel(_affordable_covariance(pool, protocol, methods, sizes, splitter), energies)
        covariance_for_b = "gaussian" if isinstance(model.covariance, GaussianCovariance) else protocol.kernel
        warn_if_offsets_absorb_the_energies(pool, sizes[0], "Raise the smallest -n, or use --model forces.")
    else:
        model = ForceModel(pool, options.seed)
        if model.energies:
            warn_if_offsets_absorb_the_energies(pool, splitter.pool_size, "Go by the force errors.")

    trials: dict[tuple[str, int], list[Trial]] = {(method, n): [] for method in methods for n in sizes}
    with (
        progress.task("Evaluating", protocol.repeats * splitter.test_size) as advance,
        progress.shown_by(lambda label, total: nullcontext(lambda steps: None)),  # no bar for each selection
    ):
        for repeat in range(protocol.repeats):
            split = splitter.draw(options.seed, repeat)
            candidates = pool.take(split.candidates)
            start = None if options.start is None else int(candidates.index.searchsorted(options.start))
            seeded = replace(options, seed=split.seed, start=start)
            selections = [
                selection
                for method in methods
                for selection in select_each(candidates, sizes, options_for(method, seeded), pick, covariance_for_b)
            ]
            picks = [split.candidates[selection.rows] for selection in selections]
            results = model.train_and_test(picks, split, advance)
            force_norms = None if pool.force_norms is None else pool.force_norms[split.test]
            for repeats, selection, rows, scores in zip(trials.values(), selections, picks, results, strict=True):
                repeats.append(Trial(rows, split.test, scores, scores.metrics(force_norms), selection.chosen_b))
    return Evaluation(
        pool=pool,
        methods=methods,
        sizes=sizes,
        repeats=protocol.repeats,
        trials=trials,
        pool_size=splitter.pool_size,
        test_size=splitter.test_size,
        duplicates=splitter.duplicates,
        basis=model.name,
        unit=model.energies.unit if model.energies else None,
        per_atom=model.energies.per_atom if model.energies else False,
        model=protocol.model,
    )


def _affordable_covariance(
    pool: Pool, protocol: Protocol, methods: Sequence[str], sizes: Sequence[int], splitter: Splitter
) -> Covariance:
    trained = sum(sizes[-1] if METHODS[method].nested else sum(sizes) for method in methods)
    entries = protocol.repeats * (min(trained, splitter.pool_size) * splitter.test_size + trained * sizes[-1] // 2)
    covariance = choose_covariance(pool, protocol.kernel, entries, LOCAL_COVARIANCE_CORE_MINUTES)
    check_memory(covariance, sizes[-1])
    return covariance


def select_each(
    pool: Pool, sizes: Sequence[int], options: MethodOptions, pick: Picker, covariance_for_b: CovarianceName = "auto"
) -> list[TrainingSet]:
    """One method's selection at each of the ascending sizes."""
    if METHODS[options.method].nested:
        longest = _select(pool, sizes[-1], options, pick, covariance_for_b)
        return [TrainingSet(longest.rows[:n]) for n in sizes]
    return [_select(pool, n, options, pick, covariance_for_b) for n in sizes]


def _select(pool: Pool, n: int, options: MethodOptions, pick: Picker, covariance_for_b: CovarianceName) -> TrainingSet:
    if options.compares_b:
        choice = choose_b(pool, n, options, pick, covariance_for_b, warn=False)
        return TrainingSet(choice.picks.rows, choice.B)
    return TrainingSet(pick(pool, n, options).rows)


def _sizes(requested: Sequence[int | str] | None, pool_size: int) -> list[int]:
    """The values of N. The defaults stop at half of the pool, beyond which all methods pick much the same frames."""
    if requested is None:
        shrink = min(1.0, pool_size / (2 * DEFAULT_SIZES[-1]))
        requested = [max(1, round(shrink * n)) for n in DEFAULT_SIZES]
    sizes = sorted({parse_count(n, pool_size) for n in requested})
    for n in sizes:
        if not 1 <= n <= pool_size:
            raise InputError(
                f"-n asks for {n} frames, but the pool beside the test set has {pool_size}. "
                f"Choose from 1 to {pool_size}, or set --pool-size."
            )
    return sizes
