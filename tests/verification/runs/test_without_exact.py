"""Cases with no exact solution, judged by the differences between their levels."""

import json

import numpy as np
import pytest
from planted_terms import GRID, OTHER_METHODS, filled

from femverify.cases import Case, InputError, load_case
from femverify.cases.formulas.grammar import spelt
from femverify.reports import format_results, write_reports
from femverify.solver import generate_mesh, solve
from femverify.verification import audit, derive, run
from femverify.verification.studies.study import plan

SIZES = ["1/8", "1/16", "1/32", "1/64"]
CORNER = {"equation": "-laplacian(u) + u - exp(x)*(2 + y)", "boundary": {"default": {"dirichlet": "0"}}}
CAVEAT = "not convergence to the right answer"


def written_in(study):
    """The study's case with its exact solution taken away, and the data that follow from it written in."""
    case = study.case
    problem = study.problem(generate_mesh(case.mesh.domain, max(case.mesh.h), bounds=case.mesh.bounds))

    def text(field):
        return [spelt(e) for e in field.expressions] if field.shape else spelt(field.expressions[0])

    def side(own):
        if own.kind == "dirichlet":
            return {"dirichlet": text(own.value)}
        return {"neumann": text(own.value)} | ({"robin": text(own.robin)} if own.kind == "robin" else {})

    fields = {
        name: {
            "equation": case.unknowns[name].equation,
            "source": text(data.source),
            "initial": data.initial and text(data.initial),
            "boundary": {key: side(own) for key, own in data.boundary.items()} if data.shape or name != "p" else {},
        }
        for name, data in problem.fields.items()
    }
    keys = {key: getattr(case, key) for key in ("parameters", "define", "mesh", "time", "method", "study")}
    return Case(**keys, **({"fields": fields} if case.fields else fields["u"]))


CATALOGUE = [
    ("sinsin", {"elements": "P1", "h": SIZES}),
    ("transport", {"elements": "P2"}),
    ("cubic", {"elements": "P1", "h": SIZES, "options": {"nonlinear": "newton"}}),
    ("neumann", {"elements": "P2"}),
    ("quadrilaterals", {"elements": "Q1"}),
    ("tx2y2z2", {"options": {"scheme": "implicit-euler"}}),
    ("heat", {"elements": "P1", "options": {"scheme": "bdf2"}}),
    ("incompressible", {}),
]


def compared(name, options):
    (study,) = plan([name], **options)
    return run(study.case).studies[0], run(written_in(study)).studies[0]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), CATALOGUE)
def test_the_orders_and_the_estimate_are_those_that_the_exact_solution_gives(name, options):
    known, blind = compared(name, options)
    finest = min(known.levels, key=lambda level: abs(level.h - blind.levels[-1].h))
    assert blind.status == "pass" and blind.successive and finest.h == pytest.approx(blind.levels[-1].h)
    for norm in (norm for norm in blind.orders if norm.endswith(("L2", "H1")) and not norm.startswith("p.")):
        assert blind.orders[norm].observed == pytest.approx(known.orders[norm].observed, abs=0.15), norm
        assert 1 / 1.5 < blind.estimated_errors[norm] / finest.errors[norm] < 1.5, norm


@pytest.mark.slow
def test_a_corner_is_pointed_at_and_the_solver_is_not_failed(tmp_path):
    square, lshape = (run(Case(**CORNER, mesh={"domain": domain, "h": SIZES})) for domain in ("square", "lshape"))
    assert (square.status, lshape.status) == ("pass", "inconclusive")
    assert "at the corner (0, 0)" in lshape.studies[0].diagnosis and "may be to blame" in lshape.studies[0].diagnosis
    write_reports(square, tmp_path)
    assert CAVEAT in format_results(square) and "Richardson's estimate" in format_results(square)
    for name in ("report.md", "report.html", "report.tex", "results.json", *tmp_path.glob("data/*.dat")):
        assert CAVEAT in " ".join((tmp_path / name).read_text().split()), name
    assert "difference_from_h" in (tmp_path / "errors.csv").read_text()
    stated = Case(**CORNER, mesh={"domain": "lshape", "h": SIZES}, study={"regularity": "2/3"})
    assert run(stated).status == "pass"


SQUARE = {"domain": "square", "h": ["1/4", "1/8", "1/16", "1/32"]}


