"""The list of controls: its order, what it records, and how it asks for solves."""

import re
from dataclasses import replace

from conftest import ROOT

from femverify.cases import Case
from femverify.solver import solve
from femverify.verification import run
from femverify.verification.controls import conclusion
from femverify.verification.controls.controls import CONTROLS
from femverify.verification.controls.finding import Control

CASE = Case(exact="sin(x + 2*y)", mesh={"domain": "square", "kind": "structured", "h": [1 / 4, 1 / 8, 1 / 16]})


def offset(problem, mesh, element):
    solution = solve(problem, mesh, element)
    return solution.points, solution.values + 0.1


def test_the_manual_lists_the_controls_in_their_order():
    listed = re.findall(
        r"(?m)^\| `([a-z -]+)` \|", (ROOT / "docs" / "verdicts.md").read_text().partition("## Controls")[2]
    )
    assert listed == [control.name for control in CONTROLS]


def test_a_plain_pass_needs_no_control():
    (study,) = run(CASE).studies
    assert study.status == "pass" and not study.levels[-1].interpolation_errors
    assert {order.control for norm, order in study.orders.items() if norm != "l2nodal"} == {None}


def test_a_control_gets_the_solves_that_it_asks_for_and_the_record_names_it(monkeypatch):
    def one_finer(finding):
        last = finding.solves.done[-1]
        step = replace(last, recipe=last.recipe.finer(2))
        return finding.lacks([step]) or finding.doubt(f"It has {finding.solves.level_at(step).cells} cells.")

    monkeypatch.setattr(conclusion, "CONTROLS", (Control("finer", one_finer), *CONTROLS))
    (study,) = run(CASE, solver=offset).studies
    assert (study.status, study.controls, study.diagnosis) == ("inconclusive", ["finer"], "It has 2048 cells.")
    assert study.orders["L2"].control == "finer" and len(study.levels) == 3


def test_only_the_controls_and_the_baseline_change_a_status():
    sources = (ROOT / "verification").rglob("*.py")
    changing = {path.name for path in sources if re.search(r"\.status(, [\w.]+)* = ", path.read_text())}
    assert changing == {"conclusion.py", "baseline.py"}
