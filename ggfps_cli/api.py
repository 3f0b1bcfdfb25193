"""The Python API."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ggfps_cli.errors import InputError
from ggfps_cli.options import Options, Schedule
from ggfps_cli.workflows.select import open_selection, run_selection

if TYPE_CHECKING:
    from ase import Atoms

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Selection:
    """Arrays of shape (picks,), in pick order. NaN marks a value that does not apply."""

    indices: NDArray[np.int64]  # from 0, counting the frames of the inputs as given
    force_norms: NDArray[np.float64]
    betas: NDArray[np.float64]
    distances: NDArray[np.float64]  # to the nearest earlier pick or existing frame


def select(
    inputs: "PathLike | Iterable[PathLike] | Iterable[Atoms] | None" = None,
    *,
    n: int | str,
    method: str = "ggfps",
    B: float | Sequence[float] | Literal["auto"] | None = None,
    schedule: Schedule | None = None,
    seed: int = 0,
    descriptor: str | None = None,
    features: ArrayLike | PathLike | None = None,
    distances: ArrayLike | PathLike | None = None,
    gradients: ArrayLike | PathLike | None = None,
    **options: Any,
) -> Selection:
    """Pick n frames, or a share such as "5%", exactly as `ggfps select` does.

    `inputs` is a path, several paths or a list of ase.Atoms. It is not needed if `features` (frames, width) or
    `distances` (frames, frames) come with `gradients`: (frames,) norms, or vectors.

    Every other option of the command that affects the picks is a keyword too, as in force_key="REF_forces".
    They take what the command line takes: `frames` is a string such as "100::2", and `exclude` names index files.
    `existing` takes paths, a list of Atoms or, with `features`, an array. Wrong input raises InputError; notes and
    warnings go to the "ggfps_cli" logger.
    """
    options |= {"method": method, "B": B, "schedule": schedule, "seed": seed, "descriptor": descriptor}
    options |= {"features": features, "distances": distances, "gradients": gradients}
    existing = _listed(options.get("existing")) if features is None else options.get("existing")
    if isinstance(existing, list) and not all(isinstance(item, str | os.PathLike) for item in existing):
        existing = (existing,)  # one set of frames, not several files
    options["existing"] = existing
    parsed = Options.from_keywords(options)
    with open_selection(_listed(inputs), parsed) as opened:
        result = run_selection(opened, n, parsed)
    assert result is not None
    return Selection(result.indices, result.force_norms, result.picks.betas, result.picks.distances)


def _listed(given: Any) -> list[Any]:
    if isinstance(given, np.ndarray):
        raise InputError("Frames are paths or ase.Atoms, not an array. Pass a matrix of features as `features`.")
    single = isinstance(given, str | os.PathLike) or hasattr(given, "get_positions")
    return [] if given is None else [given] if single else list(given)
