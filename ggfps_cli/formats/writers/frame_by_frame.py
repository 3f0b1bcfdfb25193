"""Converted blocks, taken apart for the writers that handle one frame at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ggfps_cli.formats.writers.conversion import ConvertedBlock, ConvertedFrame


def frames_of(blocks: Iterable[ConvertedBlock]) -> Iterator[ConvertedFrame]:
    for block in blocks:
        yield from block.frames()


def one_frame_blocks(blocks: Iterable[ConvertedBlock]) -> Iterator[ConvertedBlock]:
    for block in blocks:
        offsets = block.batch.offsets
        for row in range(len(block.batch)):
            yield replace(
                block,
                batch=block.batch.take(np.array([row])),
                arrays={name: values[offsets[row] : offsets[row + 1]] for name, values in block.arrays.items()},
                info={name: values[row : row + 1] for name, values in block.info.items()},
            )
