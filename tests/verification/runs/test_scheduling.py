import json
import shutil
import subprocess
import sys
import threading
import time
from collections import Counter

import pytest
from conftest import BIN, ROOT

from femverify.cases import Case, InputError
from femverify.solver.algebra import definite_parts
from femverify.solver.fem import forms
from femverify.verification import run
from femverify.verification.programs.shipping import solver_files
from femverify.verification.runs import ladder, performing
from femverify.verification.studies.study import plan

CAMPAIGN = {"h": [1 / 4, 1 / 8, 1 / 16], "refine": False}


def assert_same(results, reference):
    assert [study.status for study in results.studies] == [study.status for study in reference.studies]
    for study, other in zip(results.studies, reference.studies, strict=True):
        assert [lv.errors for lv in study.levels] == [
            pytest.approx(lv.errors, rel=1e-6, abs=1e-8) for lv in other.levels
        ]


@pytest.fixture(scope="module")
def serial():
    return run("x2y2z2", "sincosd", jobs=1, **CAMPAIGN)


@pytest.mark.slow
def test_jobs_change_nothing_and_share_the_work(serial, monkeypatch):
    calls = Counter()

    def counted(function):
        return lambda *arguments: calls.update([function.__name__]) or function(*arguments)

    # A study in doubt also estimates its round-off, with matrices of its own.
    monkeypatch.setattr(ladder.Ladder, "amplification", 0)
    monkeypatch.setattr(forms, "assemble_matrix", counted(forms.assemble_matrix))
    monkeypatch.setattr(definite_parts, "v_cycle", counted(definite_parts.v_cycle))
    assert_same(run("x2y2z2", "sincosd", jobs=3, **CAMPAIGN), serial)
    # Stiffness and mass for each mesh and degree; a hierarchy for each boundary, for β ≤ 0 and for β = 1000.
    assert calls["assemble_matrix"] == 3 * 2 * 2 and 0 < calls["v_cycle"] <= 3 * 2 * 2


@pytest.mark.slow
def test_tasks_that_exceed_the_memory_budget_run_alone(monkeypatch):
    alone, perform = threading.Lock(), performing.perform

    def watched(task, mesh):
        assert alone.acquire(blocking=False)
        try:
            return perform(task, mesh)
        finally:
            alone.release()

    monkeypatch.setattr(performing, "perform", watched)
    assert run("sinsin", jobs=4, memory=1e-9).status == "pass"


@pytest.mark.slow
def test_dask_is_needed_only_with_a_scheduler():
    script = """
import sys
sys.modules["distributed"] = sys.modules["dask"] = None
from femverify.verification import run
assert run("sinsin", h=[0.5], refine=False).studies
run("sinsin", scheduler="tcp://127.0.0.1:1")
"""
    assert 'extra "cluster"' in subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, each in a folder of its own."""
    processes = []

    def start(*arguments):
        (folder := tmp_path / f"node-{len(processes)}").mkdir()
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [BIN / "dask", *arguments, *loopback]
        processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", file := tmp_path / "scheduler.json")
        for _ in range(600):
            if file.exists() and file.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(file.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        from distributed import Client

        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(cluster, serial, tmp_path):
    address, workers = cluster
    assert_same(run("x2y2z2", "sincosd", scheduler=address, progress=lambda _: workers[0].kill(), **CAMPAIGN), serial)
    assert workers[0].poll() is not None
    # A user's solver travels with its task: it must run from the worker's copy.
    folder = shutil.copytree(ROOT / "examples" / "scikit-fem", tmp_path / "mine")
    with (folder / "solver.py").open("a") as file:
        file.write(f"\nassert not __file__.startswith({str(folder)!r})\n")
    assert run(folder / "diffusion.toml", scheduler=address, elements="P1", h=[1 / 8, 1 / 16, 1 / 32]).status == "pass"


INTERPOLATION = "def solve(problem, mesh, element):\n    return FACTOR * mesh.points[:, 0] ** 2\n"
BESIDE = {
    "solver.py": "from fem.core import solve",
    "fem/__init__.py": "",
    "fem/core.py": "from loose.constants import FACTOR\n" + INTERPOLATION,
    "loose/constants.py": "import pathlib\n"
    "FACTOR = float((pathlib.Path(__file__).parents[1] / 'factor.txt').read_text())",
    "factor.txt": "1",
    "unrelated/results.bin": "",
    "computed.py": "import pathlib\nFACTOR = float(pathlib.Path(__file__).with_name('a' * 3).read_text())\n"
    + INTERPOLATION,
    "aaa": "1",
}


def case_beside_packages(folder, **solver):
    for name, text in BESIDE.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    [(key, value)] = solver.items()
    mesh = '[mesh]\ndomain = "interval"\nh = ["1/8", "1/16", "1/32", "1/64"]\n[study]\nelements = ["P1"]'
    (folder / "case.toml").write_text(f'exact = "x^2"\n{mesh}\n[solver]\n{key} = {json.dumps(value)}')
    return folder / "case.toml"


@pytest.mark.parametrize("script", ["solver.py", "{here}/solver.py"])
def test_a_command_travels_with_what_it_names_and_nothing_else(tmp_path, script):
    [study] = plan([case_beside_packages(tmp_path, command=["{python}", script])])
    assert set(solver_files(study.case)) == set(BESIDE) - {"unrelated/results.bin", "computed.py", "aaa"}


@pytest.mark.slow
def test_packages_and_data_travel_with_a_solver(cluster, tmp_path):
    for solver in ("solver.py:solve", "fem.core:solve"):
        case = case_beside_packages(tmp_path / "mine", python=solver)
        [study] = run(case, scheduler=cluster[0], h=[1 / 8], refine=False).studies
        assert study.levels[0].errors["Linf"] == pytest.approx(1 / 8**2 / 4)
    with pytest.raises(InputError, match="a file that the worker lacks") as raised:
        run(case_beside_packages(tmp_path / "mine", python="computed.py:solve"), scheduler=cluster[0], h=[1 / 8])
    assert raised.value.results.status == "inconclusive"


@pytest.mark.slow
def test_a_scheduler_without_workers_is_waited_for_aloud(tmp_path):
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, **loopback, local_directory=tmp_path) as empty:
        command = [BIN / "femverify", "run", "sinsin", "--element", "P1", "--h", "1/8,1/16,1/32", "--format", "json"]
        command += ["--scheduler", empty.scheduler_address]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            watchdog = threading.Timer(120, process.kill)
            watchdog.start()
            assert any("has no workers" in line for line in process.stderr)
            empty.scale(1)
            process.communicate()
            watchdog.cancel()
    assert process.returncode == 0


@pytest.mark.slow
def test_trouble_on_a_cluster_costs_only_its_study(cluster, tmp_path):
    mesh = {"domain": "interval", "h": [1 / 8, 1 / 16, 1 / 32, 1 / 64]}
    (tmp_path / "bad.msh").write_text("nonsense")
    cases = [
        Case(exact="sin(x)", mesh={"files": [tmp_path / "bad.msh"]}),
        Case(exact="sin(x)", mesh=mesh, equation={"diffusion": "-1"}),
        Case(exact="sin(x)", mesh=mesh, solver={"python": lambda *_, lock=threading.Lock(): lock}),  # noqa: B008
        Case(exact="sin(x)", mesh=mesh, solver={"python": "absent_module:solve"}),
        Case(exact="sin(3*x)", mesh=mesh),
    ]
    with pytest.raises(InputError, match=r"bad\.msh") as raised:
        run(*cases, scheduler=cluster[0])
    assert [study.status for study in raised.value.results.studies] == ["inconclusive"] * 4 + ["pass"]
