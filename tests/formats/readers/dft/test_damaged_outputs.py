"""Whatever is done to an output, it gives frames or an InputError. Cutting it short never changes a number."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import program_outputs
import pytest

from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.dft import fortran_numbers
from ggfps_cli.formats.readers.reader import Request
from ggfps_cli.formats.readers.reader_registry import by_name
from ggfps_cli.options import ReadOptions

TRIES = int(os.environ.get("GGFPS_FUZZ_TRIES", 120))
JUNK = [b"", b"\n", b" ", b"*", b"-", b".", b"9" * 400, b"NaN", b"\0", b"\xb2", b"=", b"<", b":", b"1e999", b"0"]


def joined(printed):
    second = program_outputs.made_steps(2, ["Fe", "S"], seed=1)
    second[0].machine_learned = True
    return printed(program_outputs.made_steps(2)) + printed(second)


OUTPUTS = [
    ("vasp-out", joined(program_outputs.outcar)),
    ("vasp-xml", joined(program_outputs.vasprun)),
    ("aims-output", joined(program_outputs.aims)),
    ("aims-output", joined(partial(program_outputs.aims, relaxation=True))),
    ("gaussian-out", joined(partial(program_outputs.gaussian, turned=np.eye(3), typed=True))),
    ("orca-output", joined(program_outputs.orca)),
    ("castep-geom", joined(program_outputs.castep_geom)),
    (
        "espresso-out",
        "".join((Path(__file__).parents[3] / f"data/pw/{name}.out").read_text() for name in ("vcmd", "md")),
    ),
]
each_output = pytest.mark.parametrize(("name", "text"), OUTPUTS, ids=[name for name, _ in OUTPUTS])


def frames_of(name, content):
    """Straight from the reader, so that none of its own failures is taken for the file's."""
    Path("output").write_bytes(content)
    reader = by_name(name).open(Request("output", Path("output"), ReadOptions(allow_truncated=True, steps="all")))
    frames = []
    try:
        for block in reader.blocks(range(reader.count())):
            arrays = {"numbers": block.numbers, "positions": block.positions, "cell": block.cells}
            arrays |= {key: load() for key, load in (block.per_atom | block.per_frame).items()}
            rows = {key: values.reshape(len(block.frame), -1).tolist() for key, values in arrays.items()}
            frames += [dict(zip(rows, own, strict=True)) for own in zip(*rows.values(), strict=True)]
    except InputError:
        return []
    return frames


@each_output
def test_truncation_leaves_the_first_frames_as_they_were(name, text):
    content, counts = text.encode(), set()
    whole = frames_of(name, content)
    for length in np.random.default_rng(0).permutation(len(content))[:TRIES]:
        frames = frames_of(name, content[:length])
        counts.add(len(frames))
        assert frames[:-1] == whole[: max(0, len(frames) - 1)], length
        if frames:  # a job that still runs may not have printed all of its last labels
            assert frames[-1].items() <= whole[len(frames) - 1].items(), length
    assert counts >= set(range(len(whole)))


@each_output
def test_mutation_gives_frames_or_an_input_error(name, text, monkeypatch):
    random, outcomes = np.random.default_rng(0), set()
    for attempt in range(TRIES):
        monkeypatch.setattr(fortran_numbers, "ROWS_FOR_THE_KERNEL", [1, 10**6][attempt % 2])
        lines = text.encode().splitlines(keepends=True)
        for _ in range(random.integers(1, 4)):
            here, there = random.integers(len(lines), size=2)
            if random.random() < 0.3:
                lines[here : here + random.integers(3)] = lines[there : there + random.integers(3)]
            else:
                start = random.integers(len(lines[here]) + 1)
                junk = JUNK[random.integers(len(JUNK))]
                lines[here] = lines[here][:start] + junk + lines[here][start + random.choice([0, 1, 5, 99]) :]
        outcomes.add(bool(frames_of(name, b"".join(lines))))
    assert outcomes == {True, False}
