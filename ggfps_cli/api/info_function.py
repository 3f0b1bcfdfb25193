"""The Python function info(), which tells what the inputs hold."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from ggfps_cli.api.hints import (
    Array,
    File,
    Frames,
    Slice,
    Types,
    Units,
)
from ggfps_cli.api.keywords import prepared
from ggfps_cli.api.messages import reworded
from ggfps_cli.options import Steps


def info(
    inputs: Frames,
    *,
    format: str | None = None,
    frames: Slice | None = None,
    force_key: str | None = None,
    energy_key: str | None = None,
    positions_key: str | None = None,
    forces: File | Iterable[File] | None = None,
    cell: Array | None = None,
    types: Types | None = None,
    topology: File | None = None,
    steps: Steps | None = None,
    length_unit: Units | None = None,
    energy_unit: Units | None = None,
    force_unit: Units | None = None,
    allow_truncated: bool = False,
) -> dict[str, Any]:
    """Tell what is read from the inputs and what looks wrong, in the dict that `ggfps info --json` prints.

    Among its keys are "frames", "elements", "force_key", "force_unit" and "warnings". The arguments mean what they
    mean in select().
    """
    arguments = dict(locals())
    from ggfps_cli.reporting.info_output import info_json
    from ggfps_cli.workflows.info import inspect_inputs

    with prepared(arguments) as (given, options, warnings):
        facts: dict[str, Any] = json.loads(info_json(inspect_inputs(given, options), warnings))
    facts["warnings"] = [reworded(warning, arguments) for warning in facts["warnings"]]
    return facts
