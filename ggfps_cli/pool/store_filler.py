"""Describe batches and store their features while the next ones are read."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.descriptors.descriptor import Atoms
from ggfps_cli.pool.feature_store import FeatureStore
from ggfps_cli.runtime import threads

_BATCHES_AT_ONCE = 3  # with one, the threads would idle whenever it waits for the slowest of them


class StoreFiller:
    """`atoms` are those that the store will have once all that was added has arrived."""

    def __init__(self, store: FeatureStore, start: Callable[[threads.Job], None]) -> None:
        self.atoms = store.atoms
        self._store, self._start = store, start

    def widen_to(self, atoms: Atoms) -> None:
        if self._store.descriptor:
            self.atoms = self._store.descriptor.merge(self.atoms, atoms)

    def add(self, make_vectors: Callable[[], NDArray[np.floating]], atoms: Atoms) -> None:
        self.widen_to(atoms)
        all_atoms = self.atoms
        self._start(lambda: partial(self._store_vectors, make_vectors(), atoms, all_atoms))

    def _store_vectors(self, vectors: NDArray[np.floating], atoms: Atoms, all_atoms: Atoms) -> None:
        self._store.widen_to(all_atoms)
        self._store.add(vectors, atoms)


@contextmanager
def filling(store: FeatureStore) -> Iterator[StoreFiller]:
    """The store is complete when the block ends."""
    with threads.in_turn(_BATCHES_AT_ONCE) as start:
        yield (filler := StoreFiller(store, start))
    store.widen_to(filler.atoms)
