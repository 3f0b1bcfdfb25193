"""What holds for all the formats of format_samples.py: the right values, whole or damaged."""

import gzip
import os
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from format_samples import WRITERS, column, water_run

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.formats.writers.conversion import converted_frames
from ggfps_cli.options import ReadOptions

RUN = water_run(4)
TRIALS = int(os.environ.get("GGFPS_FUZZ_TRIALS", 25))
TEXT = [name for name, layout in WRITERS.items() if layout.is_text]
# These keep the frames before a cut. The libraries of the others refuse the whole file.
STREAMS = [*TEXT, "trr", "xtc", "dcd", "traj"]
# Without one of these lines, or with two, a file is as valid as before: it is an atom, a vector, a key or a frame.
STILL_VALID = {
    "n2p2": "atom",
    "mlip": r"( +\S+){3}$",
    "lammps_yaml": r"  - \[ 1\.5",
    "matpes": "{",
    "fitsnap": "[#{]",
    "mptrj": ' +"uncorrected',
}


def frames_of(path, options, wanted=range(100), **more):
    """In Å and eV, as a writer gets them."""
    with open_sources([path], ReadOptions(**options, **more), need_forces=False) as (source,):
        return list(converted_frames(source, np.array(wanted)))


def assert_is_frame(got, expected, labels, may_lack_labels=False):
    assert got.numbers.tolist() == expected.numbers
    assert got.pbc.all()
    np.testing.assert_allclose(got.positions, expected.positions, atol=2e-5)
    np.testing.assert_allclose(got.cell, expected.cell, atol=2e-5)
    found = got.arrays | got.info
    if "virial" in found:
        found.setdefault("stress", -found["virial"] / expected.volume)
    for label in labels:
        if label in found or not may_lack_labels:
            np.testing.assert_allclose(found[label], getattr(expected, label), atol=1e-6, err_msg=label)


@pytest.mark.parametrize("name", WRITERS)
def test_geometry_and_labels_of_all_frames_and_of_some(name):
    path, options = WRITERS[name].write(RUN, Path())
    files = set(Path().iterdir())
    for wanted in (range(4), [1, 3]):
        for got, frame in zip(frames_of(path, options, wanted), wanted, strict=True):
            assert_is_frame(got, RUN[frame], WRITERS[name].labels)
    assert set(Path().iterdir()) == files, "reading wrote a file beside the input"


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize(
    "saved_as",
    [
        gzip.compress,
        lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.rstrip(),
    ],
    ids=["gzip", "windows", "utf-16", "no final newline"],
)
def test_text_as_people_save_it(name, saved_as):
    path, options = WRITERS[name].write(RUN, Path())
    path.write_bytes(saved_as(path.read_bytes()))
    for got, expected in zip(frames_of(path, options), RUN, strict=True):
        assert_is_frame(got, expected, WRITERS[name].labels)


@pytest.mark.parametrize("name", ["n2p2", "mptrj", "abacus_md", "torch_sim", "amber", "traj"])
def test_a_long_run_crosses_the_ends_of_buffers_and_blocks(name, read):
    run = water_run(60, molecules=300)
    path, options = WRITERS[name].write(run, Path())
    got = read(path, **options)
    np.testing.assert_allclose(got.positions, column(run, "positions").reshape(-1, 3), atol=1e-8)


@pytest.mark.parametrize("name", STREAMS)
def test_a_file_cut_anywhere_gives_its_first_frames_or_an_error(name):
    path, options = WRITERS[name].write(RUN, Path())
    content, counts = path.read_bytes(), set()
    for size in random.Random(0).sample(range(len(content)), 30):
        path.write_bytes(content[:size])
        with suppress(InputError):
            frames = frames_of(path, options, allow_truncated=True)
            counts.add(len(frames))
            for got, expected in zip(frames, RUN, strict=False):
                assert_is_frame(got, expected, WRITERS[name].labels, may_lack_labels=True)
    assert counts & {1, 2, 3} or name == "mptrj"


@pytest.mark.parametrize("name", TEXT)
def test_a_lost_repeated_or_garbled_line_gives_the_right_frames_or_an_error(name, caplog):
    path, options = WRITERS[name].write(RUN[:3], Path())
    lines, chance = path.read_text().splitlines(keepends=True), random.Random(0)
    for _ in range(TRIALS):
        place = chance.randrange(len(lines))
        words = lines[place].split(" ")
        words[chance.choice([n for n, word in enumerate(words) if word])] = chance.choice(["?", "", "1 2", "\0x"])
        damage = chance.choice(["", lines[place] * 2, " ".join(words)])
        path.write_text("".join([*lines[:place], damage, *lines[place + 1 :]]))
        caplog.clear()
        try:
            frames = frames_of(path, options)
        except InputError:
            continue
        was_told = "WARNING" in caplog.text or "left out" in caplog.text
        if was_told or (name in STILL_VALID and re.match(STILL_VALID[name], lines[place])):
            continue
        assert len(frames) == 3, (place, lines[place], damage)
        for got, expected in zip(frames, RUN, strict=False):
            assert_is_frame(got, expected, WRITERS[name].labels, may_lack_labels=True)


@pytest.mark.parametrize("name", [*TEXT, "traj", "amber"])
def test_random_bytes_give_frames_or_an_input_error(name):
    path, options = WRITERS[name].write(RUN[:2], Path())
    content, chance, refused = path.read_bytes(), random.Random(1), 0
    for _ in range(TRIALS):
        start = chance.randrange(len(content))
        noise = chance.choice([chance.randbytes(3), b"9" * 30, b"1e999", b"-", b"\n", b"null", b"[", b"*" * 8, b" "])
        path.write_bytes(content[:start] + noise + content[start + chance.choice([len(noise), 0, 40]) :])
        try:
            frames_of(path, options)
        except InputError:
            refused += 1
    assert refused
