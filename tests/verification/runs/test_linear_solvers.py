import numpy as np
import pytest

from femverify.cases import InputError
from femverify.reports import write_reports
from femverify.verification import study_solvers


@pytest.mark.slow
@pytest.mark.parametrize(("case", "eigenvalue", "coercive"), [("sincosd", 1, False), ("x2y2z2", 3, True)])
def test_solvers(case, eigenvalue, coercive, tmp_path):
    results = study_solvers(case, elements="P1", parameters={"beta": [-10, 0]}, h=[1 / 5, 1 / 10, 1 / 20])
    study, definite = results.studies
    assert study.findings["eigenvalue"] == pytest.approx(eigenvalue * np.pi**2, rel=0.005)
    assert (study.findings["coercive"], definite.findings["coercive"]) == (coercive, True)
    assert study.status == "pass" and study.orders["condition"].rates[-1] == pytest.approx(-2, abs=0.3)
    iterations, _, residuals, fill, _ = ({k: v[-1] for k, v in m.columns.items()} for m in definite.measurements)
    assert iterations["multigrid CG"] < iterations["Jacobi CG"] < iterations["CG"] < iterations["steepest descent"]
    assert max(residuals.values()) < 1e-7 and fill["minimum degree"] < fill["reverse Cuthill-McKee"]
    assert (study.measurements[0].columns["CG"][-1] is not None) == coercive
    names = {file.name for file in write_reports(results, tmp_path, ["html", "csv", "svg"])}
    assert {"measurements.csv", f"{case}_P1_beta_0-measurement-4.svg"} <= names


@pytest.mark.slow
def test_solvers_on_singular_and_unsymmetric_problems():
    h = [1 / 8, 1 / 16, 1 / 32]
    assert study_solvers("neumann", elements="P1", h=h).studies[0].findings["eigenvalue"] == pytest.approx(
        np.pi**2, rel=0.005
    )
    iterations = study_solvers("transport", elements="P1", h=h).studies[0].measurements[0].columns
    assert all(iterations["GMRES"]) and not any(iterations["CG"] + iterations["MINRES"])


def test_one_studys_trouble_does_not_cost_the_others():
    with pytest.raises(InputError, match="fewer than two free") as raised:
        study_solvers("sincosd", dim=1, elements=["P1", "P3"], parameters={"beta": 0}, h=[1 / 2, 1 / 8, 1 / 32])
    assert [(study.element, bool(study.orders)) for study in raised.value.results.studies] == [
        ("P1", False),
        ("P3", True),
    ]
