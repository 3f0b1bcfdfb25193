"""The Python function evaluate(), which compares methods."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, get_args

import numpy as np

from ggfps_cli.api import values
from ggfps_cli.api.hints import (
    Array,
    Columns,
    Count,
    Element,
    File,
    Frames,
    Indices,
    Integer,
    Number,
    Slice,
    Types,
    Units,
)
from ggfps_cli.api.keywords import prepared
from ggfps_cli.api.plain_data import json_ready
from ggfps_cli.evaluation.protocol import CovarianceName, ModelName, Protocol
from ggfps_cli.methods.method_registry import method_named
from ggfps_cli.options import ForceNorm, ForceScale, Init, PcovTarget, Schedule, Steps


def evaluate(
    inputs: Frames | None = None,
    *,
    n: Count | Iterable[Count] | None = None,
    methods: str | Sequence[str] | None = None,
    model: ModelName = "energy",
    repeats: Integer = Protocol.repeats,
    pool_size: Integer | None = None,
    test_size: Integer | None = None,
    kernel: CovarianceName = "auto",
    B: Number | Iterable[Number] | str | None = None,
    schedule: Schedule | None = None,
    init: Init | None = None,
    start: Integer | None = None,
    seed: Integer = 0,
    pcov_target: PcovTarget | None = None,
    force_norm: ForceNorm = "auto",
    force_scale: ForceScale | None = None,
    ignore_fixed: bool = False,
    descriptor: str | None = None,
    cutoff: Number | None = None,
    feature_key: str | None = None,
    features: Array | None = None,
    distances: Array | None = None,
    gradients: Array | None = None,
    energies: Array | None = None,
    exclude: Indices | None = None,
    max_force: Number | None = None,
    min_contact: Number | None = None,
    where: str | Sequence[str] | None = None,
    frame_data: Columns | File | None = None,
    elements: Iterable[Element] | None = None,
    keep_unconverged: bool = False,
    skip_invalid: bool = False,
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
    threads: Integer | None = None,
    max_memory: Number | str | None = None,
) -> dict[str, Any]:
    """Measure whether picking helps on your data. The result is the dict that `ggfps evaluate --json` writes.

    Each method picks n frames from a random pool, a model learns from them, and frames outside the pool test it.
    "results" has the errors for each method and n, and "verdicts" compares the methods. The arguments that are not
    listed here mean what they mean in select().

    Args:
        n: One size or several: counts, or shares of the pool such as "5%". The default suits the number of frames.
        methods: The methods to compare. The default is ggfps, fps and random.
        model: What the model learns: "energy" or "forces".
        repeats: Each repeat draws a new pool and test set.
        pool_size: How many frames there are to pick from.
        test_size: How many frames test the model.
        kernel: Of the energy model: "local" (FCHL19), "gaussian", or "auto" for local where that is affordable.
    """
    arguments = dict(locals())
    from ggfps_cli.reporting.evaluation_json import evaluation_record
    from ggfps_cli.workflows.evaluate import open_evaluation, run_evaluation

    protocol = _protocol(arguments)
    with prepared(arguments) as (given, options, _), open_evaluation(given, protocol, options) as opened:
        evaluation, _screened = run_evaluation(opened, protocol, options)
    record = evaluation_record(evaluation, [os.fspath(item) for item in given if values.is_path(item)], options)
    record["options"] = {name: _without_arrays(value) for name, value in record["options"].items()}
    return json_ready(record)


def _protocol(arguments: Mapping[str, Any]) -> Protocol:
    given = {name: value for name, value in arguments.items() if value is not None}
    settings: dict[str, Any] = {}
    for name in given.keys() & {"repeats", "pool_size", "test_size"}:
        settings[name] = values.positive_integer(name, given[name])
    for name, choices in [("model", get_args(ModelName)), ("kernel", get_args(CovarianceName))]:
        if name in given:
            settings[name] = values.text(name, given[name])
            if settings[name] not in choices:
                raise values.refusal(name, " or ".join(map(repr, choices)), given[name])
    if "methods" in given:
        settings["methods"] = [name.strip() for name in values.comma_list("methods", given["methods"]).split(",")]
        for method in settings["methods"]:
            method_named(method, "Each of `methods`")
    if "n" in given:
        sizes = given["n"].split(",") if isinstance(given["n"], str) else values.items_of(given["n"])
        if not sizes:
            raise values.refusal("n", "at least one size", given["n"])
        settings["sizes"] = [values.count("n", size) for size in sizes]
    return Protocol(**settings)


def _without_arrays(value: Any) -> Any:
    """The record names the user's arrays instead of repeating them."""
    if isinstance(value, tuple):
        return [_without_arrays(item) for item in value]
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    return f"<columns {', '.join(value)}>" if isinstance(value, dict) else value
