"""--where, --frame-data, --elements and --ignore-fixed."""

import contextlib

import ase.io
import numpy as np
import pytest
from ase import Atoms
from ase.constraints import FixAtoms, FixCartesian
from hypothesis import given
from hypothesis import strategies as st
from molecules import jiggled, printed, saved
from runs import run

from ggfps_cli import InputError
from ggfps_cli.formats.frame_data import read_frame_data
from ggfps_cli.options import Options
from ggfps_cli.pool.where import parse_where
from ggfps_cli.workflows.describe import describe_to_file


@pytest.fixture(scope="module")
def frames():
    frames = jiggled("H2O", 6) + jiggled("CH4", 6) + jiggled("NH3", 6)
    for index, atoms in enumerate(frames):
        atoms.info |= {"T": 100.0 * index, "config_type": ["cold", "hot, wet"][index % 2], "ok": index < 4}
        atoms.calc.results["energy"] = -float(index)
    frames[5].info.pop("T")
    frames[0].info["dipole_au"] = np.ones(3)
    return frames


@pytest.fixture(scope="module")
def path(frames, tmp_path_factory):
    return saved(tmp_path_factory.mktemp("where") / "mix.xyz", frames)


@pytest.fixture(scope="module")
def described(path):
    describe_to_file([path], Options(), path.with_suffix(".h5"), (0, 1))
    return path.with_suffix(".h5")


def kept(path, **options):
    return run(path, n="100%", method="random", **options).screened.candidates["index"].tolist()


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("T<300", [0, 1, 2]),
        ("t <= 3e2 , T>0,", [1, 2, 3]),
        ("300<T<=700", [4, 6, 7]),
        ("1600<=T", [16, 17]),
        ("T==200", [2]),
        ("T!=200,energy>-6", [0, 1, 3, 4, 5]),
        ("config_type='hot, wet',atoms=4", [13, 15, 17]),
        ("config_type!=cold,formula=OH2", [1, 3, 5]),
        ("elements=H-C,energy_per_atom<-2.1", [11]),
        ("ok=true", [0, 1, 2, 3]),
        ("periodic=F,energy=-1", [1]),
    ],
)
@pytest.mark.parametrize("source", ["path", "described"])
def test_comparisons_keep_the_right_frames(request, source, where, expected):
    assert kept(request.getfixturevalue(source), where=where) == expected


def test_contacts_and_forces_are_those_that_the_summary_shows(path, frames):
    contacts = np.array([np.min(a.get_all_distances() + 9 * np.eye(len(a))) for a in frames])
    limit = np.median(contacts)
    assert kept(path, where=f"contact>{limit}") == np.flatnonzero(contacts > limit).tolist()
    rms = np.array([np.linalg.norm(a.get_forces()) / len(a) ** 0.5 for a in frames])
    result = run(path, n=2, where=f"force norm<{np.median(rms)},atoms=3")
    assert result.screened.force_norm == "rms"
    assert result.screened.candidates["index"].tolist() == np.flatnonzero(rms[:6] < np.median(rms)).tolist()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("temp<3", r"no frame has the key 'temp'.*formula.*force_norm.*T, config_type"),
        ("config_type=Cold", "The values are: cold, hot, wet"),
        ("config_type<3", "frame 0 has 'cold' as config_type, not a number"),
        ("dipole_au>0", "not a number"),
        ("T<warm", "compares numbers"),
        ("energy=low", "energy is a number"),
        ("formula=water", "no formula"),
        ("T", "cannot read"),
        ("", "cannot read"),
        ("T<0,5", "cannot read '5'"),
        ("T>1 and T<3", "Join comparisons with commas"),
        ("__import__('os').getcwd()=1", "no frame has the key"),
        ("T>1e9", "No frame is left.*--where"),
    ],
)
def test_a_wrong_comparison_is_named(path, where, message):
    with pytest.raises(InputError, match=message):
        kept(path, where=where)


@given(st.text("Tx<>=!,'\" 1.e-", max_size=14))
def test_any_text_is_parsed_or_refused(text):
    with contextlib.suppress(InputError):
        assert all(each.sign in ("<", "<=", ">", ">=", "=", "!=") for each in parse_where(text))


def test_frames_without_the_key_are_counted(path, caplog):
    result = run(path, n=1, where="T>=0", frames="1:")
    assert "'T' is missing in 1 of the frames" in caplog.text
    assert (result.removed["where"], result.removed["frames"], result.candidate_count) == (1, 1, 16)


def test_a_faulty_frame_that_is_filtered_out_stops_nothing(tmp_path):
    frames = jiggled(count=4)
    frames[2].positions[0] = np.nan
    for index, atoms in enumerate(frames):
        atoms.info["step"] = index
    assert kept(saved(tmp_path / "md.xyz", frames), where="step!=2") == [0, 1, 3]


def test_elements_keeps_frames_and_references_made_only_of_those(tmp_path, frames):
    path = saved(tmp_path / "md.xyz", [*frames, Atoms("N"), Atoms("O")])
    result = run(path, n=2, elements="h, C,O")
    assert result.screened.candidates["index"].tolist() == list(range(12))
    assert (result.removed["elements"], result.removed["isolated"]) == (7, 1)
    with pytest.raises(InputError, match="'HCO' is no element"):
        run(path, n=2, elements="HCO")


