import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest

import ggfps_cli
from ggfps_cli import InputError
from ggfps_cli.runtime.jit import cache, cache_key
from ggfps_cli.runtime.jit.target import current_target

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
KERNEL = """
from ggfps_cli.runtime.jit.compiler import jit
from ggfps_cli.sizes import SIZE

@jit
def scaled(value):
    return SIZE * value
"""
START = """
import sys
from ggfps_cli.runtime.jit.kernel import Kernel
import ggfps_cli.sizes
"""
CALL = 'print(Kernel("ggfps_cli.scaled_kernel", "scaled")(7), "numba" in sys.modules)'
UPGRADE = 'open("ggfps_cli/sizes.py", "w").write("SIZE = 100")\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("GGFPS_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / "chosen" / "ggfps"


@pytest.fixture
def python(tmp_path, folder):
    """Starts Python on a copy of the package that has one more kernel."""
    copy = shutil.copytree(Path(ggfps_cli.__file__).parent, tmp_path / "ggfps_cli")
    (copy / "scaled_kernel.py").write_text(KERNEL)
    (copy / "sizes.py").write_text("SIZE = 2")

    def start(code, **variables):
        environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONPATH": str(tmp_path)} | variables
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen([sys.executable, "-c", START + code], cwd=tmp_path, env=environment, **options)

    return start


def output(job):
    return job.communicate()[0].strip()


def test_a_damaged_or_renamed_entry_counts_as_missing(folder):
    cache.write("kernel.o", b"machine code")
    assert cache.read("kernel.o") == b"machine code"
    shutil.copy(folder / "kernel.o", folder / "other.o")
    assert cache.read("other.o") is None
    (folder / "kernel.o").write_bytes((folder / "kernel.o").read_bytes()[:-1])
    assert cache.read("kernel.o") is None


def test_an_unwritable_folder_falls_back_to_a_private_temporary_one(folder, tmp_path):
    folder.parent.write_text("a file is in the way")
    cache.write("kernel.o", b"machine code")
    assert cache.read("kernel.o") == b"machine code"
    assert not cache.keep_in(folder, "kernel.o")
    (tmp_path / f"ggfps-kernels-{os.getuid()}").chmod(0o777)
    assert cache.read("kernel.o") is None


@pytest.mark.parametrize("variable", ["GGFPS_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"])
@pytest.mark.parametrize(("name", "mode"), [(".", 0o775), (".", 0o1757), ("kernel.o", 0o664), ("kernel.o", 0o646)])
def test_what_others_may_write_is_not_loaded(folder, monkeypatch, caplog, variable, name, mode):
    for other in ("GGFPS_CACHE_DIR", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.delenv(other, raising=False)
    monkeypatch.setenv(variable, str(folder.parent))
    cache.write("kernel.o", b"machine code")
    (next(cache.folders()) / name).chmod(mode)
    with caplog.at_level("INFO", "ggfps_cli"):
        assert cache.read("kernel.o") is None
    assert "others may write" in caplog.text


def test_a_generous_umask_does_not_spoil_our_own_cache(folder):
    before = os.umask(0)
    try:
        cache.write("kernel.o", b"machine code")
    finally:
        os.umask(before)
    assert (folder / "kernel.o").exists()
    assert cache.read("kernel.o") == b"machine code"


@as_root
@pytest.mark.parametrize("name", [".", "kernel.o"])
def test_what_belongs_to_another_user_is_not_loaded(folder, name):
    cache.write("kernel.o", b"machine code")
    os.chown(folder / name, 12345, -1)
    assert cache.read("kernel.o") is None


@as_root
def test_anyone_may_load_from_the_read_only_cache_of_root(folder, monkeypatch):
    cache.write("kernel.o", b"machine code")
    folder.chmod(0o555)
    monkeypatch.setattr(os, "geteuid", lambda: 12345)
    assert cache.read("kernel.o") == b"machine code"


def test_the_name_follows_the_arguments_the_target_and_numba(monkeypatch):
    def name(signature="(int)", cpu="znver4", triple="x86_64-linux"):
        return cache_key.entry_name("ggfps_cli.descriptors.neighbours_kernel", "run", signature, (triple, cpu, ""))

    names = [name(), name("(float)"), name(cpu="skylake"), name(triple="x86_64-darwin")]
    assert name() == names[0]
    monkeypatch.setattr(cache_key, "numba_version", lambda: "99.0")
    assert len({*names, name()}) == 5


def test_numbas_version_is_found_without_importing_it(monkeypatch):
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    assert cache_key.numba_version() == version("numba")
    assert "numba" not in sys.modules


def test_the_name_covers_modules_that_are_imported_from_their_package():
    sources = cache_key.sources_of("ggfps_cli.descriptors.fchl19.vectors")
    assert {"ggfps_cli.descriptors.fchl19.scratch", "ggfps_cli.runtime.jit.object_code"} <= sources.keys()


def test_an_unknown_family_of_processors_is_refused(monkeypatch):
    monkeypatch.setenv("GGFPS_CPU", "pentium")
    with pytest.raises(InputError, match="x86-64-v3"):
        current_target()


def test_jobs_that_start_together_fill_one_cold_cache_and_later_ones_need_no_numba(python, folder):
    cold = [python(CALL), python(CALL, NUMBA_DISABLE_JIT="1")]
    assert [output(job).split()[0] for job in cold] == ["14", "14"]
    assert output(python(CALL)) == "14 False"
    assert [path.suffix for path in folder.iterdir()] == [".o"]


def test_a_process_that_outlives_an_upgrade_neither_writes_nor_loads_a_kernel(python, folder):
    assert "upgraded or changed after this process had started" in output(python(UPGRADE + CALL))
    assert not folder.exists()
    assert output(python(CALL)) == "700 True"
    (folder.parents[1] / "ggfps_cli/sizes.py").write_text("SIZE = 2")
    assert "upgraded or changed" in output(python(UPGRADE + CALL))  # though the new code is in the cache
