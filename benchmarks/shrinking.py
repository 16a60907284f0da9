"""What shrinking adds to a failed study, for the small solvers in a folder such as ../shared/bugs."""

import argparse
import csv
import os
import statistics
import sys
from pathlib import Path

from timing import timed

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every so many rows")
    arguments = parser.parse_args()
    with (arguments.folder / "expected.tsv").open(encoding="utf-8") as file:
        rows = [
            row for row in csv.DictReader(file, delimiter="\t") if (row["command"], row["statuses"]) == ("run", "fail")
        ]
    ratios = []
    for row in rows[:: arguments.every]:
        os.environ["FAULT"] = row["FAULT"]
        case = str(arguments.folder / row["case"])
        line = "from femverify.verification import run; print(run({case!r}, shrink={shrink}).status)"
        own, whole = (
            timed([sys.executable, "-c", line.format(case=case, shrink=shrink)])[0] for shrink in (False, True)
        )
        ratios.append((whole - own) / own)
        print(f"{row['case']} {row['FAULT']}: {own:.1f} s, and shrinking adds {ratios[-1]:.1f} times that", flush=True)
    print(f"median of {len(ratios)}: {statistics.median(ratios):.1f}")
