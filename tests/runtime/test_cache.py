import os
import subprocess
import sys
import tempfile

import pytest

from ggfps_cli.runtime.jit import cache

CONTACT = """
import sys
from molecules import batch_of, jiggled
from ggfps_cli.descriptors.neighbours import closest_contacts
print(closest_contacts(batch_of(jiggled("H2", 1)), 3.0)[0], "numba" in sys.modules)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GGFPS_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "chosen" / "ggfps"


def test_a_damaged_entry_counts_as_missing(folder):
    cache.write("kernel.o", b"machine code")
    assert cache.read("kernel.o") == b"machine code"
    (folder / "kernel.o").write_bytes((folder / "kernel.o").read_bytes()[:-1])
    assert cache.read("kernel.o") is None


def test_an_unwritable_folder_falls_back_to_a_private_temporary_one(folder, tmp_path):
    folder.parent.write_text("a file is in the way")
    cache.write("kernel.o", b"machine code")
    assert cache.read("kernel.o") == b"machine code"
    (tmp_path / f"ggfps-kernels-{os.getuid()}").chmod(0o777)
    assert cache.read("kernel.o") is None


def test_the_name_follows_the_source_of_what_a_kernel_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_PACKAGE_PARENT", tmp_path)
    (tmp_path / "ggfps_cli").mkdir()
    (tmp_path / "ggfps_cli/a_kernel.py").write_text("from ggfps_cli.sizes import SIZE\n")
    names = set()
    for size, processor in [(1, "zen"), (2, "zen"), (2, "skylake"), (2, "skylake")]:
        (tmp_path / "ggfps_cli/sizes.py").write_text(f"SIZE = {size}\n")
        names.add(cache.entry_name("ggfps_cli.a_kernel", "run", processor))
    assert len(names) == 3


def test_jobs_that_start_together_fill_one_cold_cache_and_later_ones_need_no_numba(folder, request):
    def start():
        tests = request.config.rootpath / "tests"
        return subprocess.Popen([sys.executable, "-c", CONTACT], cwd=tests, stdout=subprocess.PIPE, text=True)

    cold = [job.communicate()[0].split() for job in [start() for _ in range(3)]]
    distance, used_numba = start().communicate()[0].split()
    assert [first for first, _ in cold] == [distance] * 3
    assert used_numba == "False"
    assert [path.suffix for path in folder.iterdir()] == [".o"]
