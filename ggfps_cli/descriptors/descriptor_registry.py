"""The descriptors. A new one needs one entry here, which imports its module only when it is used."""

from collections.abc import Callable
from dataclasses import replace

from ggfps_cli.descriptors.descriptor import Descriptor, Functions
from ggfps_cli.errors import InputError

CUTOFF_RANGE = (1.5, 20.0)  # Å
DESCRIPTORS: dict[str, Descriptor] = {}


def _descriptor(name: str, *, cutoff: float | None, resolution: float) -> Callable[[Callable[[], Functions]], None]:
    return lambda load: DESCRIPTORS.update({name: Descriptor(name, cutoff, resolution, load)})


@_descriptor("fchl19", cutoff=5.0, resolution=2e-6)
def _fchl19() -> Functions:
    from ggfps_cli.descriptors.fchl19 import layout, vectors

    return Functions(vectors.pooled, layout.widen)


@_descriptor("fchl19-flat", cutoff=8.0, resolution=1e-5)
def _fchl19_flat() -> Functions:
    from ggfps_cli.descriptors.fchl19 import vectors

    return Functions(vectors.flat)


@_descriptor("inverse-distances", cutoff=None, resolution=1e-6)
def _inverse_distances() -> Functions:
    from ggfps_cli.descriptors.inverse_distances import inverse_distances

    return Functions(inverse_distances)


@_descriptor("soap", cutoff=5.0, resolution=1e-5)
def _soap() -> Functions:
    from ggfps_cli.descriptors import soap

    return Functions(soap.averaged, soap.widen)


DEFAULT = DESCRIPTORS["fchl19"]


def descriptor_named(name: str | None, cutoff: float | None) -> Descriptor:
    if name is not None and name not in DESCRIPTORS:
        raise InputError(f"--descriptor must be one of {', '.join(DESCRIPTORS)}, not {name!r}")
    descriptor = DESCRIPTORS[name] if name else DEFAULT
    if cutoff is None:
        return descriptor
    if descriptor.cutoff is None:
        raise InputError(f"--descriptor {name} has no cutoff. Leave out --cutoff.")
    low, high = CUTOFF_RANGE
    if not low <= cutoff <= high:
        raise InputError(f"--cutoff must be from {low:g} to {high:g} Å, not {cutoff:g}")
    return replace(descriptor, cutoff=float(cutoff))
