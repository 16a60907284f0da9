"""Each of these examples passes as it is, and fails with one line changed."""

import shutil

import pytest
from conftest import ROOT

from femverify.verification import run

BUGS = [
    ("shock-tube/sod.toml", "solver.py", "[0 * p, p, p * u]", "[0 * p, p, 0.9 * p * u]"),
    ("shock-tube/sod.toml", "solver.py", "- through_faces) / dx", "- through_faces) / dx + 1e-9"),
    ("shock-tube/wave.toml", "solver.py", "np.roll(w - slope / 2, -1, axis=1)", "np.roll(w, -1, axis=1)"),
    ("runge-kutta/pendulum.toml", "solver.py", "y + dt / 2 * k2", "y + dt / 2 * k1"),
    (
        "scikit-fem/eigenvalue.toml",
        "eigenvalue.py",
        "basis.get_dofs().all()",
        "basis.get_dofs(lambda x: abs(x).max(axis=0) > 0.1).all()",
    ),
]


@pytest.mark.slow
@pytest.mark.parametrize(("case", "file", "line", "bug"), BUGS, ids=[own[0] for own in BUGS])
def test_an_example_fails_with_a_planted_bug(tmp_path, case, file, line, bug):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    assert run(tmp_path / case).status == "pass"
    path = (tmp_path / case).with_name(file)
    assert line in path.read_text()
    path.write_text(path.read_text().replace(line, bug))
    assert run(tmp_path / case).status == "fail"
