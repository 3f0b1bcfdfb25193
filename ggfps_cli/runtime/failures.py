"""Failures that are the fault of ggfps or of its installation, and never of the user's call or input."""

from pathlib import Path
from types import TracebackType

_PACKAGE = Path(__file__).parents[1]


class InternalError(RuntimeError):
    """Ends a run with exit status 1. The message says what failed and what the user can do."""


def as_internal_error(error: Exception, doing: str = "") -> InternalError:
    """Word an unforeseen exception for the user. `doing` is a phrase such as " while reading a.xyz"."""
    places = [place for place in places_in(error.__traceback__) if is_ours(place)]
    where = f", at {Path(_file_of(places[-1])).relative_to(_PACKAGE)}:{places[-1].tb_lineno}" if places else ""
    return InternalError(
        f"ggfps itself failed{doing} ({one_line(error)}{where}). "
        "Please report this, with what the same call prints when GGFPS_TRACEBACK=1 is set."
    )


def one_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}"


def places_in(traceback: TracebackType | None) -> list[TracebackType]:
    """The calls that an exception passed through. The last is where it was raised."""
    places = []
    while traceback is not None:
        places.append(traceback)
        traceback = traceback.tb_next
    return places


def is_ours(place: TracebackType) -> bool:
    return Path(_file_of(place)).is_relative_to(_PACKAGE)


def _file_of(place: TracebackType) -> str:
    return place.tb_frame.f_code.co_filename