def test_model_deviations_give_a_trust_window_whatever_the_slice(path, tmp_path):
    table = tmp_path / "model_devi.out"
    deviations = np.arange(18) / 100
    np.savetxt(table, np.column_stack([np.arange(18), deviations]), header="      step    max_devi_f")
    assert kept(path, frame_data=table, where="0.05<=max_devi_f<0.1", frames="::2") == [6, 8]
    np.savetxt(table, deviations[:17], header="max_devi_f")
    with pytest.raises(InputError, match="17 rows, but the inputs have 18 frames"):
        kept(path, frame_data=table, where="max_devi_f<1")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("run,devi\na,0.5\nb,\nc,2\n", "utf-8-sig"),
        ("Results;\r\n\r\nrun;devi\r\na;0,5\r\nb;#N/A\r\nc;2\r\n", "utf-16"),
        ("run\tdevi\na\t0.5\nb\tNA\nrun\tdevi\nc\t2\n", "cp1252"),
        (",run,devi\n0,a,0.5\n1,b,\n2,c,2.0\n", "utf-8"),
        ("# made by hand\n# run devi\na 0.5\nb nan\n# run devi\nc 2\n", "utf-8"),
        ("#! FIELDS run devi\n#! SET x\na 0.5\nb nan\nc 2\n", "utf-8"),
        ("# two words\nrun devi\na 0.5\nb nan\nc 2\n", "utf-8"),
        ('"run","devi"\n"a","0.5"\n"b",""\n"c","2"\n', "utf-8"),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert read_frame_data(tmp_path / "t.csv") == {"run": ["a", "b", "c"], "devi": [0.5, None, 2.0]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PK\3\4\0\0", "no text table"),
        ("# a b\n1 2\n# b a\n3 4\n", "line 3.*another order"),
        ("1 2\n3 4\n", "no header"),
        ("a b\n1 2\n3\n4 5\n", "line 3"),
        ("a,a\n1,2\n", "two columns"),
        ("\n", "no table"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_frame_data(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("ion,x\nNa,1\nnone,none\nNA,3\n", {"ion": ["Na", "none", None], "x": [1, None, 3]}),
        ("# step max_devi_f atm_devi_f(N)\n0 0.3 0.1 0.3 0.2\n", {"step": [0], "max_devi_f": [0.3]}),
    ],
)
def test_sodium_is_no_missing_value_and_columns_for_atoms_are_dropped(tmp_path, text, columns):
    (tmp_path / "t.csv").write_text(text)
    assert read_frame_data(tmp_path / "t.csv") == columns


@pytest.mark.parametrize("name", ["md.xyz", "md.h5"])
def test_frozen_atoms_are_left_out_of_the_norms(tmp_path, name):
    frames = jiggled("CH4", 4)
    forces = np.array([atoms.get_forces() for atoms in frames])
    frames[0].constraints, frames[1].constraints = [FixAtoms([0, 1])], [FixCartesian(4, [True, False, False])]
    ase.io.write(tmp_path / "md.xyz", frames)
    describe_to_file([tmp_path / "md.xyz"], Options(), tmp_path / "md.h5", (0, 1))
    assert run(tmp_path / name, n=1).screened.force_norms == pytest.approx(np.linalg.norm(forces, axis=(1, 2)))
    forces[0, :2] = forces[1, 4, 0] = 0
    screened = run(tmp_path / name, n=1, ignore_fixed=True).screened
    assert screened.force_norms == pytest.approx(np.linalg.norm(forces, axis=(1, 2)) / np.sqrt([3, 5, 5, 5]))


def test_ignore_fixed_says_when_nothing_is_frozen(path, caplog):
    run(path, n=1, ignore_fixed=True)
    assert "found no frozen atom" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "T>0,energy<-400"}, r"none meets --where energy<-400, as the lowest energy is -17\."),
        ({"where": "T>=2000"}, r"the highest T is 1700\."),
        ({"where": "contact<0.1"}, r"none meets --where contact<0.1\.$"),
        ({"where": "formula=H2O,formula=CH4"}, "at once.*!="),
        ({"where": "periodic=yes"}, "true or false"),
        ({"elements": "CO"}, r"beyond --elements Co\. The frames are made of H-O, C-H, H-N"),
    ],
)
def test_an_empty_pool_names_its_cause(path, options, message):
    with pytest.raises(InputError, match=message):
        kept(path, **options)


def test_a_repeated_where_adds_to_the_first_and_other_repeats_are_warned_of(ggfps, path):
    filters = ["--where", "T<400", "--where", "T>100", "--elements", "N,H", "--elements", "O,H"]
    done = ggfps("select", path, "-n", "100%", "--method", "random", "-q", "-q", *filters)
    assert sorted(printed(done)) == [2, 3]
    assert [line for line in done.stderr.splitlines() if "times" in line] == [
        "warning: --elements is given 2 times, and only the last one counts."
    ]


def test_single_precision_keys_compare_as_they_print(path):
    assert kept(path, frame_data={"x": np.float32(np.arange(18) / 10)}, where="x<=0.3,x!=0.1") == [0, 2, 3]


@pytest.mark.parametrize(("steps", "warns"), [(range(18), False), ([*range(9)] * 2, False), (range(18, 0, -1), True)])
def test_a_table_that_was_sorted_is_warned_of(path, caplog, steps, warns):
    kept(path, frame_data={"Step": list(steps)}, where="Step>2")
    assert ("out of order" in caplog.text) == warns


def test_a_table_that_nothing_uses_is_warned_of(path, caplog):
    kept(path, frame_data={"x": [0] * 18})
    assert "leaves out no frame by itself" in caplog.text


def test_where_is_not_blamed_for_a_pool_of_isolated_atoms(tmp_path):
    with pytest.raises(InputError, match="each has a single atom"):
        kept(saved(tmp_path / "E0s.xyz", [Atoms("H"), Atoms("O")]), where="atoms=1")
