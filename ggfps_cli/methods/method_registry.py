"""The methods. A new one needs one entry here, which the help, the checks, the figures and the Python API all follow.

An entry imports its method when it is called, so that `ggfps --help` does not wait for NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal

from ggfps_cli.errors import InputError
from ggfps_cli.options import MethodOptions, flag

if TYPE_CHECKING:
    from ggfps_cli.methods.problem import Candidates, Picks

    PickFunction = Callable[[Candidates, int, MethodOptions], Picks]

Ability = Literal["existing", "distances", "mpi"]
# What a method looks at: a vector for each frame, all frames' atoms at once, or the atoms a batch at a time.
View = Literal["features", "held frames", "streamed frames"]


@dataclass(frozen=True)
class Method:
    pick: PickFunction
    options: tuple[str, ...]  # the fields of MethodOptions that it honours, beside the seed
    abilities: tuple[Ability, ...]
    nested: bool  # its first picks do not depend on how many follow
    view: View  # a method that looks at atoms also weighs them by their forces, if there are any

    @property
    def supervised(self) -> bool:
        """Whether it needs Candidates.targets."""
        return "pcov_target" in self.options


METHODS: dict[str, Method] = {}


def _method(
    name: str,
    options: tuple[str, ...],
    abilities: tuple[Ability, ...] = (),
    *,
    nested: bool = False,
    view: View = "features",
) -> Callable[[PickFunction], None]:
    return lambda function: METHODS.update({name: Method(function, options, abilities, nested, view)})


@_method("ggfps", ("B", "schedule", "init", "start", "force_scale", "min_distance"), ("existing", "distances", "mpi"))
def _ggfps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.ggfps import ggfps

    return ggfps(candidates, n, options)


@_method("fps", ("init", "start", "min_distance"), ("existing", "distances", "mpi"), nested=True)
def _fps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.ggfps import fps

    return fps(candidates, n, options)


@_method("random", ("start",), ("distances", "mpi"), nested=True)
def _random(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.random import random

    return random(candidates, n, options)


@_method("pcov-fps", ("start", "pcov_target"), nested=True)
def _pcov_fps(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.pcov import pcov_fps

    return pcov_fps(candidates, n, options)


@_method("pcov-cur", ("pcov_target",), nested=True)
def _pcov_cur(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.pcov import pcov_cur

    return pcov_cur(candidates, n, options)


@_method("variance", ("start", "force_scale"), ("existing",), view="held frames")
def _variance(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.variance.reduction import variance

    return variance(candidates, n, options)


@_method("cover", ("budget",), ("existing", "mpi"), nested=True, view="streamed frames")
def _cover(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    from ggfps_cli.methods.cover.coverage import cover

    return cover(candidates, n, options)


def method_named(name: str, option: str = "--method") -> Method:
    if name not in METHODS:
        raise InputError(f"{option} must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name]


def pick(candidates: Candidates, n: int, options: MethodOptions) -> Picks:
    check_options(options, existing=candidates.existing is not None, distances=candidates.distances is not None)
    check_count(n, sum(candidates.ranks.exchange(candidates.size)))
    if candidates.force_norms is None and needs_forces(options):
        raise InputError(f"--method {options.method} with these options needs forces. --method fps does without.")
    return METHODS[options.method].pick(candidates, n, options)


def check_count(n: int, available: int) -> None:
    if not 1 <= n <= available:
        mend = f"Choose from 1 to {available}." if available else "See --frames."
        raise InputError(f"-n asks for {n} frames, but the pool has {available}. {mend}")


def needs_forces(options: MethodOptions) -> bool:
    weighted = options.method == "ggfps" and options.B != (0.0,)
    return weighted or options.init in ("highest", "lowest") or options.pcov_target == "forces"


def options_for(method: str, options: MethodOptions) -> MethodOptions:
    """The options without those that this method has no use for."""
    kept = ("method", "seed", *method_named(method).options)
    dropped: dict[str, Any] = {field.name: None for field in fields(options) if field.name not in kept}
    return replace(options, method=method, **dropped)


def check_options(options: MethodOptions, **asked: bool) -> None:
    """Refuse what the method would have to ignore. `asked` tells which abilities the call needs."""
    entry, usable = method_named(options.method), options_for(options.method, options)
    unusable = [field.name for field in fields(options) if getattr(options, field.name) != getattr(usable, field.name)]
    unusable += [ability for ability, needed in asked.items() if needed and ability not in entry.abilities]
    if unusable:
        able = [name for name, other in METHODS.items() if {*unusable} <= {*other.options, *other.abilities}]
        mend = f"Leave it out, or use --method {' or '.join(able)}." if able else "Leave it out."
        raise InputError(f"--method {options.method} cannot honour {', '.join(map(flag, unusable))}. {mend}")
    if options.budget is not None and not (isinstance(options.budget, Integral) and options.budget >= 1):
        raise InputError(f"--budget must be a whole number of atoms from 1 up, not {options.budget!r}")
    if options.start is not None and options.init is not None:
        raise InputError("--start and --init both choose the first pick. Give one of them.")
    if asked.get("existing") and (options.start is not None or options.init is not None):
        raise InputError("With --existing the first pick is scored like the others. Leave out --start and --init.")
    for name, values in [
        ("B", options.B or ()),
        ("min_distance", [options.min_distance or 0]),
        ("seed", [options.seed]),
    ]:
        for value in values:
            if not 0 <= value < math.inf:
                raise InputError(f"{flag(name)} must be a finite number from 0 up, not {value}")
