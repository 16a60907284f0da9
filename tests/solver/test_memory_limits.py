import psutil
import pytest

from femverify.solver.limits import machine_memory

V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw,nsdelegate"
TASK = "/slurm/job_7/step_0/task_0"


@pytest.mark.parametrize(
    ("kind", "top", "limits", "lowest"),
    [
        (V2, "/", {"slurm": 900, "slurm/job_7": 500, "slurm/job_7/step_0/task_0": "max", "slurm/job_8": 1}, 500),
        (V2, "/", {"slurm/job_7": 500, "slurm/job_7/step_0/task_0": 300}, 300),
        (V1, "/", {".": 2**63 - 4096, "slurm/job_7": 500, "slurm/job_7/step_0": 700}, 500),
        (V1, "/slurm/job_7", {".": 500, "step_0": 400}, 400),
        (V2, TASK, {".": 500}, 500),
        (V1, "/", {".": 2**63 - 4096}, None),
        (V2, "/another", {".": 500}, None),
    ],
)
def test_the_lowest_limit_along_the_path_of_the_cgroup(tmp_path, kind, top, limits, lowest):
    mount, name = tmp_path / "mount", "memory.max" if kind == V2 else "memory.limit_in_bytes"
    (tmp_path / "cgroup").write_text(f"0::{TASK}\n" if kind == V2 else f"5:cpu,cpuacct:/\n4:memory:{TASK}\n0::/\n")
    (tmp_path / "mountinfo").write_text(f"2 1 8:1 / / rw - ext4 sda rw\n3 2 0:3 {top} {mount} rw shared:9 - {kind}\n")
    for folder, limit in limits.items():
        (mount / folder).mkdir(parents=True, exist_ok=True)
        (mount / folder / name).write_text(f"{limit}\n")
    assert machine_memory(tmp_path) == (lowest or psutil.virtual_memory().total)


def test_a_system_without_cgroups(tmp_path):
    assert machine_memory(tmp_path) == psutil.virtual_memory().total
