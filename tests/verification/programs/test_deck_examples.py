"""The examples for programs with input decks. `make examples` installs the programs."""

import shutil

import pytest
from conftest import ROOT

from femverify.cases import load_case
from femverify.verification import run

pytestmark = [pytest.mark.slow, pytest.mark.deck]
WRONG_NUMBERS = [
    ("calculix/elasticity.toml", "job.inp", "nu", 0.35),
    ("openfoam/taylor-green.toml", "taylor-green/constant/transportProperties", "nu", 0.12),
    ("openfoam/kovasznay.toml", "kovasznay/constant/transportProperties", "nu", 0.2),
    ("getdp/eddy-currents.toml", "eddy.pro", "nu", 1),
]


def installed(case):
    if not shutil.which(program := load_case(case).solver.commands[0][0]):
        pytest.skip(f"needs {program}")
    return case


@pytest.mark.parametrize("case", dict.fromkeys(own[0] for own in WRONG_NUMBERS))
def test_a_deck_passes(case):
    assert run(installed(ROOT / "examples" / case)).status == "pass"


@pytest.mark.parametrize(("case", "file", "name", "wrong"), WRONG_NUMBERS)
def test_a_wrong_number_in_a_deck_fails_and_is_named(tmp_path, case, file, name, wrong):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    deck = installed(tmp_path / case).parent / file
    deck.write_text(deck.read_text().replace(f"{{{{{name}}}}}", str(wrong)))
    (study,) = run(tmp_path / case).studies
    assert study.status == "fail"
    named = {own.term: own.value for own in study.suspects}
    assert named.get(name) == pytest.approx(wrong, rel=0.03), study.message


def test_an_old_time_in_an_openfoam_template_does_not_hide_the_new_one(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    (old := tmp_path / "openfoam/taylor-green/99").mkdir()
    (old / "U").write_text("of an earlier run")
    (study,) = run(installed(tmp_path / "openfoam/taylor-green.toml"), h=[0.4], refine=False).studies
    assert study.levels[0].errors["U.L2"] < 0.2
