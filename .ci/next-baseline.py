"""Usage: next-baseline.py BASELINE RECORD NEW. Adds the record's new and changed studies, and keeps the others."""

import sys
from pathlib import Path

from femverify.verification import Results
from femverify.verification.verdicts.baseline import extended

baseline, record, new = map(Path, sys.argv[1:])
new.write_text(extended(Results.load(baseline), Results.load(record)).to_json(), encoding="utf-8")
