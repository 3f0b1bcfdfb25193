"""Long work announces itself here; the command line decides how, and whether, that is shown."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_displays: list[Display] = []


def task(label: str, total: int | None) -> AbstractContextManager[Advance]:
    """Use as `with task("Picking", n) as advance: ... advance(1)`. A total of None is unknown."""
    return _displays[-1](label, total) if _displays else nullcontext(lambda steps: None)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    _displays.append(display)
    try:
        yield
    finally:
        _displays.pop()
