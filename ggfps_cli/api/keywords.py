"""From the arguments of a call to the inputs and Options that the workflows take."""

import io
import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ggfps_cli.api import compound_values, values
from ggfps_cli.api.messages import in_python_terms
from ggfps_cli.descriptors.descriptor_registry import descriptor_named
from ggfps_cli.errors import InputError
from ggfps_cli.formats.readers.in_memory import EXISTING_NAME, INPUT_NAME, NamedAtoms, spooled
from ggfps_cli.methods.method_registry import method_named
from ggfps_cli.options import Options

log = logging.getLogger(__name__)

_KEYWORDS_OF: dict[Callable[[str, Any], Any], tuple[str, ...]] = {
    values.text: (
        "method", "schedule", "init", "force_scale", "pcov_target", "group_by", "quota", "descriptor", "feature_key",
        "force_norm", "format", "force_key", "energy_key", "positions_key", "steps",
    ),
    values.number: ("cutoff", "max_force", "min_contact"),
    values.optional_number: ("min_distance",),
    values.integer: ("seed", "start"),
    values.positive_integer: ("budget", "threads"),
    values.switch: ("allow_truncated", "skip_invalid", "keep_unconverged", "ignore_fixed"),
    values.array: ("features", "distances", "gradients", "energies"),
    values.units: ("length_unit", "energy_unit", "force_unit"),
    compound_values.b_values: ("B",),
    compound_values.cell: ("cell",),
    compound_values.columns: ("frame_data",),
    values.comparisons: ("where",),
    compound_values.elements: ("elements",),
    compound_values.frame_slice: ("frames",),
    compound_values.indices: ("exclude",),
    compound_values.memory_size: ("max_memory",),
    values.path: ("topology",),
    values.paths: ("forces",),
    compound_values.types: ("types",),
}  # fmt: skip
CONVERTERS = {name: convert for convert, names in _KEYWORDS_OF.items() for name in names}

_PARTS_OF_ATOMS = ("numbers", "positions", "cell", "pbc", "arrays", "info")


@contextmanager
def prepared(arguments: Mapping[str, Any]) -> Iterator[tuple[list[Any], Options, list[str]]]:
    """The inputs, the options, and a list that gathers the warnings. Until the block ends, messages name keywords."""
    with in_python_terms(arguments) as warnings, ExitStack() as stack:
        given = {name: value for name, value in arguments.items() if name in CONVERTERS and value is not None}
        options = Options.from_keywords({name: CONVERTERS[name](name, value) for name, value in given.items()})
        # A generator can be read only once, so a misspelt name should fail before that.
        method_named(options.method.method)
        descriptor_named(options.describing.descriptor, options.describing.cutoff)
        # `existing` comes first, because it may be the start of the generator whose rest are the inputs.
        existing = _existing_sets(arguments.get("existing"), options, stack)
        options = replace(options, pool=replace(options.pool, existing=existing))
        yield _inputs(arguments["inputs"], options, stack), options, warnings


def _inputs(given: Any, options: Options, stack: ExitStack) -> list[Any]:
    files, images = _files_and_images("inputs", given, options, stack)
    if files and images:
        raise InputError("`inputs` takes either paths or ase.Atoms, not both. Read the files with ase.io.iread.")
    has_arrays = options.describing.features is not None or options.describing.distances is not None
    if given is not None and not (files or images or has_arrays):
        raise InputError("`inputs` is empty. A generator can be read only once, and a pattern may match no file.")
    return files or images


def _existing_sets(given: Any, options: Options, stack: ExitStack) -> tuple[Any, ...]:
    """A set is a file, some Atoms or an array of features. Empty sets are dropped."""
    if given is None:
        return ()
    if options.describing.features is not None:
        return _feature_sets(given)
    files, images = _files_and_images("existing", given, options, stack)
    if isinstance(given, Iterator) and not (files or images):
        log.warning("The generator given as `existing` yielded nothing. Has it been read before?")
    return (*map(Path, files), *([images] if images else []))


def _feature_sets(given: Any) -> tuple[Any, ...]:
    """A list holds paths, or else the rows of one array. A tuple may hold several arrays too."""
    given = list(given) if isinstance(given, Iterator) else given
    if _is_atoms(given) or (isinstance(given, list | tuple) and any(map(_is_atoms, given))):
        raise InputError("Beside `features`, `existing` takes an array of features too, not ase.Atoms.")
    sets = [given]
    if isinstance(given, list) and all(map(values.is_path, given)):
        sets = given
    elif isinstance(given, tuple) and all(_is_whole_set(item) for item in given):
        sets = list(given)
    arrays = [values.array("existing", each) for each in sets]
    return tuple(array for array in arrays if isinstance(array, Path) or array.shape[:1] != (0,))


def _is_whole_set(item: Any) -> bool:
    array = values.array("existing", item)
    return isinstance(array, Path) or isinstance(item, np.ndarray) or array.ndim > 1


def _files_and_images(name: str, given: Any, options: Options, stack: ExitStack) -> tuple[list[Any], list[Any]]:
    """The paths among the frames given, and the Atoms. Atoms that are not in a list already go to a spool."""
    if given is None:
        return [], []
    if isinstance(given, io.IOBase):
        raise InputError(f"`{name}` takes the path of a file, not an open file.")
    if _is_atoms(given) or values.is_path(given) or not values.is_collection(given):
        given = [given]
    files: list[Any] = []

    def images() -> Iterator[Any]:
        for place, item in enumerate(given):
            if values.is_path(item):
                values.path(name, item)  # only to check it, as outputs name an input the way it was given
                files.append(item)
            elif _is_atoms(item):
                yield item
            else:
                raise _not_a_frame(name, place, item)

    shown_as = EXISTING_NAME if name == "existing" else INPUT_NAME
    if isinstance(given, list | tuple):
        return files, NamedAtoms(shown_as, images())
    remaining = images()
    if (first := next(remaining, None)) is None:
        return files, []
    spooling = spooled(chain([first], remaining), options.describing.feature_key, shown_as)
    return files, NamedAtoms(shown_as, [stack.enter_context(spooling)])


def _is_atoms(item: Any) -> bool:
    return all(hasattr(item, part) for part in _PARTS_OF_ATOMS)


def _not_a_frame(name: str, place: int, item: Any) -> InputError:
    mend = ""
    if hasattr(item, "toatoms"):
        mend = " Convert each row with row.toatoms()."
    elif isinstance(item, Iterator) or (isinstance(item, list | tuple) and item and _is_atoms(item[0])):
        mend = " Join several trajectories with itertools.chain."
    elif isinstance(item, int | np.integer):
        mend = " For indices, pass the frames themselves: [images[index] for index in indices]."
    elif isinstance(item, list | tuple | np.ndarray | float | np.floating):
        mend = " Pass a matrix of features as `features`."
    return InputError(f"`{name}` takes paths or ase.Atoms, but item {place} is of type {type(item).__name__}.{mend}")
