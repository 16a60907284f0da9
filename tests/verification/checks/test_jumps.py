"""An exact solution with a jump is accepted if it is a weak solution, and refused if it is not."""

import pytest

from femverify.cases import Case, InputError
from femverify.verification.checks.admissibility import check_study
from femverify.verification.studies.levels import steps
from femverify.verification.studies.study import plan

STEP = "where(x < 0.2 + {}*t, {}, {})"
GAS = {
    "rho": "dt(rho) + dx(rho*v)",
    "v": "dt(rho*v) + dx(rho*v^2 + p)",
    "p": "dt(p/0.4 + rho*v^2/2) + dx(v*(3.5*p + rho*v^2/2))",
}


def check(fields, domain="interval", end=1):
    time = {"time": {"end": end, "dt": end / 4}} if any("dt(" in own for _, own in fields.values()) else {}
    tables = {name: {"exact": exact, "equation": equation} for name, (exact, equation) in fields.items()}
    case = Case(fields=tables, mesh={"domain": domain, "h": [1 / 8]}, solver={"python": print}, **time)
    (study,) = plan([case])
    mesh = steps(study)[0].recipe.build()
    check_study(study, study.problem(mesh, end / 4 if time else None), mesh)


def sod(shock):
    """The contact and the shock, with the four digits that books give."""
    behind = f"x < 0.3 + {shock}*t"
    exact = {
        "rho": f"where(x < 0.3 + 0.9275*t, 0.4263, where({behind}, 0.2656, 0.125))",
        "v": f"where({behind}, 0.9275, 0)",
        "p": f"where({behind}, 0.3031, 0.1)",
    }
    return {name: (exact[name], GAS[name]) for name in GAS}


def drop(p):
    """The viscous stress jumps by 2 at x = 0.4."""
    u = "[where(x < 0.4, x, 3*x - 0.8), y]"
    return {"u": (u, "-laplacian(u) + grad(p)"), "p": (f"where(x < 0.4, 0, {p})", "div(u)")}


# The fields for a number, a value of it that solves the equations, one that does not, and the domain.
FAMILIES = {
    "advection": (lambda s: {"u": (STEP.format(s, 1, 0.1), "dt(u) + dx(u)/4")}, 0.25, 0.5, "interval"),
    "units": (lambda s: {"u": (STEP.format(s, 3e-9, 3.001e-9), "1e20*dt(u) + 25e18*dx(u)")}, 0.25, 0.26, "interval"),
    "burgers": (lambda s: {"u": (STEP.format(s, 1, 0), "dt(u) + dx(u^2/2)")}, 0.5, 0.51, "interval"),
    "kinked flux": (lambda s: {"u": (STEP.format(s, 3, -1), "dt(u) + dx(abs(u))")}, 0.5, 0.6, "interval"),
    "standing": (lambda a: {"u": (STEP.format(0, 1, a), "dx(u^2/2) + u")}, -1, -0.9, "interval"),
    "sod": (sod, 1.752, 1.7, "interval"),
    "oblique": (lambda a: {"u": (f"where(y < {a}*x, 1, 2)", "div([2, 1]*u)")}, 0.5, 0.6, "square"),
    "along an axis": (lambda a: {"u": (f"where(y < 0.4 + {a}*x, x, 2)", "dx(u)")}, 0, 0.1, "square"),
    "rotation": (
        lambda w: {"u": (f"where((x - cos({w}*t)/2)^2 + (y - sin({w}*t)/2)^2 < 0.04, 1, 0)", "dt(u) + div([-y, x]*u)")},
        1,
        1.1,
        "square",
    ),
    "kink in a wave": (lambda c: {"u": (f"abs(x - {c}*t)", "dt(dt(u)) - laplacian(u)/4")}, 0.5, 0.6, "interval"),
    "pressure": (drop, 2, 1, "square"),
    "normal part": (lambda a: {"E": (f"where(x < 0.4, [1, 1], [2, {a}])", "curl(E)*[0, 1] + E")}, 1, 2, "square"),
    "tangential part": (
        lambda a: {"q": (f"where(x < 0.4, [1, 1], [{a}, 2])", "q + grad(p)"), "p": ("x + y", "div(q)")},
        1,
        2,
        "square",
    ),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_the_jump_condition_decides(name):
    fields, right, wrong, domain = FAMILIES[name]
    check(fields(right), domain)
    with pytest.raises(InputError, match="does not solve the equation there"):
        check(fields(wrong), domain)


@pytest.mark.parametrize(
    ("fields", "domain"),
    [
        ({"u": ("where(x < 0.4, 2, 1)", "dx(where(x < 0.4, 1, 2)*u)")}, "interval"),
        ({"h": ("where(x < 0.4, 2, 1)", "dx(h^2/2) + h*dx(where(x < 0.4, 0, 1))")}, "interval"),
        ({"u": ("where(x < 0.2, 0, where(x < 0.3 + t, (x - 0.2)/(t + 0.1), 1))", "dt(u) + u*dx(u)")}, "interval"),
        ({"E": ("where(x + y < 0.9, [1, 1], [2, 2])", "curl(curl(E)) + E")}, "square"),
        (
            {"u": (STEP.format(0.5, 1, 0), "dt(u) + u*dx(u)"), "v": (STEP.format(0.5, 1, 2), "dt(v) + 1.3*u*dx(v)")},
            "interval",
        ),
    ],
    ids=["interface", "lake over a step", "rarefaction", "curl curl", "no conservation law"],
)
def test_other_weak_solutions_are_accepted(fields, domain):
    check(fields, domain)
