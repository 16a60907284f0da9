"""Faults that are planted through the solver protocol, and what femverify says of each.

`python tests/planted_terms.py` runs them all, and prints the record that docs/suspects.md gives.
"""

import itertools
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla
import sympy
from faults import Planted

from femverify.cases import Case
from femverify.cases.derived.problem import with_data
from femverify.cases.formulas.field import Field
from femverify.cases.formulas.grammar import COORDINATES, TIME
from femverify.solver import generate_mesh, solve
from femverify.verification import run
from femverify.verification.studies.study import plan

SQUARE = {"domain": "square", "h": ["1/8", "1/16", "1/32"]}
COARSE = SQUARE | {"h": ["1/4", "1/8", "1/16"]}
SCALAR, VECTOR = "exp(x)*sin(2*y + 1) + cos(3*x*y)", ["sin(2*x + y)*exp(y/2)", "cos(x - 3*y)*(1 + x)"]


def filled(value, factors):
    """With each {name} left out, or replaced by its factor and a star."""
    if isinstance(value, dict):
        return {key: filled(own, factors) for key, own in value.items()}
    if isinstance(value, list):
        return [filled(own, factors) for own in value]
    if not isinstance(value, str):
        return value
    return value.format_map(defaultdict(str, {name: f"({factor})*" for name, factor in factors.items()}))


@dataclass(frozen=True)
class Template:
    """A case with marks {name} before its terms. `terms` gives each mark's field and name."""

    keys: dict
    terms: dict
    data: tuple = ()

    def case(self, **factors):
        return Case(**filled(self.keys, factors))


def system(elements, mesh=COARSE, define=None, time=None, **fields):
    fields = {name: dict(zip(("exact", "equation", "boundary"), own, strict=False)) for name, own in fields.items()}
    return {"fields": fields, "define": define, "time": time, "mesh": mesh, "study": {"elements": elements}}


