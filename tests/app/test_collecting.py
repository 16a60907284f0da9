import pytest
from conftest import DATA, ROOT

from femverify.app import collecting
from femverify.app.collecting import Likeness, likeness
from femverify.cases import Case

EXACT = 'exact = "sin(x)"\n'
MESH = '[mesh]\ndomain = "square"\nh = [0.5]\n'
PLAIN = {
    "matrix above": 'equation.diffusion = [\n["1", "0"],\n["0", "2"],\n]\n' + EXACT + MESH,
    "inline": EXACT + 'mesh = { domain = "square", h = [0.5] }',
    "capitals": (EXACT + MESH).upper(),
    "solution files": EXACT + '[solver]\nsolutions = ["a.vtu"]',
    "fields": '[fields.u]\nexact = ["y", "x"]\n[fields.p]\nexact = "x"\n' + MESH,
    "a bad formula": 'exact = "sin("\n' + MESH,
}
SOME = {
    "a number": "exact = 1\n" + MESH,
    "no exact solution": 'source = "1"\n' + MESH,
    "misspelt": 'exakt = "x"\n' + MESH,
    "foreign keys too": 'title = "a"\n' + EXACT + MESH,
    "a foreign mesh": EXACT + MESH + "ghosts = 2",
    "no quotes": "exact = sin(x)\n" + MESH,
    "nested": f"exact = {'[' * 5000}\n" + MESH,
    "another solver": '[mesh]\nfiles = ["a.msh"]\n[time]\nend = 1\n[boundary]\nleft = "wall"',
}
NONE = {
    "a version": 'exact = "1.2.3"\n',
    "in a table": '[dependencies]\nexact = "1.0"\nmesh = "2"\n',
    "another manufactured solution": EXACT + "[mesh]\ncells = 40\n[time]\nend = 1",
    "invalid": 'extract = "a\n[[mesh\nreact = {{ version }}\n',
    "binary": "\0\1\2mesh\0\0",
    "empty": "",
}
FILES = {Likeness.PLAIN: PLAIN, Likeness.SOME: SOME, Likeness.NONE: NONE}


@pytest.mark.parametrize(("expected", "name"), [(kind, name) for kind, texts in FILES.items() for name in texts])
def test_what_looks_like_a_case(expected, name, tmp_path):
    (file := tmp_path / "a.toml").write_text(FILES[expected][name])
    assert likeness(file) is expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(encoding, tmp_path):
    (file := tmp_path / "a.toml").write_bytes(f"# é\n{EXACT}{MESH}".encode(encoding))
    assert likeness(file) is Likeness.PLAIN


def test_the_projects_own_files_and_those_of_releases():
    assert {likeness(file) for file in ROOT.glob("cases/catalogue/*.toml")} == {Likeness.PLAIN}
    assert Likeness.NONE not in map(likeness, [*ROOT.glob("examples/**/*.toml"), *DATA.glob("format-*/*.toml")])
    assert likeness(ROOT / "pyproject.toml") is Likeness.NONE


def test_the_keys_are_those_of_the_model():
    assert set(Case.model_fields) - {"name", "file"} == collecting._KEYS
    assert set(type(Case(exact="x").mesh).model_fields) == collecting._MESH_KEYS
