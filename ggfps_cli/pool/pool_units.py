"""The one unit of force, and the one of energy, in which the frames of several inputs are compared."""

from collections.abc import Sequence
from dataclasses import replace

from ggfps_cli.formats.source import Labels
from ggfps_cli.pool.records import Records


def common_units(inputs: Sequence[Labels]) -> Labels:
    """For each quantity, the unit of the first input that has that quantity in a known unit."""
    forces = next((own for own in inputs if own.force_key and own.force_in_ev_per_angstrom), Labels())
    energies = next((own for own in inputs if own.energy_key and own.energy_in_ev), Labels())
    return Labels(
        force_unit=forces.force_unit,
        force_in_ev_per_angstrom=forces.force_in_ev_per_angstrom,
        energy_unit=energies.energy_unit,
        energy_in_ev=energies.energy_in_ev,
    )


def unit_factors(own: Labels, wanted: Labels) -> tuple[float, float]:
    """What turns forces and energies into the wanted units. A factor is 1 where either unit is unknown."""
    sizes = [(own.force_in_ev_per_angstrom, wanted.force_in_ev_per_angstrom), (own.energy_in_ev, wanted.energy_in_ev)]
    force, energy = (have / want if have and want else 1.0 for have, want in sizes)
    return force, energy


def units_after(own: Labels, wanted: Labels) -> Labels:
    """The units that an input's numbers are in once unit_factors(own, wanted) has been applied to them."""
    return replace(
        own,
        force_in_ev_per_angstrom=own.force_in_ev_per_angstrom
        and (wanted.force_in_ev_per_angstrom or own.force_in_ev_per_angstrom),
        energy_in_ev=own.energy_in_ev and (wanted.energy_in_ev or own.energy_in_ev),
    )


def convert_units(records: Records, own: Labels, wanted: Labels) -> None:
    force_factor, energy_factor = unit_factors(own, wanted)
    for name in ("l2", "max", "sum"):
        records[name] *= force_factor
    records["energy"] *= energy_factor
