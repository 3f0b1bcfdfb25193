"""What a writer is given when it copies frames in their own format."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.reader import Reader

AnyReader = TypeVar("AnyReader", bound=Reader, covariant=True)


class PickedFrames(NamedTuple, Generic[AnyReader]):
    """One input's frames in a subset."""

    reader: AnyReader
    frames: NDArray[np.int64]