@pytest.mark.parametrize(
    "keys",
    [
        {"equation": "-laplacian(u) + u = exp(x)*(2 + y)"},
        {"equation": "-laplacian(u) + u", "source": "exp(x)*(2 + y)"},
        {"equation": "-laplacian(u) + u - f", "define": {"f": "exp(x)*(2 + y)"}},
        {"equation": {"reaction": 1, "source": "exp(x)*(2 + y)"}},
        {"fields": {"T": {"equation": "T - laplacian(T) - 2*exp(x) = exp(x)*y"}}},
    ],
)
def test_a_solver_finds_the_source_wherever_it_was_written(keys):
    problem = plan([Case(**keys, mesh=SQUARE)])[0].problem(generate_mesh("square", 0.5))
    assert problem.source(0.3, 0.7) == pytest.approx(np.exp(0.3) * 2.7) and problem.linearisation is None
    assert problem.reaction(0.3, 0.7) == 1 and problem.boundary["xmin"].value(0, 0.7) == 0


def test_a_vector_is_known_by_its_equation():
    fields = {"u": {"equation": "-laplacian(u) + grad(p) - [y, 0]"}, "p": {"equation": "div(u)"}}
    case = Case(fields=fields, mesh=SQUARE, study={"elements": "P2-P1"})
    data = plan([case])[0].problem(generate_mesh("square", 0.5)).fields
    assert (data["u"].shape, data["p"].shape, data["p"].up_to_constant) == ((2,), (), True)
    assert "def source_u_x" in derive(case) and "exact" not in derive(case)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "exact: this key is missing"),
        ({"exact": "x", "source": "1"}, "source: is not the source that the exact solution needs"),
        ({"exact": "x", "boundary": {"xmin": {"neumann": "1"}}}, "is derived from the exact solution"),
        ({"source": "1", "initial": "x"}, r"initial: needs a table \[time\]"),
        ({"source": "u"}, 'unknown symbol "u"'),
        ({"source": ["x", "y"]}, "is a vector of 2, where a scalar is needed"),
        ({"source": "log(x - 2)"}, "source: it is not finite"),
        ({"source": "0"}, "zero everywhere"),
        ({"fields": {"a": {"exact": "x"}, "b": {"source": "1"}}}, "for every field or for none"),
        ({"source": "1", "solver": {"python": lambda *_: {"L2": 1}}}, "must give its solution, not norms"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(InputError, match=words):
        run(Case(**keys, mesh=SQUARE))


def test_there_is_nothing_to_audit():
    with pytest.raises(InputError, match="any fault may pass"):
        audit(Case(source="1", mesh=SQUARE))


def smooth():
    return written_in(plan([Case(**filled(GRID.keys, {}) | {"mesh": GRID.keys["mesh"] | {"h": SIZES}})])[0])


@pytest.mark.parametrize("method", ["own mesh", "differences", "volumes"])
def test_other_methods_pass_and_one_of_first_order_does_not(method):
    def shifted(problem, mesh, element):
        *place, u = OTHER_METHODS[method](problem, mesh, element)
        return (*place, u + mesh.h * np.sin(np.pi * place[0]).prod(axis=1))

    assert run(smooth(), solver=OTHER_METHODS[method], refine=False).status == "pass"
    (study,) = run(smooth(), solver=shifted, refine=False).studies
    assert study.status == "fail" and study.orders["L2"].observed == pytest.approx(1, abs=0.25)


def test_scattered_values_and_uneven_ratios_keep_the_order():
    def scattered(problem, mesh, element):
        x, y = np.random.default_rng(0).random((2, 3 * len(mesh.points)))
        return np.column_stack([x, y]), np.sin(2 * x + y) + mesh.h**2 * np.cos(3 * y)

    (study,) = run(smooth(), solver=scattered, refine=False).studies
    assert study.orders["L2"].observed == pytest.approx(2, abs=0.15)
    (study,) = run(smooth(), solver=OTHER_METHODS["differences"], h=[1 / 8, 1 / 24, 1 / 32, 1 / 64, 1 / 80]).studies
    assert study.status == "pass" and study.orders["L2"].rates[2:] == pytest.approx([2] * 2, abs=0.15)


@pytest.mark.slow
def test_solution_files_alone_are_collected_and_judged(tmp_path, fork_server):
    (study,) = plan([smooth()])
    for n in (8, 16, 32, 64):
        mesh = generate_mesh("square", 1 / n, structured=True)
        u = solve(study.problem(mesh), mesh, "P1")
        np.savetxt(
            tmp_path / f"{n}.csv", np.column_stack([u.points, u.values]), delimiter=",", header="x,y,u", comments=""
        )
    (tmp_path / "files.toml").write_text('[solver]\nsolutions = ["8.csv", "16.csv", "32.csv", "64.csv"]')
    assert not load_case(tmp_path / "files.toml").has_exact
    done = fork_server.run(["-m", "pytest", "-m", "convergence", "--femverify-format=json"], tmp_path)
    assert done.returncode == 0 and "1 passed" in done.stdout and CAVEAT in done.stdout, done.stdout
    assert json.loads((tmp_path / "femverify-report" / "results.json").read_text())["studies"][0]["successive"]
