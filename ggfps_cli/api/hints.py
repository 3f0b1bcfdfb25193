"""Names for the types that the functions' keywords take."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, SupportsIndex, TypeAlias

from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from ase import Atoms
else:
    Atoms = Any  # importing ASE takes longer than a small selection does


class Columns(Protocol):
    """A dict of columns, or a pandas DataFrame."""

    def keys(self) -> Iterable[Any]: ...

    def __getitem__(self, heading: Any, /) -> Any: ...


# These two admit NumPy's scalars, which `int` and `float` would not.
Integer: TypeAlias = SupportsIndex
Number: TypeAlias = SupportsFloat

File: TypeAlias = str | os.PathLike[str]
Frames: TypeAlias = File | Atoms | Iterable[File] | Iterable[Atoms]
Array: TypeAlias = ArrayLike | File
Indices: TypeAlias = Integer | File | Iterable[Integer | File | Iterable[Integer]]
Count: TypeAlias = Integer | str
Slice: TypeAlias = slice | range | str
Element: TypeAlias = str | Integer
Types: TypeAlias = str | Sequence[Element] | Mapping[Any, Element]
Units: TypeAlias = str | Sequence[str | None]