TRANSPORT = {
    "exact": SCALAR,
    "equation": {
        "diffusion": [["{d}(1 + x)", "{d}0.4*y"], ["{d}0.1", "{d}(2 + y)"]],
        "advection": ["{a}{ax}(2 + y)", "{a}(1 - 3*x)"],
        "reaction": "{r}(3 + x*y)",
    },
    "boundary": {"xmax": {"robin": "2 + y"}, "ymax": "neumann"},
    "mesh": SQUARE,
}
COEFFICIENTS = {"d": ("u", "diffusion"), "a": ("u", "advection"), "r": ("u", "reaction")}
SIDES = (("u", "source", None), ("u", "neumann", "ymax"), ("u", "robin", "xmax"), ("u", "dirichlet", "xmin"))
SOLID = {"stress": "{l}2.3*div(u)*I + {m}1.4*sym(grad(u))"}
PLAIN = {"exact": SCALAR, "equation": {"diffusion": "{d}1.5", "advection": ["{a}2", "{a}-1"], "reaction": "{r}4"}}
TEMPLATES = {
    "transport P1": Template(TRANSPORT, COEFFICIENTS | {"ax": ("u", "advection")}, SIDES),
    "transport Q2": Template(TRANSPORT | {"mesh": COARSE, "study": {"elements": "Q2"}}, COEFFICIENTS, SIDES[:2]),
    "disk": Template(PLAIN | {"mesh": {"domain": "disk", "h": [0.2, 0.1, 0.05]}}, COEFFICIENTS, SIDES[:1]),
    "cube": Template(
        {
            "exact": "exp(x - z)*sin(2*y + 1) + cos(2*x*z)",
            "equation": {"diffusion": "{d}(1 + z)", "advection": ["{a}2", "{a}x", "{a}-1"], "reaction": "{r}5"},
            "mesh": {"domain": "cube", "h": ["1/3", "1/6", "1/12"]},
            "study": {"elements": "P2"},
        },
        COEFFICIENTS,
    ),
    "nonlinear": Template(
        {"exact": SCALAR, "equation": "-{d}div((1 + u^2)*grad(u)) + {a}u*dx(u) + {r}u^3", "mesh": SQUARE},
        {"a": ("u", "u*dx(u)"), "r": ("u", "u^3")},
        SIDES[:1],
    ),
    "elasticity": Template(
        system("P2", define=SOLID, u=(VECTOR, "-div(stress)", {"xmax": "neumann", "ymin": "slip"})),
        {"l": ("u", "2.3*div(u)*I"), "m": ("u", "1.4*sym(grad(u))")},
        (("u", "source", None), ("u", "neumann", "xmax"), ("u", "dirichlet", "ymax")),
    ),
    "Navier-Stokes": Template(
        system(
            "P2-P1",
            u=(VECTOR, "{a}advect(u, u) - div({v}1.6*sym(grad(u)) - {p}p*I)", {"xmax": "neumann"}),
            p=("2 + sin(x + 2*y)", "div(u)"),
        ),
        {"a": ("u", "advect(u, u)"), "v": ("u", "1.6*sym(grad(u))")},
        (("u", "source", None), ("p", "source", None)),
    ),
    "Boussinesq": Template(
        system(
            "P2-P1-P2",
            u=("curl(sin(2*x + 1)*cos(3*y)/3)", "advect(u, u) - {v}laplacian(u) + grad(p) - {b}3*T*[0, 1]"),
            p=("sin(3*x + 2*y)", "div(u)"),
            T=(SCALAR, "{a}advect(u, T) - {k}0.4*laplacian(T)", {"ymin": "neumann"}),
        ),
        {"b": ("u", "3*T*[0, 1]"), "a": ("T", "advect(u, T)"), "k": ("T", "0.4*laplacian(T)")},
    ),
    "axisymmetric": Template(
        system("P2", define=SOLID, u=(["x*sin(x^2 + y)", "cos(x^2 - 2*y)"], "-div(stress) + {r}5*u"))
        | {"coordinates": "axisymmetric"},
        {"l": ("u", "2.3*div(u)*I"), "r": ("u", "5*u")},
    ),
    "heat": Template(
        {
            "exact": "exp(x)*sin(2*y + 1 + 2*t) + cos(3*x*y - t)",
            "equation": "{t}dt(u) - {d}laplacian(u) + {a}advect([2, -x], u)",
            "time": {"scheme": "crank-nicolson", "end": 0.5, "dt": "h/2"},
            "mesh": SQUARE,
        },
        {"t": ("u", "dt(u)"), "d": ("u", "laplacian(u)"), "a": ("u", "advect([2, -x], u)")},
    ),
    "Biot": Template(
        system(
            "P2-P1",
            SQUARE,
            time={"scheme": "bdf2", "end": 0.25, "dt": "h/2"},
            u=(["sin(2*x + y + t)", "cos(x - 3*y)*exp(-t)"], "-div(2*sym(grad(u)) - {b}p*I)", {"ymax": "neumann"}),
            p=("2*exp(x)*cos(3*y + 2*t)", "dt(p/5 + {c}div(u)) - 0.4*laplacian(p)"),
        ),
        {"b": ("u", "p*I"), "c": ("p", "div(u)")},
    ),
}
FACTORS = (-1, 0, 0.5, 1.1, 1.01)
MUST_STAY_POSITIVE = {"d", "m", "v", "k", "t", "robin"}
"""With no diffusion, or a negative one, a solver has no solution to show."""


def changed(datum, change):
    return Field(tuple(map(change, datum.expressions)), datum.dim, datum.shape)


def with_datum(problem, name, term, side, change):
    data = problem.fields[name]
    if term in ("source", "initial"):
        data = replace(data, **{term: changed(getattr(data, term), change)})
    else:
        key = "robin" if term == "robin" else "value"
        own = replace(data.boundary[side], **{key: changed(getattr(data.boundary[side], key), change)})
        data = replace(data, boundary={**data.boundary, side: own})
    if term == "initial":
        problem = replace(problem, time=replace(problem.time, initial=data.initial))
    return with_data(problem, {**problem.fields, name: data})


