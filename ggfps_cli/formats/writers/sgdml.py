"""sGDML's checksum and statistics, which it reads from a data set and does not work out itself."""

import hashlib
import re
from collections.abc import Callable, Collection

import numpy as np
from numpy.typing import NDArray

_STATISTICS: dict[str, Callable[[NDArray], NDArray]] = {"min": np.min, "max": np.max, "mean": np.mean, "var": np.var}


def recomputed(name: str, names: Collection[str], subset_array: Callable[[str], NDArray]) -> NDArray | None:
    """The value of this key for the subset, or None if it is not one of sGDML's."""
    if not {"z", "R", "F"} <= set(names):
        return None
    if name == "md5":
        # The checksum of the arrays' checksums, in this order.
        digests = (hashlib.md5(subset_array(key).tobytes(), usedforsecurity=False) for key in "zREF" if key in names)
        return np.array(
            hashlib.md5(b"".join(each.digest() for each in digests), usedforsecurity=False).hexdigest(), "S"
        )
    statistic = re.fullmatch("([EF])_(min|max|mean|var)", name)
    if statistic and statistic[1] in names and (values := subset_array(statistic[1])).size:
        return np.asarray(_STATISTICS[statistic[2]](values))
    return None
