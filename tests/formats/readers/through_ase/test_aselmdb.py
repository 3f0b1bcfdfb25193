from pathlib import Path

import ase.io
import pytest
from format_samples import WRITERS, water_run

from ggfps_cli.errors import InputError
from ggfps_cli.formats.open_sources import open_sources
from ggfps_cli.options import ReadOptions


def test_an_aselmdb_given_twice_and_one_cut_short(read):
    path, _ = WRITERS["aselmdb"].write(water_run(40), Path())
    with open_sources([path, path], ReadOptions()) as sources:
        assert [len(batch) for source in sources for batch in source.batches()] == [40, 40]
    Path("cut.aselmdb").write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(InputError, match="cut short"):
        read("cut.aselmdb")


@pytest.mark.parametrize("source", ["aselmdb", "traj"])
def test_a_subset_is_one_file_that_ase_reads(source, read, extract):
    run = water_run(4)
    path, _ = WRITERS[source].write(run, Path())
    subset = extract({path: [1, 3]}, "out.aselmdb")
    assert set(Path().iterdir()) == {path, subset}
    assert read(subset).energies.tolist() == [run[1].energy, run[3].energy]
    assert ase.io.read(subset).get_forces().tolist() == run[3].forces.tolist()
