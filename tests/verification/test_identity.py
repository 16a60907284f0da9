"""Studies of one name from different files."""

import json
import shutil

import pytest

from femverify.cases import Case
from femverify.reports import format_results, write_reports
from femverify.verification import Results, StudyResult, compare, run
from femverify.verification.identity import matches

CASE = 'exact = "sin(3*x)"\n[mesh]\ndomain = "interval"\nh = ["1/8", "1/16", "1/32", "1/64"]\n'
BOTH = "a/poisson.toml", "b/poisson.toml"


@pytest.fixture(params=["repository", "plain"])
def checkout(request, tmp_path, monkeypatch):
    for name in BOTH:
        (file := tmp_path / "one" / name).parent.mkdir(parents=True)
        file.write_text(CASE)
    if request.param == "repository":
        (tmp_path / "one" / ".git").mkdir()
    monkeypatch.chdir(tmp_path / "one")
    return tmp_path / "one"


def with_smaller_errors(results, position):
    results = results.model_copy(deep=True)
    for level in results.studies[position].levels:
        level.errors = {norm: error / 4 for norm, error in level.errors.items()}
    return results


def as_released(results):
    record = json.loads(results.to_json())
    for study in record["studies"]:
        del study["source"], study["alias"], study["test"]
    return Results.model_validate(record)


def statuses(results):
    return [study.status for study in results.studies]


def test_labels_and_files_tell_them_apart(checkout):
    results = run(*BOTH, "./a/poisson.toml", vtu="out/vtu")
    assert [study.label for study in results.studies] == ["a/poisson P1", "b/poisson P1"]
    assert set(results.orders_frame()["case"]) == {"a/poisson", "b/poisson"}
    write_reports(results, "out", ["dat"])
    assert {file.name for file in checkout.glob("out/data/*")} == {"a_poisson_P1.dat", "b_poisson_P1.dat"}
    assert len(list(checkout.glob("out/vtu/*.vtu"))) == 8
    assert run(BOTH[0]).studies[0].label == "poisson P1"


@pytest.mark.slow
@pytest.mark.parametrize("stored", [lambda results: results, as_released], ids=["current", "released"])
def test_each_meets_its_own_baseline_wherever_the_checkout_lies(checkout, stored, monkeypatch):
    baseline = stored(with_smaller_errors(run(*BOTH), 0))
    monkeypatch.chdir(shutil.copytree(checkout, checkout.with_name("two")))
    assert statuses(compare(run(*BOTH), baseline)) == ["fail", "pass"]
    assert statuses(compare(run(*reversed(BOTH)), baseline)) == ["pass", "fail"]
    assert [compare(run(name), baseline).status for name in BOTH] == ["fail", "pass"]
    assert compare(run(BOTH[1]), baseline).baseline.gone == ["a/poisson P1"]
    other = compare(run(BOTH[1]), Results.of(baseline.studies[:1]))
    assert (other.status, other.baseline.new) == ("inconclusive", ["poisson P1"])
    assert "a/poisson" in other.studies[0].notes[0]


def test_from_another_folder_the_match_is_right_or_said_to_be_ambiguous(checkout, monkeypatch):
    baseline = with_smaller_errors(run(*BOTH), 0)
    monkeypatch.chdir("a")
    compared = compare(run("poisson.toml"), baseline)
    if (checkout / ".git").exists():
        assert compared.status == "fail"
    else:
        assert compared.status == "inconclusive" and "ambiguous" in format_results(compared)


def test_history_follows_each(checkout):
    good = run(*BOTH)
    (checkout / "1.json").write_text(good.to_json())
    later = run(*reversed(BOTH))
    (checkout / "2.json").write_text(compare(later, with_smaller_errors(good, 0)).to_json())
    text = format_results(["1.json", "2.json"])
    assert text.count("Went bad") == 1 and "Went bad" in text.partition("a/poisson P1: fail")[2]


def test_namesakes_without_files_are_told_by_their_problems_or_not_at_all():
    mesh = {"domain": "interval", "h": [1 / 8, 1 / 16, 1 / 32, 1 / 64]}
    first, second = (Case(exact=exact, mesh=mesh) for exact in ("sin(3*x)", "exp(x)"))
    assert statuses(compare(run(second, first), with_smaller_errors(run(first, second), 0))) == ["pass", "fail"]
    twins = run(first, first)
    assert [study.label for study in twins.studies] == ["case P1", "case#2 P1"]
    assert statuses(compare(twins, twins)) == ["inconclusive"] * 2


@pytest.mark.parametrize(
    ("source", "others", "found"),
    [
        ("p.toml", ["a/p.toml"], None),
        ("a/p.toml", ["./a/p.toml", "./x/a/p.toml"], "./a/p.toml"),
        ("/new/a/p.toml", ["/old/a/p.toml", "/old/b/p.toml"], "/old/a/p.toml"),
        ("/new/p.toml", ["/old/p.toml"], "doubt"),
        ("./p.toml", ["catalogue"], None),
        (None, ["a/p.toml"], "a/p.toml"),
        (None, ["a/p.toml", "b/p.toml"], "doubt"),
    ],
)
def test_matching_paths(source, others, found):
    def study(source):
        return StudyResult(case="p", source=source, status="pass", levels=[], orders={})

    (match,) = matches([study(source)], list(map(study, others)))
    assert ("doubt" if match.doubtful else match.partner and match.partner.source) == found
