"""Runs today's tenth of the problems in ../shared/problems, or those named. Exits 1 if one fails or is refused."""

import shutil
import subprocess
import sys
from datetime import UTC, date, datetime
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROBLEMS = ROOT.parent / "shared" / "problems"
WORK = ROOT / "build" / "problems"
"""Git ignores it: the problems are other people's."""
NIGHTS = 10
PURE_TRANSPORT = "advection_pure_supg"
"""It has no diffusion, which the built-in solver needs."""
OUTCOMES = {0: "pass", 1: "fail", 2: "refused", 3: "inconclusive"}


def share_of(day: date, names: list[str]) -> list[str]:
    """Any ten days in a row take each name once."""
    return sorted(names)[day.toordinal() % NIGHTS :: NIGHTS]


def is_acceptable(name: str, outcome: str) -> bool:
    return outcome in ("pass", "inconclusive") or (name, outcome) == (PURE_TRANSPORT, "refused")


def holds(name: str) -> bool:
    """In a run of its own, since a case that is refused may stop a whole run."""
    command = [Path(sys.executable).with_name("femverify"), "run", WORK / "cases" / f"{name}.toml", "--no-cache"]
    command += ["--format", "json", "--out", WORK / "reports" / name]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    outcome = OUTCOMES.get(done.returncode, f"exit code {done.returncode}")
    print(f"{name}: {outcome}", flush=True)
    if not is_acceptable(name, outcome):
        print(done.stdout, flush=True)
    return is_acceptable(name, outcome)


def main(named: list[str]) -> str | None:
    """Returns what went wrong."""
    if not PROBLEMS.is_dir():
        print(f"There is no folder {PROBLEMS}, so its problems are left out.")
        return None
    shutil.rmtree(WORK, ignore_errors=True)
    made = subprocess.run([sys.executable, PROBLEMS / "make_cases.py", PROBLEMS / "benchmark_v2.jsonl", WORK / "cases"])
    names = named or share_of(datetime.now(UTC).date(), [file.stem for file in WORK.glob("cases/*.toml")])
    if made.returncode or not names:
        return f"The cases of {PROBLEMS} could not be made."
    bad = [name for name in names if not holds(name)]
    return f"{len(bad)} of {len(names)} problems went wrong: {' '.join(bad)}" if bad else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
