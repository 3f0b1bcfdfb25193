"""A selection with all that it found, of which the Python API shows only a part."""

from ggfps_cli.options import Options
from ggfps_cli.workflows.select import open_selection, run_selection


def run(*inputs, n=None, **keywords):
    options = Options.from_keywords(keywords)
    with open_selection(inputs, options) as opened:
        return run_selection(opened, n, options)
