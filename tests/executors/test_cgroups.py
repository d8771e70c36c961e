"""Limits, on made-up trees of control groups."""

import pytest

import gpuvmc
from gpuvmc.executors.host import Host, usable_cores

MIB = 2**20
NO_LIMIT = 2**63 - 4096  # as version 1 writes it


@pytest.fixture
def tree(tmp_path, monkeypatch):
    def plant(memberships, mounts, files):
        top = str(tmp_path / "c groups").replace(" ", r"\040")
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw"]
        lines += [f"33 22 0:30 {r} {top}/{to} rw shared:9 - {kind}" for r, to, kind in mounts]
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        (tmp_path / "cgroup").write_text(memberships)
        for name, text in files.items():
            (path := tmp_path / "c groups" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    monkeypatch.setattr("gpuvmc.executors.cgroups._PROCESS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)), raising=False)
    return plant


def slurm_on_version_2(tree, used=70):
    cache = f"file {50 * MIB}\nshmem {10 * MIB}\nactive_file {15 * MIB}\ninactive_file {25 * MIB}"
    files = {
        "slurm/cpu.max": "800000 100000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/memory.max": 100 * MIB,
        "slurm/job/memory.current": used * MIB,
        "slurm/job/memory.stat": cache,
        "slurm/job/task/cpu.max": "max 100000",
        "slurm/job/task/memory.max": "max",
        "slurm/job/task/memory.current": MIB,
        "slurm/other/memory.max": MIB,
    }
    tree("0::/slurm/job/task\n", [("/", "", "cgroup2 cgroup2 rw")], files)


def test_version_2_counts_what_is_used_but_not_the_cache(tree):
    slurm_on_version_2(tree)
    assert (Host().free_memory(), usable_cores()) == (70 * MIB, 3)


def test_a_group_beyond_its_limit_has_nothing_free(tree):
    slurm_on_version_2(tree, used=150)
    assert Host().free_memory() == 0


def test_version_1_beside_an_empty_version_2(tree):
    mounts = [
        ("/", "memory", "cgroup cgroup rw,memory"),
        ("/", "cpuset", "cgroup cgroup rw,cpuset"),
        ("/", "cpu,cpuacct", "cgroup cgroup rw,cpu,cpuacct"),
        ("/", "unified", "cgroup2 cgroup2 rw"),
    ]
    files = {
        "memory/memory.limit_in_bytes": NO_LIMIT,
        "memory/job/memory.limit_in_bytes": 100 * MIB,
        "memory/job/memory.usage_in_bytes": 60 * MIB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {20 * MIB}",
        "memory/job/task/memory.limit_in_bytes": NO_LIMIT,
        "cpu,cpuacct/a/cpu.cfs_quota_us": 200000,
        "cpu,cpuacct/a/cpu.cfs_period_us": 50000,
        "cpu,cpuacct/a/b/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/a/b/cpu.cfs_period_us": 100000,
    }
    tree("4:memory:/job/task\n3:cpuset:/\n2:cpu,cpuacct:/a/b\n0::/\n", mounts, files)
    assert (Host().free_memory(), usable_cores()) == (60 * MIB, 4)


@pytest.mark.parametrize(
    ("place", "file", "text"),
    [
        ("/docker/abc", "memory.limit_in_bytes", 90 * MIB),
        ("/docker/abc/inner", "inner/memory.limit_in_bytes", 90 * MIB),
        ("/elsewhere", "memory.limit_in_bytes", 90 * MIB),
        ("/docker/abc", "memory.stat", f"hierarchical_memory_limit {90 * MIB}"),
    ],
)
def test_a_container_sees_only_its_own_branch(tree, place, file, text):
    tree(f"4:memory:{place}\n", [("/docker/abc", "", "cgroup cgroup rw,memory")], {file: text})
    assert Host().free_memory() == 90 * MIB


def test_without_control_groups_there_is_no_quota(tree):
    assert usable_cores() == 64 and Host().free_memory() != 0


def test_a_run_that_exceeds_the_jobs_limit_is_refused(tree):
    slurm_on_version_2(tree)
    with pytest.raises(gpuvmc.InputError, match=r"0\.1 GB is free .* use at most"):
        gpuvmc.run("hydrogen", {"alpha": 1}, walkers=2_000_000, steps=1, backend="numpy")