@dataclass(frozen=True)
class Faulty:
    """Solves the equations of another case, with the data that it is given but for one that it changes."""

    other: Case
    datum: tuple = ()
    method: object = solve

    def __call__(self, problem, mesh, element):
        time = problem.time
        (study,) = plan([self.other])
        if time:
            study = study.ending_earlier(self.other.time.end - time.end)
        problem = with_data(study.problem(mesh, time and time.dt), problem.fields)
        return self.method(with_datum(problem, *self.datum) if self.datum else problem, mesh, element)


def on_own_mesh(problem, mesh, element):
    own = generate_mesh("square", mesh.h * 0.8, structured=True)
    return own.points, own.cells, solve(problem, own, "P1").values


def on_grid(problem, mesh, cell_centred):
    """Central differences for constant coefficients and Dirichlet sides, at the nodes or at the centres of cells."""
    n = mesh.cells_per_side
    line = (np.arange(n) + 0.5) / n if cell_centred else np.arange(1, n) / n
    x, y = np.meshgrid(line, line, indexing="ij")
    k, b, size = problem.diffusion(0, 0), problem.advection(0, 0), len(line)
    rhs, parts = problem.source(x, y), []
    for d, names in enumerate((("xmin", "xmax"), ("ymin", "ymax"))):
        weights = -k * n**2 - b[d] * n / 2, -k * n**2 + b[d] * n / 2
        A = sp.diags_array([weights[0], 2 * k * n**2, weights[1]], offsets=[-1, 0, 1], shape=(size, size)).tolil()
        for end, name, weight in zip((0, -1), names, weights, strict=True):
            g = problem.boundary[name].value(*[line * 0 - end, line][:: 1 - 2 * d])
            np.moveaxis(rhs, d, 0)[end] -= weight * g * (2 if cell_centred else 1)
            A[end, end] -= weight * cell_centred
        parts.append(A)
    A = sp.kronsum(parts[1], parts[0]) + problem.reaction(0, 0) * sp.eye_array(size**2)
    return np.column_stack([x.ravel(), y.ravel()]), spla.spsolve(A.tocsc(), rhs.ravel())


OTHER_METHODS = {
    "own mesh": on_own_mesh,
    "differences": lambda problem, mesh, _: on_grid(problem, mesh, cell_centred=False),
    "volumes": lambda problem, mesh, _: on_grid(problem, mesh, cell_centred=True),
}
GRID = Template(PLAIN | {"mesh": SQUARE | {"kind": "structured", "cells": "tensor", "h": [1 / 16, 1 / 32, 1 / 64]}}, {})


@dataclass(frozen=True)
class Fault:
    """`term` is the field, the name and the side that should be accused, if any should."""

    family: str
    label: str
    case: Case
    solver: object = field(repr=False)
    term: tuple | None = None
    factor: float | None = None

    def study(self):
        return run(self.case, solver=self.solver, refine=False).studies[0]


def scaling_faults(family, name, template, method=solve):
    def fault(label, solver, term, factor):
        return Fault(family, f"{name}: {label} × {factor}", template.case(), solver, term, factor)

    for (mark, term), factor in itertools.product(template.terms.items(), FACTORS):
        if factor > 0 or mark not in MUST_STAY_POSITIVE:
            yield fault(mark, Faulty(template.case(**{mark: factor}), method=method), (*term, None), factor)
    for term, factor in itertools.product(template.data, FACTORS):
        if factor > 0 or term[1] not in MUST_STAY_POSITIVE:
            datum = (*term, lambda e, factor=factor: sympy.Float(factor) * e)
            yield fault(" ".join(filter(None, term)), Faulty(template.case(), datum, method), term, factor)


