"""What a user can choose about an evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

ModelName = Literal["energy", "forces"]
CovarianceName = Literal["auto", "local", "gaussian"]

DEFAULT_METHODS: tuple[str, ...] = ("ggfps", "fps", "random")
DEFAULT_SIZES = (50, 100, 250)


@dataclass(frozen=True)
class Protocol:
    """The settings of an evaluation. None stands for a default that suits the input."""

    methods: Sequence[str] | None = None
    sizes: Sequence[int | str] | None = None  # counts, or shares of the pool such as "5%"
    repeats: int = 5
    pool_size: int | None = None
    test_size: int | None = None
    kernel: CovarianceName = "auto"  # --kernel: the covariance of the energy model
    model: ModelName = "energy"
