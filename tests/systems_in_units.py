"""Systems in which the length, each field and each equation have a unit of their own."""

import numpy as np

from femverify.cases import Case

SCALAR, VECTOR = "1 + sin(2*X + 1)*exp(Y)/2", "[sin(2*X + Y + 1), cos(X - 2*Y)]"
ELASTIC = "-L^2*div(2*sym(grad(a)) + 3*div(a)*I"
# The element, and the exact solution, equation and boundary of a, b and c, which are the fields without their units.
SYSTEMS = {
    "drift-diffusion": (
        "P1",
        ("sin(X + 2*Y)", "-L^2*laplacian(a) + b - c", {}),
        (SCALAR, "-L^2*div(grad(b) - b*grad(a)) + b*c", {}),
        ("exp(-X)*(2 + cos(2*Y))", "-L^2*div(grad(c) + c*grad(a)) + b*c", {}),
    ),
    "flow": (
        "P2-P1",
        (VECTOR, "L*advect(a, a) - L^2*laplacian(a) + L*grad(b)", {}),
        (SCALAR, "L*div(a)", {}),
    ),
    "flow without pressure": (
        "P2-P1",
        (VECTOR, "L*advect(a, a) - L^2*laplacian(a) + L*grad(b)", {}),
        ("0", "L*div(a)", {}),
    ),
    "heated solid": (
        "P1",
        (VECTOR, f"{ELASTIC} - b*I/L)", {"xmin": "slip", "ymin": "slip", "default": "neumann"}),
        (SCALAR, "-L^2*laplacian(b) + L*div(a)/5", {}),
    ),
    "heated nonlinear solid": (
        "P1",
        (VECTOR, f"{ELASTIC} + b^2*grad(a) - b*I/L)", {"xmax": "neumann"}),
        (SCALAR, "-L^2*laplacian(b) + L*div(a)/5", {}),
    ),
}
NAMES = {"a": "u", "b": "v", "c": "w"}


def system_in_units(name, length=1.0, sizes=(1, 1, 1), factors=(1, 1, 1), cells=(4, 8, 16)):
    element, *tables = SYSTEMS[name]
    fields, define = {}, {"X": "x/L", "Y": "y/L"}
    for (plain, field), (exact, equation, boundary), size, factor in zip(
        NAMES.items(), tables, sizes, factors, strict=False
    ):
        define[plain] = f"{field}/{size!r}"
        fields[field] = {"exact": f"{size!r}*({exact})", "equation": f"{factor!r}*({equation})", "boundary": boundary}
    mesh = {"domain": "square", "kind": "structured", "bounds": [[0, length]] * 2, "h": [length / n for n in cells]}
    return Case(fields=fields, define=define, parameters={"L": length}, mesh=mesh, study={"elements": [element]})


def unknown_in_units(name, length=1.0, sizes=(1, 1, 1), factors=(1, 1, 1), cells=(4, 8, 16, 32)):
    """With no exact solution: a solid between rollers or a flow between walls, under smooth loads."""
    element, *tables = SYSTEMS[name]
    rollers = {"default": "slip"} if "solid" in name else {}
    loads = ["[sin(pi*X)*cos(pi*Y), 2*cos(pi*X)*sin(pi*Y)]", "cos(pi*X)*cos(pi*Y)" if rollers else "0"]
    boundaries = [rollers, {"default": {"robin": factors[1] * length / sizes[1]}} if rollers else {}]
    fields, define = {}, {"X": "x/L", "Y": "y/L"}
    for n, (plain, field) in enumerate(list(NAMES.items())[:2]):
        define[plain] = f"{field}/{sizes[n]!r}"
        equation, source = (f"{factors[n]!r}*({formula})" for formula in (tables[n][1], loads[n]))
        fields[field] = {"equation": equation, "source": source, "boundary": boundaries[n], "vector": n == 0}
    mesh = {"domain": "square", "kind": "structured", "bounds": [[0, length]] * 2, "h": [length / n for n in cells]}
    return Case(fields=fields, define=define, parameters={"L": length}, mesh=mesh, study={"elements": [element]})


def random_units(seed):
    """A length, a size for each field, and a factor for each equation."""
    random = np.random.default_rng(seed)

    def power(low, high):
        return float(f"{10 ** random.uniform(low, high):.3g}")

    return power(-9, 6), [power(-20, 22) for _ in NAMES], [power(-20, 20) for _ in NAMES]
