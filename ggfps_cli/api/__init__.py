"""The Python API: a function for each command that reads frames, thin over the workflow that the command runs."""

from ggfps_cli.api.describe_function import Description, describe
from ggfps_cli.api.evaluate_function import evaluate
from ggfps_cli.api.info_function import info
from ggfps_cli.api.select_function import select
from ggfps_cli.api.selection import Selection

__all__ = ["Description", "Selection", "describe", "evaluate", "info", "select"]
