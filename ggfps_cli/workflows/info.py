"""Read the inputs once, without describing them, to tell what they hold."""

from collections.abc import Sequence
from typing import Any

from ggfps_cli.options import Options
from ggfps_cli.pool.contents import InputContents, read_contents
from ggfps_cli.pool.opening import open_inputs


def inspect_inputs(given: Sequence[Any], options: Options) -> InputContents:
    with open_inputs(given, options.reading, options.describing, need_forces=False) as opened:
        return read_contents(opened.inputs)
