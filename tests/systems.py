"""Short ways to write small systems of equations."""

from femverify.cases import Case

SQUARE = {"domain": "square", "h": ["1/4", "1/8", "1/16"]}
VECTOR = ["sin(2*x + y)", "cos(x - 3*y)*(1 + x)"]
VORTEX = "curl(sin(2*x + 1)*cos(3*y))"
ELASTIC = "-div(lam*div(u)*I + 2*sym(grad(u)))"
STOKES = "-laplacian(u) + grad(p)"


def field(exact, equation, **boundary):
    return {"exact": exact, "equation": equation, "boundary": boundary}


PRESSURE = field("sin(x + 2*y)", "div(u)")


def system(elements, mesh=SQUARE, keys=None, **fields):
    return Case(fields=fields, study={"elements": elements}, mesh=mesh, **(keys or {}))


def solid(element, lam=2, exact=VECTOR, mesh=SQUARE, **boundary):
    return system(element, mesh, {"parameters": {"lam": lam}}, u=field(exact, ELASTIC, **boundary))


def flow(element="P2-P1", equation=STOKES, mesh=SQUARE, **boundary):
    return system(element, mesh, u=field(VORTEX, equation, **boundary), p=PRESSURE)
