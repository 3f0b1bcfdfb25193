"""What a user can choose, in groups. The command line, the Python API and the report all use these names."""

import math
from collections.abc import Iterable
from dataclasses import Field, dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from ggfps_cli.errors import InputError

Schedule = Literal["descending", "ascending", "alternating"]
Init = Literal["weighted", "highest", "lowest", "random"]
ForceNorm = Literal["auto", "l2", "rms", "max", "sum"]
ForceScale = Literal["raw", "rank"]
Steps = Literal["dft", "ml", "all"]
Quota = Literal["proportional", "sqrt", "equal"]
PcovTarget = Literal["energies", "forces"]

DEFAULT_B = 1.55
DEFAULT_SCHEDULE: Schedule = "descending"
AUTO_B = (0.5, 1.0, 1.55, 2.0)


def flag(name: str) -> str:
    """An option as the command line spells it."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    format: str | None = None
    frames: str | None = None  # START:STOP:STEP, applied to each input
    force_key: str | None = None
    energy_key: str | None = None
    positions_key: str | None = None
    forces: tuple[Path, ...] = ()  # a partner file for each input
    cell: str | None = None  # a file, or 1, 3, 6 or 9 numbers
    types: str | None = None  # the elements of numeric types, as "O,H"
    length_unit: str | None = None  # a unit is one name for all inputs, or a comma list with a name for each
    energy_unit: str | None = None
    allow_truncated: bool = False
    force_unit: str | None = None
    topology: Path | None = None  # gives the elements of a trajectory that has none
    steps: Steps | None = None  # which steps of a VASP run with a machine-learned force field are frames; None: dft


@dataclass(frozen=True)
class DescriptorOptions:
    descriptor: str | None = None  # None: fchl19, or what the input brings
    cutoff: float | None = None
    features: Path | None = None  # from Python, these four may be arrays too
    distances: Path | None = None
    gradients: Path | None = None
    energies: Path | None = None
    feature_key: str | None = None
    force_norm: ForceNorm = "auto"


@dataclass(frozen=True)
class PoolOptions:
    existing: tuple[Path, ...] = ()
    exclude: tuple[Path, ...] = ()  # from Python, arrays of indices too
    max_force: float | None = None
    min_contact: float | None = None
    skip_invalid: bool = False
    where: str | None = None  # comparisons, as "energy<-3,config_type=bulk"
    frame_data: Path | None = None  # a table whose columns become keys of the frames; from Python, a dict too
    elements: str | None = None  # as "H,C,O"
    keep_unconverged: bool = False
    ignore_fixed: bool = False


@dataclass(frozen=True)
class MethodOptions:
    """None means "not given", so that a method can refuse an option that it has no use for."""

    method: str = "ggfps"
    B: tuple[float, ...] | None = None  # several values are compared by validation
    schedule: Schedule | None = None
    init: Init | None = None
    start: int | None = None  # an index of the inputs; methods/ gets it as a row of the candidates
    seed: int = 0
    force_scale: ForceScale | None = None
    min_distance: float | None = None
    pcov_target: PcovTarget | None = None
    budget: int | None = None  # the atoms that all picks may have together, in place of a count

    @property
    def compares_b(self) -> bool:
        """Whether several values of B are given, of which the best is to be found."""
        return len(self.B or ()) > 1


@dataclass(frozen=True)
class GroupOptions:
    group_by: str | None = None  # a key of the frames; the method runs within each group
    quota: Quota | None = None  # how the picks are shared among the groups; None: proportional


def with_defaults(options: MethodOptions) -> MethodOptions:
    """With the settings of GGFPS that were left open filled in."""
    if options.method != "ggfps":
        return options
    return replace(options, B=options.B or (DEFAULT_B,), schedule=options.schedule or DEFAULT_SCHEDULE)


@dataclass(frozen=True)
class MachineOptions:
    threads: int | None = None
    max_memory: str | None = None  # such as "8G"


@dataclass(frozen=True)
class Options:
    method: MethodOptions = field(default_factory=MethodOptions)
    reading: ReadOptions = field(default_factory=ReadOptions)
    describing: DescriptorOptions = field(default_factory=DescriptorOptions)
    pool: PoolOptions = field(default_factory=PoolOptions)
    grouping: GroupOptions = field(default_factory=GroupOptions)
    machine: MachineOptions = field(default_factory=MachineOptions)

    @staticmethod
    def from_keywords(keywords: dict[str, Any]) -> "Options":
        """Sort flat options into their groups, whether the command line or Python gave them. None is not given."""
        left = {name: value for name, value in keywords.items() if value is not None}
        groups: dict[str, Any] = {}
        for group, defaults in vars(Options()).items():
            own = {each.name: _parsed(each, left.pop(each.name)) for each in fields(defaults) if each.name in left}
            groups[group] = replace(defaults, **own)
        if left:
            raise TypeError(f"unknown options: {', '.join(left)}")
        return Options(**groups)

    def keywords(self) -> dict[str, Any]:
        return {name: value for group in vars(self).values() for name, value in vars(group).items()}

    def paths(self) -> list[Path]:
        """The files that the options name."""
        values = [each for value in self.keywords().values() for each in (value if type(value) is tuple else (value,))]
        return [each for each in values if isinstance(each, Path)]


def _parsed(option: Field[Any], value: Any) -> Any:
    if option.name == "B":
        return _b_values(value)
    if option.name == "where" and not isinstance(value, str):  # the option was repeated
        return ",".join(value) if value else None
    if option.default == ():
        return tuple(value) if isinstance(value, list | tuple) else (value,)
    literals = [kind for kind in (option.type, *get_args(option.type)) if get_origin(kind) is Literal]
    if literals and value not in (choices := get_args(literals[0])):
        raise InputError(f"{flag(option.name)} must be one of {', '.join(choices)}, not {value!r}")
    return value


def _b_values(value: Any) -> tuple[float, ...]:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return AUTO_B
    try:
        parts = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
        return tuple(dict.fromkeys(map(float, parts)))
    except (ValueError, OverflowError):
        raise InputError(f"--B takes a number, a comma list such as 0.5,1,2 or auto, not {value!r}") from None


def parse_count(count: int | str, pool_size: int) -> int:
    """A number of frames, or a share of the pool such as "5%", which is rounded and at least 1."""
    text = str(count).strip()
    try:
        if not text.endswith("%"):
            return int(text)
        if 0 < (percent := float(text[:-1])) <= 100:
            return max(1, math.floor(percent * pool_size / 100 + 0.5))
    except ValueError:
        pass
    raise InputError(f"-n takes a whole number such as 100, or a share up to 100% such as 5%, not {text!r}")
