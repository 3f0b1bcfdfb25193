"""Which of a file's keys are the forces, the energies and the user's features."""

import re
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader

FORCE_LABEL_KEY = "force_label"  # names the label among several force arrays, in the files that we write

_FORCE = re.compile(r"forces?|(?<![a-z])(?:frcs?|neg_dy)(?![a-z])|^f$|^f(?=_)|(?<=_)f$")
_GRADIENT = re.compile(r"gradients?|(?<![a-z])(?:grads?|de_?d[xr])(?![a-z])")
_ENERGY = re.compile(r"energy|energies|(?<![a-z])(?:ener|e_?pot|pe)(?![a-z])|^e$|^e(?=_)|(?<=_)e$")
_STRESS, _VIRIAL = re.compile("stress(?:es)?"), re.compile("virials?")
_WHOLE_FRAME = re.compile(r"^(?!atom).*(stress|virials?|dipole|quadrupole|polari[sz]ability|polari[sz]ation|fparam)$")
_NO_LABEL = re.compile(
    r"(?<![a-z])(std|stdev|var|variance|sigma|err|error|uncertainty|weights?|mask|units?|min|max|mean|label|"
    r"constants?|field|kinetic|kin|fermi|cut|cutoff|tol|per_?atom)(?![a-z])"
)
_QUALIFIERS = {"total", "potential", "free", "atomic"}


def is_force(name: str) -> bool:
    return _stem(name, _FORCE) is not None or is_gradient(name)


def is_gradient(name: str) -> bool:
    return _stem(name, _GRADIENT) is not None and not re.search("force|neg|minus", name.lower())


def is_energy(name: str) -> bool:
    return _stem(name, _ENERGY) is not None and not is_force(name)


def is_stress(name: str) -> bool:
    return _stem(name, _STRESS) is not None


def is_virial(name: str) -> bool:
    return _stem(name, _VIRIAL) is not None


def describes_whole_frame(name: str) -> bool:
    """Of the keys whose shape can pass for a row an atom, as a dipole's does in a frame of three atoms."""
    return bool(_WHOLE_FRAME.search(name.lower()))


def is_plain(name: str) -> bool:
    """True of `forces` and `E`, which name no level of theory."""
    return family(name) == ()


@cache
def _stem(name: str, pattern: re.Pattern[str]) -> tuple[str, ...] | None:
    """The words that are left beside the quantity: ("dft",) of `DFT_forces`. None if it is not that quantity."""
    lower = name.lower()
    if not pattern.search(lower) or _NO_LABEL.search(lower):
        return None
    return tuple(re.findall(r"[^\W_]+", pattern.sub(" ", lower)))


def family(name: str) -> tuple[str, ...] | None:
    """The forces, energy and stress of one calculation share it."""
    stems = (_stem(name, pattern) for pattern in (_FORCE, _GRADIENT, _ENERGY, _STRESS, _VIRIAL))
    return next((stem for stem in stems if stem is not None), None)


def find(key: str, names: Iterable[str]) -> str | None:
    """The name that a user's key means. Letter case and an HDF5 path may differ, and `a,b` is either."""
    names = list(names)
    path = key.removesuffix("/value").split("/")
    for wanted in (key, *key.split(","), "/".join(path[-2:]), path[-1]):
        if wanted in names:
            return wanted
        if match := next((name for name in names if name.lower() == wanted.strip().lower()), None):
            return match
    return None


