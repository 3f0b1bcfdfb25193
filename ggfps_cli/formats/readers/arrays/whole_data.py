"""Keys that describe a data set as a whole, such as a checksum or the lowest energy. They are wrong for a subset."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats import keys
from ggfps_cli.formats.readers.arrays.rows import Cut

_STATISTIC = r"(?:min|max|mean|avg|var|variance|std|stdev)"
_STATISTIC_OF = re.compile(rf"(.+)_{_STATISTIC}|{_STATISTIC}_(.+)", re.IGNORECASE)
_COUNT = re.compile(r"(?i)n(um)?_?(frames|samples|structures|configs|configurations|conformers|conformations)")
_CHECKSUM = re.compile(r"(?i)(.*_)?(md5|md5sum|sha1|sha256|checksum)")
_SPLIT = re.compile(r"(?i)(train|val|valid|validation|test)_(idxs?|indices)|(idxs?|indices)_(train|val|valid|test)")


def describes_whole_data(name: str) -> bool:
    """Judged by the name alone, so ask only about keys that have no row for each frame."""
    if statistic := _STATISTIC_OF.fullmatch(name):
        subject = statistic[1] or statistic[2]
        return keys.is_energy(subject) or keys.is_force(subject)
    return any(re.fullmatch(pattern, name) for pattern in (_STATISTIC, _COUNT, _CHECKSUM, _SPLIT))


def recounted(name: str, value: NDArray, cuts: Sequence[Cut]) -> NDArray | None:
    """If the key is the number of frames, that of the subset. Else None."""
    if _COUNT.fullmatch(name) and value.size == 1:
        for path in cuts[0].rows:
            if cuts[0].arrays[path].shape[0] == value.item():
                return np.full_like(value, sum(len(cut.rows[path]) for cut in cuts))
    return None
