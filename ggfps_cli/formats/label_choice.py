"""Which of a block's keys are the labels: the forces and the energy of one calculation."""

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.keys import FORCE_LABEL_KEY, family, find, is_energy, is_force, is_gradient, is_plain
from ggfps_cli.formats.readers.block import Block
from ggfps_cli.formats.readers.reader import Reader

Label = tuple[str, NDArray[np.float64]]  # a key and its numbers

_QUALIFIERS = {"total", "potential", "free", "atomic"}  # words of an energy's name that name no calculation


class LabelChooser:
    """Chooses block by block, and remembers the first choice so that the rest of the file follows it."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._ambiguous = False
        self.force_key: str | None = None
        self.energy_key: str | None = None

    def forces(self, block: Block) -> Label | None:
        given = self._reader.options.force_key
        found = self._given_forces(block, given) if given else self._usual_forces(block)
        if found:
            self.force_key = self.force_key or found[0]
        return found

    def _given_forces(self, block: Block, given: str) -> Label | None:
        name = find(given, block.names())
        if name is None:
            return None
        if (vectors := _force_vectors(block, name)) is None:
            raise self._reader.error(f"--force-key {name} does not hold three numbers for each atom.", block.frame[0])
        return name, vectors

    def _usual_forces(self, block: Block) -> Label | None:
        if self._ambiguous:
            return None
        found = {
            name: vectors for name in self._force_names(block) if (vectors := _force_vectors(block, name)) is not None
        }
        if not found:
            return None
        (name, vectors), *others = found.items()
        if not all(np.array_equal(vectors, other, equal_nan=True) for _, other in others):
            self._take_no_forces(f"several force arrays differ ({', '.join(found)})")
            return None
        if self.force_key and family(name) != family(self.force_key):
            self._reader.warn(f"some frames have '{self.force_key}' and others '{name}'. Both are taken as the forces.")
        return name, vectors

    def _force_names(self, block: Block) -> list[str]:
        """The keys that could be the force label, the likeliest first."""
        names = [name for name in block.per_atom if is_force(name)]
        marked = block.force_label or (FORCE_LABEL_KEY in block.per_frame and block.per_frame[FORCE_LABEL_KEY]()[0])
        if isinstance(marked, str) and marked in names:
            return [str(marked)]
        # rMD17 keeps the labels that it revised as old_forces.
        names = [name for name in names if not (name.startswith("old_") and name[4:] in names)]
        return sorted(names, key=lambda name: (name != self.force_key, not is_plain(name)))

    def _take_no_forces(self, problem: str) -> None:
        if self._reader.request.need_forces:
            raise self._reader.error(f"{problem}. Choose the label with --force-key.")
        self._ambiguous, self.force_key = True, None
        self._reader.note(f"{problem}, so none is taken as the label. --force-key chooses.")

    def energies(self, block: Block, force_key: str | None) -> Label | None:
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
        if values.dtype.kind in "UO" and any(map(_starts_as_number, values.ravel().tolist())):
            self._reader.warn(
                f"{name} holds text that starts as a number, which counts as missing. Write a bare number."
            )
        return name, _as_numbers(values.ravel())

    def _usual_energy(self, block: Block, force_key: str | None) -> str | None:
        """The energy that is named like the forces; else the one chosen before; else the only one left."""
        names = [name for name in block.per_frame if is_energy(name)]
        own_family = (family(force_key) if force_key else None) or ()
        # A frame without forces, such as an isolated atom, goes by the forces of the other frames.
        known_forces = force_key or self.force_key or self._reader.options.force_key
        for wanted in (family(known_forces) if known_forces else None, own_family):
            if wanted is not None and (choices := [name for name in names if family(name) == wanted]):
                return "energy" if "energy" in choices else choices[0]
        if self.energy_key:
            return find(self.energy_key, names)
        other_families = {family(name) for name in block.per_atom if is_force(name)} - {own_family}
        choices = _closest_energies([name for name in names if family(name) not in other_families], set(own_family))
        if len(choices) == 1:
            return choices[0]
        if names and force_key:
            self._reader.note(f"no energy clearly belongs to {force_key} ({', '.join(names)}). --energy-key chooses.")
        return None


def _closest_energies(names: list[str], force_words: set[str]) -> list[str]:
    """The energies whose names differ from the forces' only by a word such as `total`, or name no calculation."""
    words = {name: set(family(name) or ()) for name in names}
    choices = [name for name in names if words[name] - _QUALIFIERS == force_words - _QUALIFIERS]
    choices = choices or [name for name in names if not force_words or words[name] <= _QUALIFIERS]
    # With dynamics, the total energy has the kinetic one in it.
    return [name for name in choices if "potential" in words[name]] or choices


def _force_vectors(block: Block, name: str) -> NDArray[np.float64] | None:
    values = block.per_atom[name]() if name in block.per_atom else None
    if values is None or values.shape[1:] != (3,) or values.dtype.kind not in "iuf":
        return None
    vectors = np.ascontiguousarray(values, np.float64)
    return -vectors if is_gradient(name) else vectors


def _starts_as_number(value: object) -> bool:
    return isinstance(value, str) and value.lstrip(" +-.")[:1].isdecimal()


def _as_numbers(values: NDArray) -> NDArray[np.float64]:
    """Text such as `None` stands for a missing value."""
    if values.dtype.kind in "iuf":
        return values.astype(np.float64)
    return np.array([value if isinstance(value, int | float | np.number) else np.nan for value in values], np.float64)