class LabelChooser:
    """Chooses block by block, and holds the whole file to one choice."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._ambiguous = False
        self.force_key: str | None = None
        self.energy_key: str | None = None

    def forces(self, block: Block) -> tuple[str, NDArray[np.float64]] | None:
        found = self._given_forces(block) if self._reader.options.force_key else self._usual_forces(block)
        if found:
            self.force_key = self.force_key or found[0]
        return found

    def _given_forces(self, block: Block) -> tuple[str, NDArray[np.float64]] | None:
        name = find(self._reader.options.force_key or "", block.names())
        if name is None:
            return None
        if (vectors := _force_vectors(block, name)) is None:
            raise self._reader.error(f"--force-key {name} does not hold three numbers for each atom.", block.frame[0])
        return name, vectors

    def _usual_forces(self, block: Block) -> tuple[str, NDArray[np.float64]] | None:
        if self._ambiguous:
            return None
        names = [name for name in block.per_atom if is_force(name)]
        label = block.force_label or (FORCE_LABEL_KEY in block.per_frame and block.per_frame[FORCE_LABEL_KEY]()[0])
        if label in names:
            names = [str(label)]
        # rMD17 keeps the labels that it revised as old_forces.
        names = [name for name in names if not (name.startswith("old_") and name[4:] in names)]
        names.sort(key=lambda name: (name != self.force_key, not is_plain(name)))
        found = {name: vectors for name in names if (vectors := _force_vectors(block, name)) is not None}
        if not found:
            return None
        name, vectors = next(iter(found.items()))
        if not all(np.array_equal(vectors, other, equal_nan=True) for other in list(found.values())[1:]):
            self._give_up(f"several force arrays differ ({', '.join(found)})")
            return None
        if self.force_key and family(name) != family(self.force_key):
            self._reader.warn(f"some frames have '{self.force_key}' and others '{name}'. Both are taken as the forces.")
        return name, vectors

    def _give_up(self, problem: str) -> None:
        if self._reader.request.need_forces:
            raise self._reader.error(f"{problem}. Choose the label with --force-key.")
        self._ambiguous, self.force_key = True, None
        self._reader.note(f"{problem}, so none is taken as the label. --force-key chooses.")

    def energies(self, block: Block, force_key: str | None) -> tuple[str, NDArray[np.float64]] | None:
        given = self._reader.options.energy_key
        name = find(given, block.names()) if given else self._usual_energy(block, force_key)
        if name is None:
            return None
        values = block.per_frame[name]() if name in block.per_frame else None
        if values is None or values.size != len(block.frame):
            if given:
                raise self._reader.error(f"--energy-key {name} does not hold one number a frame.", block.frame[0])
            return None
        if force_key or not self.energy_key:
            self.energy_key = name
        return name, _numbers(values.ravel())

    def _usual_energy(self, block: Block, force_key: str | None) -> str | None:
        names = [name for name in block.per_frame if is_energy(name)]
        own = (family(force_key) if force_key else None) or ()
        others = {family(name) for name in block.per_atom if is_force(name)} - {own}
        # A frame without forces, such as an isolated atom, goes by the label of the others.
        label = force_key or self.force_key or self._reader.options.force_key
        for wanted in (family(label) if label else None, own):
            if wanted is not None and (choices := [name for name in names if family(name) == wanted]):
                return "energy" if "energy" in choices else choices[0]
        if self.energy_key:
            return find(self.energy_key, names)
        free = {name: set(family(name) or ()) for name in names if family(name) not in others}
        choices = [name for name, words in free.items() if words - _QUALIFIERS == set(own) - _QUALIFIERS]
        choices = choices or [name for name, words in free.items() if not own or words <= _QUALIFIERS]
        # With dynamics, the total energy has the kinetic one in it.
        choices = [name for name in choices if "potential" in free[name]] or choices
        if len(choices) == 1:
            return choices[0]
        if names and force_key:
            self._reader.note(f"no energy clearly belongs to {force_key} ({', '.join(names)}). --energy-key chooses.")
        return None

    def features(self, block: Block, key: str) -> NDArray[np.floating] | None:
        """A vector for each frame; the mean over its atoms if the key is per atom."""
        name = find(key, block.names())
        if name is None:
            return None
        values = (block.per_atom.get(name) or block.per_frame[name])()
        if values.dtype.kind not in "iufb":
            raise self._reader.error(f"--feature-key {name} does not hold numbers of one width.", block.frame[0])
        values = values.reshape(len(values), -1)
        if name in block.per_atom:
            starts = np.cumsum(block.sizes) - block.sizes
            return np.add.reduceat(values, starts, dtype=np.float64) / block.sizes[:, None]
        return np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)


def _force_vectors(block: Block, name: str) -> NDArray[np.float64] | None:
    values = block.per_atom[name]() if name in block.per_atom else None
    if values is None or values.shape[1:] != (3,) or values.dtype.kind not in "iuf":
        return None
    return np.ascontiguousarray(-values if is_gradient(name) else values, np.float64)


def _numbers(values: NDArray) -> NDArray[np.float64]:
    """Text such as `None` stands for a missing value."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    return np.array([value if isinstance(value, int | float | np.number) else np.nan for value in values], np.float64)
