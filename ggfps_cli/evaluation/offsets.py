"""A warning for sets in which the elements' energy offsets can fit almost anything."""

import logging

import numpy as np

from ggfps_cli.pool.pool import Pool

log = logging.getLogger(__name__)

FRAMES_FOR_AN_OFFSET = 2  # with fewer, the offsets take up over half of what the energies could teach
_SAMPLED_FRAMES = 2_000


def warn_if_offsets_absorb_the_energies(pool: Pool, frames_fitted: int, mend: str) -> None:
    """`frames_fitted` is the number of frames to which one offset for each element is fitted."""
    if pool.frames is None:
        return
    sample = pool.frames.take(np.random.default_rng(0).permutation(len(pool))[:_SAMPLED_FRAMES])
    counts = np.zeros((len(sample), sample.numbers.max() + 1))
    np.add.at(counts, (np.repeat(np.arange(len(sample)), sample.sizes), sample.numbers), 1)
    offsets = np.linalg.matrix_rank(counts)  # elements that always come in one proportion share an offset
    if offsets > 1 and frames_fitted < FRAMES_FOR_AN_OFFSET * offsets:
        log.warning(
            f"The energy errors mean little: offsets for {offsets} elements are fitted to only {frames_fitted:,} "
            f"frames, and take up most of the energies. It takes at least {FRAMES_FOR_AN_OFFSET * offsets}. {mend}"
        )
