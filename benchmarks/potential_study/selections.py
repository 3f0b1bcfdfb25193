"""The frames that each method picks from a pool, with the test frames kept out of its reach."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from ase import Atoms

MOST_TEST_FRAMES = 500


def held_out_frames(pool_size: int, repeat: int) -> list[int]:
    """A random quarter of the pool."""
    shuffled = np.random.default_rng([repeat, 7]).permutation(pool_size)
    return sorted(shuffled[: min(MOST_TEST_FRAMES, pool_size // 4)].tolist())


def ggfps_picks(path: Path, method: str, n: int, test: list[int], seed: int) -> list[int]:
    """Run the `ggfps` command that is on the PATH."""
    with tempfile.NamedTemporaryFile(suffix=".txt") as excluded:
        np.savetxt(excluded.name, test, fmt="%d")
        options = ["-n", str(n), "--method", method, "--exclude", excluded.name, "--seed", str(seed), "--quiet"]
        return sorted(map(int, subprocess.check_output(["ggfps", "select", path, *options]).split()))


def quests_picks(frames: list[Atoms], n: int, test: list[int]) -> list[int]:
    """What `quests compress --method msc` picks with its defaults."""
    from quests.compression.compress import DatasetCompressor

    candidates = np.setdiff1d(np.arange(len(frames)), test)
    chosen = DatasetCompressor([frames[row] for row in candidates]).get_indices("msc", n)
    return sorted(candidates[chosen].tolist())
