"""Templates, commands in turn, and outputs that are folders, patterns or tables."""

import sys

import pytest

from femverify.cases import Case, InputError
from femverify.verification import run
from femverify.verification.programs.templates import copy_template

PROGRAM = """
import os, sys
n, factor = map(float, open("deck/in.txt").read().split()[-2:])
for name in sys.argv[1:]:
    os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
    x = [(k + 0.5)/n for k in range(int(n))]
    wrong = 1 if "step9" in name else 0
    open(name, "w").write("x,value\\n" + "".join(f"{p!r},{factor*p**3 + p/n**2 + wrong!r}\\n" for p in x))
"""


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "job" / "deck").mkdir(parents=True)
    (tmp_path / "job" / "deck" / "in.txt").write_text("{ single braces } {{cells_per_side}} {{ k }}\n")
    (tmp_path / "job" / "program.py").write_text(PROGRAM)

    def case(*written, before=(), fields=None, **solver):
        command = [*before, [sys.executable, "-S", "program.py", *written]]
        return Case(
            **({"fields": fields} if fields else {"exact": "k*x^3"}),
            parameters={"k": 2},
            mesh={"domain": "interval", "h": ["1/8", "1/16", "1/32"]},
            study={"order": 2},
            solver={"template": tmp_path / "job", "command": command, **solver},
        )

    return case


@pytest.mark.parametrize(
    ("written", "output"),
    [(["u.csv"], "u.csv"), (["u.csv"], "."), (["step9/u.csv", "step10/u.csv"], "step*/u.csv")],
)
def test_the_output_is_a_file_a_folder_or_the_last_match(deck, written, output):
    (study,) = run(deck(*written, output=output)).studies
    assert study.status == "pass" and study.levels[0].errors["L1"] == pytest.approx(0.5 / 64)


@pytest.mark.parametrize("output", [{"a": "a.csv", "b": "b.csv"}, "."])
def test_each_field_may_have_a_file(deck, output):
    fields = {name: {"exact": "k*x^3"} for name in "ab"}
    assert run(deck("a.csv", "b.csv", fields=fields, output=output)).status == "pass"


def test_a_wrong_number_fails(deck, tmp_path):
    (tmp_path / "job" / "deck" / "in.txt").write_text("{{cells_per_side}} 2.1")
    assert run(deck("u.csv", output="u.csv")).status == "fail"


def test_the_first_command_that_fails_ends_the_level(deck):
    (study,) = run(deck("u.csv", before=[["true"], ["false"]], output="u.csv")).studies
    assert study.status == "fail" and "false" in study.message and not study.levels


@pytest.mark.parametrize("output", ["u.csv", ".", "*.csv"])
def test_an_old_result_in_the_template_is_not_the_output(deck, tmp_path, output):
    (tmp_path / "job" / "u.csv").write_text("x,u\n" + "".join(f"{k / 64},{2 * (k / 64) ** 3}\n" for k in range(65)))
    (study,) = run(deck(output=output)).studies
    assert study.status == "fail" and not study.levels


def test_an_unknown_placeholder_is_refused_with_its_file_and_line(deck, tmp_path):
    (tmp_path / "job" / "deck" / "in.txt").write_text("a\r\nb\r\n{{cells_per_sid}}")
    with pytest.raises(InputError, match=r"in\.txt, line 3: unknown placeholder .*cells_per_side"):
        run(deck("u.csv", output="u.csv"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_keeps_its_encoding_and_line_ends(tmp_path, encoding):
    (tmp_path / "in").write_bytes("° {{k}} {k} {{{k}}}\r\n".encode(encoding))
    copy_template(tmp_path / "in", tmp_path / "copy", lambda name: "2")
    assert (tmp_path / "copy" / "in").read_bytes() == "° 2 {k} {2}\r\n".encode(encoding)


def test_binary_files_are_kept_and_links_do_not_lead_back(tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "mine").write_text("{{k}}")
    (tmp_path / "job" / "link").symlink_to(tmp_path / "mine")
    (tmp_path / "job" / "binary").write_bytes(b"\0{{unknown}}")
    copy_template(tmp_path / "job", tmp_path / "copy", {"k": "2"}.__getitem__)
    assert (tmp_path / "copy" / "binary").read_bytes() == b"\0{{unknown}}"
    assert ((tmp_path / "copy" / "link").read_text(), (tmp_path / "mine").read_text()) == ("2", "{{k}}")
    (tmp_path / "job" / "loop").symlink_to(tmp_path / "job")
    with pytest.raises(InputError, match="loop is a link to a folder that holds it"):
        copy_template(tmp_path / "job", tmp_path / "again", str)


@pytest.mark.parametrize(
    ("program", "deck_file"), [("calculix", "job.inp"), ("openfoam", "kovasznay/system"), ("getdp", "eddy.pro")]
)
def test_a_new_case_brings_its_deck(femverify, tmp_path, program, deck_file):
    assert femverify("new", "mine", "--like", program).returncode == 0
    assert (tmp_path / deck_file).exists() and "template" in (tmp_path / "mine.toml").read_text()


def test_an_old_match_in_the_template_does_not_hide_the_new_one(deck, tmp_path):
    (tmp_path / "job" / "step99").mkdir()
    (tmp_path / "job" / "step99" / "u.csv").write_text("x,u\n0,0\n1,1\n")
    assert run(deck("step1/u.csv", output="step*/u.csv")).status == "pass"