def other_faults():
    """None of these multiplies a term of the equation."""
    x, y, _ = COORDINATES
    sources = {
        "x and y swapped in the source": lambda e: e.xreplace({x: y, y: x}),
        "a constant added to the source": lambda e: e + 1,
        "the source mirrored": lambda e: e.xreplace({x: 1 - x}),
        "the source shifted": lambda e: e.xreplace({y: y + sympy.Rational(1, 20)}),
        "a bump in the source": lambda e: e + 9 * sympy.exp(-50 * ((x - 0.3) ** 2 + (y - 0.6) ** 2)),
    }
    for name, (label, change) in itertools.product(("transport P1", "elasticity", "Boussinesq"), sources.items()):
        case = TEMPLATES[name].case()
        yield Fault("scales none", f"{name}: {label}", case, Faulty(case, ("u", "source", None, change)))
    plain = GRID.case()
    for method, (label, change) in itertools.product(("differences", "volumes"), list(sources.items())[:2]):
        solver = Faulty(plain, ("u", "source", None, change), OTHER_METHODS[method])
        yield Fault("scales none", f"{method}: {label}", plain, solver)
    transport = TEMPLATES["transport P1"]
    equations = {
        "a reaction of the wrong shape": {"reaction": "3 + x^2"},
        "advection with its components swapped": {"advection": ["1 - 3*x", "2 + y"]},
        "a diffusion frozen at the centre": {"diffusion": [["1.5", "0.2"], ["0.1", "2.5"]]},
        "a term too many": {"reaction": "3 + x*y + u/2"},
    }
    for label, keys in equations.items():
        other = Case(**filled(TRANSPORT, {}) | {"equation": filled(TRANSPORT["equation"], {}) | keys})
        yield Fault("scales none", f"transport: {label}", transport.case(), Faulty(other))
    heat = TEMPLATES["heat"].case()
    for label, datum in {
        "the initial values far too large": ("u", "initial", None, lambda e: 200 * e),
        "the source frozen in time": ("u", "source", None, lambda e: e.xreplace({TIME: 0})),
    }.items():
        yield Fault("scales none", f"heat: {label}", heat, Faulty(heat, datum))
    quadratic = Case(**filled(TRANSPORT, {}), study={"elements": "P2"})
    for name in (
        "source read at a vertex",
        "one-point load rule",
        "one boundary node left free",
        "one load entry dropped",
    ):
        yield Fault("scales none", name, quadratic, Planted(name))


def all_faults():
    for name, template in TEMPLATES.items():
        yield from scaling_faults(
            "Galerkin, in time" if template.keys.get("time") else "Galerkin, steady", name, template
        )
    for name, method in OTHER_METHODS.items():
        yield from scaling_faults(name, name, replace(GRID, terms=COEFFICIENTS, data=SIDES[:1]), method)
    yield from other_faults()


def outcome(fault, study):
    if not study.orders:
        return "not solved"
    if study.status.ok:
        return "passes"
    if not study.suspects:
        return "none accused"
    first = study.suspects[0]
    return "named first" if (first.field, first.term, first.side) == fault.term else "another accused"


if __name__ == "__main__":
    counts, worst = defaultdict(Counter), defaultdict(float)
    for fault in all_faults():
        if all(word in f"{fault.family} {fault.label}" for word in sys.argv[1:]):
            study = fault.study()
            counts[fault.family][found := outcome(fault, study)] += 1
            miss = abs((study.suspects[0].factor or 0) - fault.factor) if found == "named first" else 0
            worst[fault.family] = max(worst[fault.family], miss)
            if found != ("named first" if fault.term else "none accused") or miss > 0.003:
                print(f"{fault.label}: {study.status}, {found}. {study.message.splitlines()[:1]}", flush=True)
    for family, own in counts.items():
        print(f"{family}: {own.total()} faults, {dict(own)}; factors within {worst[family]:.1e}")
