"""How groups of frames share a number of picks."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.options import Quota

_POWER_OF_SIZE: dict[Quota, float] = {"proportional": 1.0, "sqrt": 0.5, "equal": 0.0}


def quotas(n: int, sizes: NDArray[np.int64], rule: Quota, limits: NDArray[np.int64] | None = None) -> NDArray[np.int64]:
    """The picks of each group. They add up to n, or to all that the groups can give.

    A group gives at most its limit, by default its size, and what it cannot use goes to the others by the same rule.
    Shares are rounded down, and the picks that are left go to the largest remainders, or else to the earlier group.

    >>> quotas(10, np.array([70, 28, 2]), "equal").tolist()
    [4, 4, 2]
    """
    limits = sizes if limits is None else limits
    n = min(n, int(limits.sum()))
    weights = sizes ** _POWER_OF_SIZE[rule]
    shares, full = limits.astype(np.float64), np.zeros(len(sizes), bool)
    while not full.all():
        shares[~full] = (n - limits[full].sum()) * weights[~full] / weights[~full].sum()
        if not (over := ~full & (shares >= limits)).any():
            break
        shares[over], full = limits[over], full | over
    whole = np.floor(shares + 1e-9).astype(np.int64)
    remainders = np.where(whole < limits, np.round(shares - whole, 9), -1)
    whole[np.argsort(-remainders, kind="stable")[: n - whole.sum()]] += 1
    return whole
