"""What `ggfps info` prints."""

import json
import textwrap
from typing import Any

import numpy as np

from ggfps_cli.formats.elements import SYMBOLS
from ggfps_cli.pool.contents import InputContents
from ggfps_cli.pool.records import Status
from ggfps_cli.reporting.report import input_facts
from ggfps_cli.reporting.summary import input_line, spread_of, spread_text

FORMAT_VERSION = 1


def info_json(contents: InputContents, warnings: list[str]) -> str:
    return json.dumps(_facts(contents, warnings), indent=2, allow_nan=False) + "\n"


def info_text(contents: InputContents, warnings: list[str]) -> str:
    facts = _facts(contents, warnings)
    atoms, norms = facts["atoms"], facts["l2_force_norm"]
    kinds = {"periodic": facts["periodic_frames"], "isolated atoms (no candidates)": facts["isolated_atoms"]}
    keys = ", ".join(dict.fromkeys(key for each in facts["inputs"] for key in each["keys_found"]))
    rows = [
        *(("Input", input_line(entry)) for entry in contents.inputs.entries),
        ("Frames", f"{facts['frames']:,}" + "".join(f"; {kind}: {count:,}" for kind, count in kinds.items() if count)),
        ("Atoms", " to ".join(dict.fromkeys(f"{atoms[end]:,}" for end in ("min", "max")))),
        ("Elements", " ".join(facts["elements"]) or "none"),
        ("Lengths", facts["length_unit"] or "no unit is stated, so Å"),
        ("L2 force norm", spread_text(norms) if norms else "none"),
        ("Keys", textwrap.shorten(keys, 200, placeholder=" … (--json lists all)") or "none"),
        *(("Looks wrong", problem) for problem in contents.problems or ["nothing else" if warnings else "nothing"]),
    ]
    return "".join(f"{label:<15}{text}\n" for label, text in rows)


def _facts(contents: InputContents, warnings: list[str]) -> dict[str, Any]:
    records, inputs = contents.records, [input_facts(entry) for entry in contents.inputs.entries]
    sizes = records["atoms"] if len(records) else np.zeros(1)
    keys = ("force_key", "energy_key", "length_unit")
    return {
        "format_version": FORMAT_VERSION,
        "frames": len(records),
        "atoms": {"min": int(sizes.min()), "max": int(sizes.max())},
        "elements": [SYMBOLS[number] for number in contents.elements],
        "periodic_frames": int(records["periodic"].sum()),
        "isolated_atoms": int(np.count_nonzero(records["status"] == Status.ISOLATED)),
        "unconverged_frames": int(np.count_nonzero(records["status"] == Status.UNCONVERGED)),
        **{key: next(filter(None, (each[key] for each in inputs)), None) for key in keys},
        **{key: getattr(contents.inputs.units, key) for key in ("energy_unit", "force_unit")},
        "l2_force_norm": spread_of(records["l2"]),
        "inputs": inputs,
        "warnings": warnings + contents.problems,
    }
