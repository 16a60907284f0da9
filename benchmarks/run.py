"""femverify, NGSolve and scikit-fem on one campaign, each as a whole process. See docs/performance.md."""

import argparse
import compileall
import json
import statistics
import sys
import tempfile
import time
import timeit
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl
from timing import timed

from femverify.solver import generate_mesh
from femverify.solver.fem.forms import mass_form, matrix
from femverify.solver.fem.space import lagrange_space

HERE = Path(__file__).parent
# The peers take the maximum over Gauss points alone, which cannot reach the supremum.
AGREEMENT = {"L1": 0.05, "L2": 0.005, "H1": 0.005, "energy": 0.005, "Linf": 0.35}
SOLVER_NOISE = 1e-8
"""An L2 error below this shows the linear solver's tolerance, on which the programs need not agree."""


@dataclass
class Run:
    seconds: float
    megabytes: float
    stages: dict[str, float]
    levels: dict[str, Any]


def ours(cases: list[str], divisions: list[int], *flags: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        sizes = ",".join(f"1/{n}" for n in divisions)
        fixed = ["--no-refine", "--no-cache", "--format", "json", "--out", out]
        seconds, peak, _ = timed(
            [Path(sys.executable).with_name("femverify"), "run", *cases, "--h", sizes, *fixed, *flags]
        )
        studies = json.loads(Path(out, "results.json").read_text())["studies"]
    levels = {
        f"{s['case']} {s['element']} {s['parameters']['beta']} {round(1 / level['requested_h'])}": level
        for s in studies
        for level in s["levels"]
    }
    stages = sum((Counter(level["seconds"]) for level in levels.values()), Counter())
    return Run(seconds, peak, {"assemble and solve": stages["solve"], "norms": stages["norms"]}, levels)


def peer(name: str, divisions: list[int], *flags: str) -> Run:
    command = [sys.executable, HERE / f"peer_{name}.py", ",".join(map(str, divisions)), *flags]
    seconds, peak, printed = timed(command, forks=name == "skfem")
    if not printed:
        sys.exit(f"{name} did not run; install the extra: pip install -e '.[peers]'")
    result = json.loads(printed.splitlines()[-1])
    return Run(seconds, peak, result["seconds"], {level["key"]: level for level in result["levels"]})


def disagreement(run: Run, reference: Run) -> dict[str, float]:
    """The largest relative difference in each norm, over the errors above solver noise."""
    pairs = [(run.levels[key]["errors"], level["errors"]) for key, level in reference.levels.items()]
    return {
        norm: max(abs(theirs[norm] / own[norm] - 1) for theirs, own in pairs if own["L2"] > SOLVER_NOISE and own[norm])
        for norm in AGREEMENT
    }


def campaign(divisions: list[int], repeats: int) -> bool:
    runs: dict[str, list[Run]] = defaultdict(list)
    for repeat in range(repeats):  # in turns, so that a slow minute of the machine hits all alike
        runs["femverify"].append(ours(["x2y2z2", "sincosd"], divisions))
        runs["NGSolve"].append(peer("ngsolve", divisions))
        runs["NGSolve, continued in β"].append(peer("ngsolve", divisions, "--continued"))
        if repeat == 0:
            runs["scikit-fem"].append(peer("skfem", divisions))
    return print_comparison(runs)


def print_comparison(runs: dict[str, list[Run]]) -> bool:
    """Returns whether the peers' errors agree with femverify's."""
    medians = {name: statistics.median(run.seconds for run in own) for name, own in runs.items()}
    agree = True
    for name, own in runs.items():
        times = ", ".join(f"{run.seconds:.2f}" for run in own)
        ratio, peak = medians[name] / medians["femverify"], max(run.megabytes for run in own)
        print(f"{name}: median {medians[name]:.2f} s ({times}), {ratio:.2f} times femverify's, peak {peak:.0f} MB")
        print("  stages, summed over threads:", ", ".join(f"{stage} {s:.2f} s" for stage, s in own[0].stages.items()))
        if name != "femverify":
            worst = disagreement(own[0], runs["femverify"][0])
            agree &= all(worst[norm] <= within for norm, within in AGREEMENT.items())
            print("  errors differ by at most:", ", ".join(f"{norm} {share:.2%}" for norm, share in worst.items()))
    return agree


def scaling() -> None:
    for n in (32, 64):
        run = ours(["sincosd"], [n], "--element", "P2")
        dofs = next(iter(run.levels.values()))["dofs"]
        work = sum(run.stages.values())
        print(
            f"sincosd P2, h = 1/{n}: {dofs} unknowns, {run.seconds:.1f} s, peak {run.megabytes:.0f} MB; per unknown "
            f"{1e6 * run.seconds / dofs:.1f} µs in all, {1e6 * work / dofs:.1f} µs in solves and norms"
        )


def sparse_product(n: int) -> None:
    threadpoolctl.threadpool_limits(1)
    start = time.perf_counter()
    mesh = generate_mesh("cube", 1 / n)
    print(f"femverify's mesh at h = 1/{n}: {time.perf_counter() - start:.2f} s")
    A = matrix(lagrange_space(mesh, 2), mass_form(3))
    x, stream = np.ones(A.shape[0]), np.ones(2**26)
    moved = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes + 2 * x.nbytes
    product = moved / min(timeit.repeat(lambda: A @ x, number=1, repeat=20)) / 1e9
    bandwidth = stream.nbytes / min(timeit.repeat(lambda: stream @ stream, number=1, repeat=5)) / 1e9
    print(f"on one core: sparse product {product:.1f} GB/s, streamed read {bandwidth:.1f} GB/s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--divisions", type=int, nargs="+", default=[4, 8, 16, 32])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-scaling", action="store_true", help="leave out h = 1/64")
    options = parser.parse_args()
    # Installed packages come with their bytecode, and a checkout should not pay for lacking it.
    for layer in ("cases", "solver", "verification", "reports", "app"):
        compileall.compile_dir(HERE.parent / layer, quiet=1)
    same_errors = campaign(options.divisions, options.repeats)
    if not options.no_scaling:
        scaling()
    sparse_product(options.divisions[-1])
    sys.exit(0 if same_errors else "the peers' errors differ from femverify's")
