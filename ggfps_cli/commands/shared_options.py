"""The options that several commands share. Each is declared once, under its name in options.py."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ggfps_cli.descriptors.descriptor_registry import DESCRIPTORS
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import ForceNorm, ForceScale, Init, Options, PcovTarget, Quota, Schedule, Steps, flag

Inputs = Annotated[
    list[str] | None,
    typer.Argument(metavar="INPUT", help="Trajectories in any format, numbered one after another. - is stdin."),
]
OutputFormat = Annotated[
    str | None,
    typer.Option(
        "--output-format",
        metavar="NAME",
        help="Write frames as a trainer takes them: mace, nep, deepmd, n2p2, mlip or ml_ab. Or a format of ASE's.",
        rich_help_panel="Output",
    ),
]
Quiet = Annotated[
    bool,
    typer.Option("--quiet", "-q", help="Print only warnings and errors.", rich_help_panel="Output"),
]


def _choices(names: Iterable[str]) -> str:
    default, *others, last = names
    return f"{default} (default), {', '.join(others)} or {last}."


# section: {name: (type, metavar, help)}
SECTIONS: dict[str, dict[str, tuple[Any, str | None, str]]] = {
    "Method": {
        "method": (str, "NAME", _choices(METHODS)),
        "B": (str, "B", "How much forces count: a number (default 1.55; 0 is plain FPS), or a comma list or auto to "
              "choose by validation."),
        "schedule": (Schedule, "NAME", "Of the exponent: descending (default, for MD), ascending or alternating."),
        "init": (Init, "NAME", "The first pick: weighted (default), highest or lowest force norm, or random."),
        "start": (int, "INDEX", "Make this frame the first pick."),
        "seed": (int, "N", "For all that is drawn (default 0)."),
        "budget": (int, "ATOMS", "In place of -n, for cover: the atoms that the picks may have in all."),
        "pcov_target": (PcovTarget, "NAME", "What the pcov methods fit: energies (default) or forces."),
    },
    "Groups": {
        "group_by": (str, "KEY", "Run the method within each group: a frame's key, or formula, elements or file."),
        "quota": (Quota, "NAME", "How groups share the picks: proportional (default), sqrt or equal."),
    },
    "Forces": {
        "force_norm": (ForceNorm, "NAME", "auto (default: l2, or rms for mixed sizes), l2, rms, max or sum."),
        "force_scale": (ForceScale, "NAME", "raw (default), or rank to tame zero and widely spread forces."),
        "ignore_fixed": (bool, None, "Leave frozen atoms out of the force norms."),
    },
    "Descriptor": {
        "descriptor": (str, "NAME", _choices(DESCRIPTORS)),
        "cutoff": (float, "Å", "Default 5, and 8 for fchl19-flat."),
        "features": (Path, "X.npy", "Your own features, a row a frame."),
        "feature_key": (str, "KEY", "Your own features, stored in the input under this key."),
        "distances": (Path, "D.npy", "Your own matrix of distances between the frames."),
        "gradients": (Path, "g.npy", "Norms or vectors, in place of the forces. With features or distances, INPUT is "
                      "then not needed."),
        "energies": (Path, "E.npy", "In place of the inputs' energies, a row a frame."),
    },
    "Pool": {
        "existing": (list[Path], "FILE", "Frames that you already have; new picks keep away from them. Repeatable."),
        "exclude": (list[Path], "FILE", "Indices that must not be picked. Repeatable."),
        "max_force": (float, "F", "Leave out frames with a larger force on any atom, in the input's unit."),
        "min_contact": (float, "Å", "Leave out frames with two atoms closer than this."),
        "min_distance": (float, "D", "Never pick closer than this to a pick, in descriptor space; may stop early."),
        "where": (list[str], "'KEY<0.2,KEY=name'", "Keep the frames that meet all these comparisons. Repeatable."),
        "frame_data": (Path, "FILE", "A table with a header and a row a frame. Its columns become keys."),
        "elements": (str, "H,C,O", "Keep the frames that have no other elements."),
        "keep_unconverged": (bool, None, "Take steps whose SCF did not converge as candidates too."),
        "skip_invalid": (bool, None, "Leave out frames with NaNs, overlapping atoms or no forces."),
    },
    "Reading": {
        "format": (str, "NAME", "The inputs' format, if their content and name do not tell."),
        "frames": (str, "START:STOP:STEP", "A slice of each input. Indices stay those of the whole."),
        "force_key": (str, "KEY", "Which array holds the forces."),
        "energy_key": (str, "KEY", "Which value is the energy."),
        "positions_key": (str, "KEY", "Which array holds the positions."),
        "forces": (list[Path], "FILE", "The forces, where a program writes them apart: one file for each input."),
        "cell": (str, "CELL", "A CP2K .cell file, or 1, 3, 6 or 9 numbers such as 10,10,12."),
        "types": (str, "O,H", "The elements of numeric atom types; also 0=O,1=H, or Z for atomic numbers."),
        "topology": (Path, "FILE", "Gives the elements for an AMBER, GROMACS or DCD trajectory."),
        "steps": (Steps, "NAME", "Which steps of a VASP run are frames: dft (default), ml or all."),
        "length_unit": (str, "UNIT", "Such as angstrom, bohr or nm. Each unit option also takes a comma list, with a "
                        "unit for each input."),
        "energy_unit": (str, "UNIT", "Such as eV, hartree, kcal/mol or kJ/mol."),
        "force_unit": (str, "UNIT", "Such as eV/angstrom or hartree/bohr. Default: energy over length."),
        "allow_truncated": (bool, None, "Keep the whole frames of a file that is cut short."),
    },
    "Machine": {
        "threads": (int, "N", "Default: the job's CPUs, at most OMP_NUM_THREADS."),
        "max_memory": (str, "SIZE", "Such as 8G; past it, descriptors go to a scratch file. Default: what is free."),
    },
}  # fmt: skip
_ALIASES = {"B": ["-B"]}


def with_options(*wanted: str, without: tuple[str, ...] = ()) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add sections or single options to a command. It gets them parsed, as its parameter `options`."""
    shared = [
        _parameter(section, name)
        for section, names in SECTIONS.items()
        for name in names
        if (section in wanted or name in wanted) and name not in without
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        def run(**given: Any) -> None:
            keywords = {parameter.name: given.pop(parameter.name) for parameter in shared}
            command(options=Options.from_keywords(keywords), **given)

        own = inspect.signature(command).parameters.values()
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in own if each.name != "options"] + shared
        run.__name__, run.__doc__ = command.__name__, command.__doc__
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def _parameter(section: str, name: str) -> inspect.Parameter:
    kind, metavar, text = SECTIONS[section][name]
    option = typer.Option(flag(name), *_ALIASES.get(name, []), metavar=metavar, help=text, rich_help_panel=section)
    annotation, default = (Annotated[bool, option], False) if kind is bool else (Annotated[kind | None, option], None)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
