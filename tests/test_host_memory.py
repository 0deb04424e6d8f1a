"""Memory limits, on mock trees of /proc and /sys/fs/cgroup."""

import resource
from types import SimpleNamespace

import psutil
import pytest

from gswt import host_memory

GB = 10**9
NO_LIMIT_V1 = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """It has 100 GB available."""
    monkeypatch.setattr(host_memory, "_PROC", tmp_path)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)

    def build(membership, mounted_as, groups, root="/"):
        (tmp_path / "cgroup").write_text(membership + "\n")
        (tmp_path / "mountinfo").write_text(
            f"33 32 0:30 / {tmp_path}/cpu rw - cgroup cgroup rw,cpu\n"
            f"36 32 0:33 {root} {tmp_path}/c\\040g rw,relatime shared:9 - {mounted_as}\n"
        )
        for group, files in groups.items():
            (folder := tmp_path / "c g" / group).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (folder / f"memory.{name}").write_text(f"{content}\n")

    return build


def v2(limit="max", used=0, stat="", high="max"):
    return {"max": limit, "high": high, "current": used, "stat": stat}


def v1(limit=NO_LIMIT_V1, used=0, stat=""):
    return {"limit_in_bytes": limit, "usage_in_bytes": used, "stat": stat}


def test_slurm_limits_the_job_and_not_the_task(machine, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    cache = f"file {3 * GB}\nshmem {GB}\nactive_file {GB // 2}\ninactive_file {3 * GB // 2}"
    groups = {"": {"stat": ""}, "job": v2(8 * GB, 5 * GB, cache), "job/step/task": v2(used=GB)}
    machine("0::/job/step/task", "cgroup2 cgroup2 rw", groups)
    assert host_memory.available() == 5 * GB
    assert "8.0 GB" in host_memory.limit_description()
    assert "--mem" in host_memory.limit_description()


def test_the_limit_with_least_room_counts_and_not_the_smallest(machine):
    groups = {"a": v2(50 * GB, 48 * GB), "a/b": v2(8 * GB, GB)}
    machine("0::/a/b", "cgroup2 cgroup2 rw", groups)
    assert host_memory.available() == 2 * GB
    assert "50.0 GB" in host_memory.limit_description()
    assert "SLURM" not in host_memory.limit_description()


@pytest.mark.parametrize(
    ("group", "room"),
    [(v2(4 * GB, GB), 3), (v2(4 * GB, GB, high=3 * GB), 2), (v2(GB, 2 * GB), 0), (v2(), 100)],
)
def test_a_container_sees_its_group_as_the_root(machine, group, room):
    machine("0::/", "cgroup2 cgroup2 rw", {"": group})
    assert host_memory.available() == room * GB


def test_version_1_beside_an_empty_version_2(machine):
    stat = f"inactive_file 0\ntotal_inactive_file {GB}"
    groups = {"": v1(), "slurm/job": v1(8 * GB, 3 * GB, stat), "slurm/job/task": v1()}
    machine("5:cpu:/x\n4:memory:/slurm/job/task\n0::/", "cgroup cgroup rw,memory", groups)
    assert host_memory.available() == 6 * GB


def test_version_1_mounted_from_below_its_limit(machine):
    groups = {"": v1(used=GB, stat=f"hierarchical_memory_limit {4 * GB}")}
    machine("4:memory:/docker/abc", "cgroup cgroup rw,memory", groups, root="/docker/abc")
    assert host_memory.available() == 3 * GB


@pytest.mark.parametrize("group", [None, v2(200 * GB), v2("nonsense")])
def test_otherwise_the_machine_decides(machine, group):
    if group:
        machine("0::/", "cgroup2 cgroup2 rw", {"": group})
    assert (host_memory.available(), host_memory.limit_description()) == (100 * GB, None)


def test_a_limit_on_address_space(machine):
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + GB, before[1]))
    try:
        room, description = host_memory.available(), host_memory.limit_description()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert room == pytest.approx(GB, rel=0.1) and "ulimit -v" in description
