import os

import pytest

from ggfps_cli import InputError
from ggfps_cli.runtime import memory, threads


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
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/job\n",
            "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000\n",
            "sys/fs/cgroup/memory/job/memory.usage_in_bytes": "400\n",
            "sys/fs/cgroup/memory/job/memory.stat": "inactive_file 7\ntotal_inactive_file 100\n",
        },
    ],
)
def test_a_cgroup_bounds_the_memory_and_its_file_cache_counts_as_free(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.available_bytes(tmp_path) == 700


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="no CPU affinity here")
@pytest.mark.parametrize(("variable", "expected"), [("", 6), ("4", 4), ("2,1", 2), ("64", 6), ("many", 6)])
def test_threads_follow_the_affinity_and_omp_num_threads(monkeypatch, variable, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(6)))
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert threads.count() == expected
    with threads.limited_to(9):
        assert threads.count() == 9
