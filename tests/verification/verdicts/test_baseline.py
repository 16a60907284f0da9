import pytest
from conftest import DATA, scaled

from femverify.cases import Case
from femverify.reports import format_results
from femverify.verification import Results, check, compare, run
from femverify.verification.verdicts.baseline import extended

H = [1 / 8, 1 / 16, 1 / 32]


@pytest.fixture(scope="module")
def results():
    return run("sinsin", "x2y2z2", dim=2, h=H, parameters={"beta": 0})


@pytest.mark.slow
def test_the_baseline_flag(femverify, tmp_path):
    command = ["run", "sinsin", "--h", "1/8,1/16,1/32", "--format", "json,md"]
    assert femverify(*command, "--out", "old").returncode == 0
    assert femverify(*command, "--baseline", "old/results.json").returncode == 0
    (tmp_path / "better.json").write_text(scaled(Results.load(tmp_path / "old" / "results.json"), 1 / 1.5).to_json())
    done = femverify(*command, "--baseline", "better.json")
    assert done.returncode == 1 and "1.5 times the baseline's" in done.stdout and "solver changed" in done.stdout
    assert "it was: pass" in (tmp_path / "femverify-report" / "report.md").read_text()
    assert femverify(*command, "--baseline", "better.json", "--max-growth", 0.6).returncode == 0


def test_smaller_errors_and_solver_noise_raise_no_alarm(results):
    assert compare(results, scaled(results, 3)).status == "pass"
    assert [study.status for study in compare(results, scaled(results, 0.1)).studies] == ["fail"] * 3 + ["exact"]


def test_a_dropped_order_fails(results):
    baseline = results.model_copy(deep=True)
    baseline.studies[0].orders["L2"].observed += 0.5
    assert "L2: the order dropped" in compare(results, baseline).studies[0].message


def test_new_and_gone_studies_are_listed(results):
    compared = compare(Results.of(results.studies[:3]), Results.of(results.studies[1:]))
    assert (compared.status, compared.baseline.new, compared.baseline.gone) == (
        "pass",
        ["sinsin P1"],
        ["x2y2z2 P2 beta=0"],
    )
    assert "Gone since then: x2y2z2 P2" in format_results(compared)


def test_other_meshes_alone_raise_no_alarm_but_hide_no_large_change(results):
    other = run("sinsin", "x2y2z2", dim=2, h=[0.95 * h for h in H], parameters={"beta": 0})
    for level in (level for study in other.studies for level in study.levels):
        level.mesher = "gmsh 9.9"
    for new, old in ((results, other), (other, results)):
        compared = compare(new, old)
        assert compared.status == "pass" and "meshes changed" in compared.studies[0].notes[0]
    assert "gmsh 9.9 then" in compare(results, other).studies[0].notes[0]
    assert "meshes changed too" in compare(results, scaled(other, 0.3)).studies[0].diagnosis


def test_a_changed_case_is_not_compared(results):
    other = run(Case(name="sinsin", exact="9*sin(pi*x)*sin(pi*y)", mesh={"domain": "square", "h": H}))
    compared = compare(other, results)
    assert compared.status == "inconclusive" and "case changed" in compared.studies[0].notes[0]


def test_a_baseline_with_nothing_to_compare_gives_no_pass(results):
    first, others = Results.of(results.studies[:1]), Results.of(results.studies[1:])
    other_norms = first.model_copy(deep=True)
    other_norms.studies[0].orders = {"drag": other_norms.studies[0].orders["L2"]}
    for baseline in (others, other_norms):
        compared = compare(first, baseline)
        assert compared.status == "inconclusive" and "Nothing in this run could be compared" in format_results(compared)


def test_a_baseline_takes_in_new_studies_and_keeps_the_others(results):
    baseline = extended(Results.of(results.studies[:1]), scaled(results, 1.09))
    assert [study.status for study in compare(scaled(results, 1.09**2), baseline).studies[:2]] == ["fail", "pass"]
    assert compare(scaled(results, 1.09**3), baseline).studies[1].status == "fail"


def in_degree(file, errors):
    return check(file("p,L2\n" + "\n".join(f"{p},{e}" for p, e in errors.items())), {"L2": 1}, x_kind="p")


def test_a_study_in_the_degree_is_compared_by_its_errors_at_equal_degrees(file):
    errors = {p: 0.5**p for p in range(4, 25, 4)}
    baseline = in_degree(file, errors)
    assert compare(in_degree(file, errors | {24: errors[24] * (1 + 1e-6)}), baseline).status == "pass"
    assert compare(in_degree(file, errors | {4: errors[4] / 2}), baseline).status == "pass"
    assert compare(in_degree(file, {p: 0.5**p for p in (4, 8, 12, 16, 22)}), baseline).status == "pass"
    (worse,) = compare(in_degree(file, errors | {20: errors[20] * 1.5}), baseline).studies
    assert worse.status == "fail" and "1.5 times the baseline's at p = 20" in worse.message


def test_a_difference_is_compared_only_with_one_between_the_same_sizes():
    def differences(*divisions):
        mesh = {"domain": "interval", "h": [1 / n for n in divisions]}
        return run(Case(equation="u - laplacian(u)", source="exp(x)", mesh=mesh), elements="P1", refine=False)

    baseline = differences(8, 16, 32, 64, 128, 256, 512)
    assert compare(differences(2, 8, 32, 128, 512), baseline).status == "inconclusive"
    assert compare(baseline, scaled(baseline, 1 / 1.5)).status == "fail"


def test_a_study_in_the_degree_is_not_compared_on_another_mesh():
    case = DATA / "format-1-v0.2" / "degree.toml"
    coarse, fine = (run(case, h=[h]) for h in (1 / 3, 1 / 5))
    (study,) = compare(coarse, fine).studies
    assert study.status == "inconclusive" and "not compared" in study.notes[-1]
