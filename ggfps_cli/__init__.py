"""Gradient Guided Furthest Point Sampling of molecular-dynamics frames.

The names below are the whole public API; the modules behind them may change.
"""

from typing import TYPE_CHECKING, Any

from ggfps_cli import runtime  # noqa: F401  (it notes the installed files, to recognise an upgrade during a run)
from ggfps_cli.errors import InputError
from ggfps_cli.version import __version__

__all__ = ["GGFPS", "Description", "InputError", "Selection", "__version__", "describe", "evaluate", "info", "select"]

if TYPE_CHECKING:
    from ggfps_cli.api import Description, Selection, describe, evaluate, info, select
    from ggfps_cli.estimator import GGFPS
else:  # hidden from type checkers, which would otherwise accept any misspelt name

    def __getattr__(name: str) -> Any:
        """Import a name when it is first used, so that `ggfps --help` does not wait for NumPy."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "GGFPS":
            from ggfps_cli.estimator import GGFPS

            return GGFPS
        from ggfps_cli import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
