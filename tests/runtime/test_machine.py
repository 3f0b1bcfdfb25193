import os
import resource

import pytest

from ggfps_cli import InputError
from ggfps_cli.runtime import cgroups, memory, mpi, threads

MB = 2**20


@pytest.fixture(autouse=True)
def outside_any_job(monkeypatch):
    for name in [name for name in os.environ if name.startswith(("SLURM_", "PMI_", "OMPI_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(threads, "cpu_quota", lambda: 1000)


def laid_out(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize(("text", "size"), [("500M", 500 * 2**20), ("1.5 GiB", 3 * 2**29), ("8gb", 2**33)])
def test_sizes(text, size):
    assert memory.parse_size(text) == size


@pytest.mark.parametrize("text", ["", "lots", "-1G", "0M", "16000"])
def test_a_malformed_size_is_refused(text):
    with pytest.raises(InputError, match="--max-memory"):
        memory.parse_size(text)


@pytest.mark.parametrize(
    "files",
    [
        {
            "proc/self/cgroup": "0::/job/step\n",
            "sys/fs/cgroup/job/step/memory.max": "max\n",
            "sys/fs/cgroup/job/memory.max": "1000\n",
            "sys/fs/cgroup/job/memory.current": "400\n",
            "sys/fs/cgroup/job/memory.stat": "anon 300\ninactive_file 60\nactive_file 40\n",
        },
        {
            "proc/self/cgroup": "0::/job\n",
            "sys/fs/cgroup/job/memory.max": "5000\n",
            "sys/fs/cgroup/job/memory.high": "1100\n",
            "sys/fs/cgroup/job/memory.current": "400\n",
        },
        {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000\n",
            "sys/fs/cgroup/memory/job/memory.usage_in_bytes": "400\n",
            "sys/fs/cgroup/memory/job/memory.stat": "inactive_file 7\ntotal_inactive_file 100\n",
        },
    ],
)
def test_a_cgroup_bounds_the_memory_and_its_file_cache_counts_as_free(tmp_path, files):
    assert memory.available_bytes(laid_out(tmp_path, files)) == 700


@pytest.mark.parametrize(
    ("variables", "megabytes"),
    [
        ({"MEM_PER_NODE": "500", "CPUS_ON_NODE": "4"}, 490),
        ({"MEM_PER_CPU": "100", "CPUS_ON_NODE": "4", "CPUS_PER_TASK": "2"}, 390),
        ({"MEM_PER_CPU": "100", "CPUS_PER_TASK": "2"}, 190),
        ({"MEM_PER_NODE": "0"}, 1000),  # --mem=0 asks for the whole node
        ({"MEM_PER_NODE": "plenty"}, 1000),
    ],
)
def test_slurm_bounds_the_memory(tmp_path, monkeypatch, variables, megabytes):
    laid_out(tmp_path, {"proc/meminfo": "MemAvailable: 1024000 kB\n", "proc/self/status": "VmRSS:\t 10240 kB\n"})
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert memory.available_bytes(tmp_path) == megabytes * MB


@pytest.mark.parametrize(("kind", "megabytes"), [(resource.RLIMIT_AS, 200), (resource.RLIMIT_DATA, 290)])
def test_ulimit_bounds_each_process_by_itself(tmp_path, monkeypatch, kind, megabytes):
    laid_out(tmp_path, {"proc/self/status": "VmSize:\t102400 kB\nVmData:\t10240 kB\n"})
    monkeypatch.setattr(resource, "getrlimit", lambda asked: [300 * MB if asked == kind else resource.RLIM_INFINITY])
    assert memory.available_bytes(tmp_path, processes=2) == megabytes * MB


@pytest.mark.parametrize(
    ("groups", "files", "cpus"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "5000 100000"}, 1),
        ("0::/job", {"job/cpu.max": "max 100000"}, None),
        ("3:cpu,cpuacct:/docker/a", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_the_cpu_quota_of_a_cgroup(tmp_path, groups, files, cpus):
    laid_out(tmp_path, {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()})
    assert cgroups.cpu_quota(tmp_path) == cpus


def test_threads_follow_the_cpu_quota(monkeypatch):
    monkeypatch.setattr(threads, "usable_cpus", lambda: set(range(64)))
    monkeypatch.setattr(threads, "cpu_quota", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert threads.count() == 3


@pytest.mark.parametrize("variables", [{"SLURM_NTASKS": "8"}, {"PMI_SIZE": "1", "SLURM_STEP_NUM_TASKS": "8"}])
def test_one_rank_inside_a_larger_allocation_is_no_mistake(monkeypatch, variables):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert mpi._refuse_unconnected_tasks() is None


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="no CPU affinity here")
@pytest.mark.parametrize(("variable", "expected"), [("", 6), ("4", 4), ("2,1", 2), ("64", 6), ("many", 6)])
def test_threads_follow_the_affinity_and_omp_num_threads(monkeypatch, variable, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(6)))
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert threads.count() == expected
    with threads.limited_to(9):
        assert threads.count() == 9


def test_mpi4py_without_an_mpi_library_says_how_to_get_one(monkeypatch):
    def no_library(*_):
        raise RuntimeError("cannot load MPI library\nlibmpi.so: cannot open shared object file")

    monkeypatch.setattr(mpi, "import_extra", no_library)
    with pytest.raises(InputError, match=r"cannot load MPI library\. Load .* pip install mpich"), mpi.mpi_ranks():
        pass
