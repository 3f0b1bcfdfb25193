from pathlib import Path

import numpy as np
import pytest

from ggfps_cli.errors import InputError


def frames(*layouts):
    """A one-atom frame for each (columns, info); column i holds (i + 1, 0, 0)."""
    with Path("a.xyz").open("w") as file:
        for columns, info in layouts:
            declared = "".join(f":{name}:R:3" for name in columns.split())
            values = "".join(f" {place + 1} 0 0" for place in range(len(columns.split())))
            file.write(f"1\nProperties=species:S:1:pos:R:3{declared} {info}\nH 0 0 0{values}\n")
    return "a.xyz"


@pytest.mark.parametrize("name", ["forces", "FORCE", "REF_forces", "forces_xtb", "F", "frc", "dftForces", "neg_dy"])
def test_usual_force_names(name, read):
    got = read(frames((f"momenta {name} forces_std", "")))
    assert (got.labels.force_key, got.forces[0, 0]) == (name, 2)


@pytest.mark.parametrize("name", ["gradient", "dft_total_gradients", "grad", "dEdx"])
def test_gradients_are_negated(name, read):
    assert read(frames((name, ""))).forces[0, 0] == -1


def test_different_force_arrays_are_refused_only_where_forces_are_needed(read, caplog):
    name = frames(("forces", ""), ("dft_forces mace_forces", ""))
    with pytest.raises(InputError, match=r"differ \(dft_forces, mace_forces\).*--force-key"):
        read(name)
    got = read(name, need_forces=False)
    assert (got.labels.force_key, got.has_forces[1]) == (None, False)
    assert caplog.text.count("--force-key") == 1
    assert read(name, force_key="MACE_forces").has_forces.tolist() == [False, True]


def test_equal_force_arrays_are_no_choice(read):
    Path("a.xyz").write_text("1\nProperties=species:S:1:pos:R:3:REF_forces:R:3:gradient:R:3\nH 0 0 0 1 2 3 -1 -2 -3\n")
    assert read("a.xyz").forces.tolist() == [[1, 2, 3]]


def test_joined_files_may_name_their_one_force_array_differently(read, caplog):
    got = read(frames(("forces", "energy=1"), ("REF_forces", "REF_energy=2")))
    assert got.has_forces.all()
    assert got.energies.tolist() == [1, 2]
    assert "some frames have 'forces' and others 'REF_forces'" in caplog.text


@pytest.mark.parametrize("option", ["force_key", "energy_key", "feature_key"])
def test_a_key_that_is_nowhere_lists_the_others(option, read):
    with pytest.raises(InputError, match=r"typo is in no frame.*forces, energy, late"):
        read(frames(("forces", "energy=1"), ("forces", "late=1")), **{option: "typo"})


@pytest.mark.parametrize(
    ("columns", "info", "key", "expected"),
    [
        ("forces", "free_energy=1 energy=2", None, "energy"),
        ("forces", "REF_energy=1 energy_weight=2 kinetic_energy=3", None, "REF_energy"),
        ("forces", "total_energy=1 potential_energy=2", None, "potential_energy"),
        ("forces", "dft_energy=1 xtb_energy=2", None, None),
        ("dft_forces", "energy=1", None, "energy"),
        ("dft_forces", "mace_energy=1", None, None),
        ("dft_force forces", "energy=1 DFT_energy=2", "dft_force", "DFT_energy"),
        ("dft_force forces", "energy=1", "dft_force", None),
    ],
)
def test_the_energy_belongs_to_the_forces(columns, info, key, expected, read):
    assert read(frames((columns, info)), force_key=key).labels.energy_key == expected


def test_features_are_per_frame_or_the_mean_over_atoms(read):
    header = "Properties=species:S:1:pos:R:3"
    Path("a.xyz").write_text(f'1\n{header}\nH 0 0 0\n2\n{header}:soap:R:2 cv="1 2 3.5"\nH 0 0 0 1 2\nH 0 0 1 3 6\n')
    np.testing.assert_array_equal(read("a.xyz", feature_key="soap").features, [[np.nan] * 2, [2, 4]])
    np.testing.assert_array_equal(read("a.xyz", feature_key="cv").features, [[np.nan] * 3, [1, 2, 3.5]])
    with pytest.raises(InputError, match="cv"):
        read(frames(("", 'cv="1 2"'), ("", 'cv="1 2 3"')), feature_key="cv")


def test_isolated_atom_tags(read):
    got = read(frames(*[("", f"config_type={tag}") for tag in ("IsolatedAtom", "isolated_atom", "fcc")]))
    assert got.tagged_isolated.tolist() == [True, True, False]


def test_an_energy_written_as_text_is_not_dropped_in_silence(read, caplog):
    assert np.isnan(read(frames(("forces", "energy=None"))).energies).all()
    assert not caplog.text
    assert np.isnan(read(frames(("forces", 'energy="-76.4 Ha"'))).energies).all()
    assert "energy holds text" in caplog.text
