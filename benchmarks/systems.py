"""femverify and NGSolve on elasticity and Stokes flow in 3D, each as a whole process. See docs/performance.md."""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from timing import timed

HERE = Path(__file__).parent
AGREEMENT = 0.01
Levels = list[dict[str, Any]]


def ours(case: str, divisions: list[int]) -> tuple[float, float, Levels]:
    with tempfile.TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("femverify"), "run", HERE / "cases" / f"{case}.toml"]
        command += ["--h", ",".join(f"1/{n}" for n in divisions), "--no-refine", "--no-cache", "--format", "json"]
        seconds, peak, _ = timed([*command, "--out", out])
        (study,) = json.loads(Path(out, "results.json").read_text())["studies"]
    levels = [
        {"unknowns": level["dofs"], "iterations": level["solver"]["iterations"], "errors": level["errors"]}
        for level in study["levels"]
    ]
    return seconds, peak, levels


def peer(case: str, divisions: list[int]) -> tuple[float, float, Levels]:
    seconds, peak, printed = timed([sys.executable, HERE / "peer_systems.py", ",".join(map(str, divisions)), case])
    if not printed:
        sys.exit("NGSolve did not run; install the extra: pip install -e '.[peers]'")
    return seconds, peak, json.loads(printed.splitlines()[-1])["levels"]


def compare(case: str, divisions: list[int], repeats: int) -> bool:
    """Returns whether the errors agree."""
    # In turns, so that a slow minute of the machine hits both alike.
    turns = [(ours(case, divisions), peer(case, divisions)) for _ in range(repeats)]
    medians = [statistics.median(seconds for seconds, _, _ in runs) for runs in zip(*turns, strict=True)]
    for name, runs, median in zip(("femverify", "NGSolve"), zip(*turns, strict=True), medians, strict=True):
        times, levels = ", ".join(f"{seconds:.1f}" for seconds, _, _ in runs), runs[0][2]
        print(f"{case}, {name}: median {median:.1f} s ({times}), {median / medians[0]:.2f} times femverify's")
        print(f"  peak {max(peak for _, peak, _ in runs):.0f} MB; unknowns {[level['unknowns'] for level in levels]}")
        print(f"  iterations {[level['iterations'] for level in levels]}")
    (_, _, own), (_, _, theirs) = turns[0]
    pairs = zip(own, theirs, strict=True)
    worst = max(abs(error / a["errors"][norm] - 1) for a, b in pairs for norm, error in b["errors"].items())
    print(f"  errors differ by at most {worst:.3%}")
    return worst <= AGREEMENT


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--divisions", type=int, nargs="+", default=[8, 16, 32])
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    agree = [compare(case, options.divisions, options.repeats) for case in ("elasticity", "stokes")]
    sys.exit(0 if all(agree) else "the peer's errors differ from femverify's")
