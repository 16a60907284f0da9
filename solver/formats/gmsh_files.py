"""gmsh's .msh files with their fields. gmsh may crash on a bad file, so this runs isolated."""

import re
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ...cases.text import decode
from ..meshes.building import Group
from ..meshes.raw_mesh import RawMesh
from ..meshing.gmsh_model import extract_with_tags
from ..meshing.gmsh_session import gmsh_session
from .pieces import STEP_BEFORE, Fields

_FAMILIES = {2: "interval", 3: "triangle", 4: "quadrilateral", 5: "tetrahedron", 8: "hexahedron"}
"""As $InterpolationScheme numbers them."""
_SCHEME = re.compile(rb'\$InterpolationScheme\s+"[^"\n]*"([^$]*)\$EndInterpolationScheme')
_NODAL_TOLERANCE = 1e-6


def read_msh(data: bytes, path: Path) -> RawMesh:
    """A mesh file of format 2 or 4, in text or binary."""
    data = re.sub(rb"(?s)\A\s*\$Comments.*?\$EndComments\s*", b"", data)
    binary = re.match(rb"\s*\$MeshFormat\s+\S+ 1 ", data)
    if not binary:
        data = decode(data, str(path)).lstrip().encode()
    if not data.lstrip().startswith(b"$MeshFormat"):
        raise InputError(f"{path}: a gmsh mesh must start with $MeshFormat")
    if b"$EndElements" not in data or not re.search(rb"\$End\w+\s*$", data[-1000:]):
        raise InputError(f"{path}: the file is cut short, or has no $Elements")
    if not binary and b" np.float" in data:
        raise InputError(
            f"{path}: its values are written as np.float64(...), as meshio does in text with NumPy 2; "
            "write it with binary=True"
        )
    for header in re.finditer(rb"(?m)^\$(Nodes|Elements)\s+(\d+)(?: (\d+))?", data):
        count = max(int(n[:30]) for n in header.groups(b"0")[1:])
        if count > len(data):
            raise InputError(f"{path}: the header claims {count} {header[1].decode().lower()}, too many for its size")
    # gmsh would run an options file that lies beside the mesh, and takes any unknown content for a script.
    with tempfile.TemporaryDirectory() as folder, gmsh_session({}) as gmsh:
        copy = Path(folder) / "mesh.msh"
        copy.write_bytes(data)
        gmsh.merge(str(copy))
        raw, node_tags, cell_tags = extract_with_tags(gmsh)
        return _with_fields(gmsh, raw, node_tags, cell_tags, data) if raw.cells else raw


def _with_fields(gmsh: Any, raw: RawMesh, node_tags: np.ndarray, cell_tags: np.ndarray, data: bytes) -> RawMesh:
    """With the last time step of each view, and NaN where it has no value. `data` is the content of the file."""
    fields: dict[str, Fields] = {"NodeData": {}, "ElementData": {}, "ElementNodeData": {}}
    times = []
    for view in gmsh.view.getTags():
        option = f"View[{gmsh.view.getIndex(view)}]"
        name = gmsh.option.getString(f"{option}.Name")
        last = int(gmsh.option.getNumber(f"{option}.NbTimeStep")) - 1
        steps = {name: last, name + STEP_BEFORE: last - 1} if last % 2 else {name: last}
        for label, step in steps.items():
            kind, tags, values, time, components = gmsh.view.getHomogeneousModelData(view, step)
            if kind not in fields or (step < last and not len(tags)):  # a file may hold one step of a series
                continue
            if kind == "ElementNodeData":
                _, tags, rows, _, _ = gmsh.view.getModelData(view, step)
                values = _at_cell_nodes(raw, cell_tags, dict(zip(tags, rows, strict=True)), components, name)
            else:
                wanted = node_tags if kind == "NodeData" else cell_tags
                values = _by_tag(wanted, tags, np.reshape(values, (-1, components)))
            if label in fields[kind]:
                raise InputError(f'it holds two fields named "{name}" at the same time step')
            fields[kind][label] = values[:, 0] if components == 1 else values
            if step == last and (last > 0 or time):  # the format cannot leave the time out
                times.append(float(time))
    raw = replace(raw, point_data=fields["NodeData"], cell_data=fields["ElementData"], time=max(times, default=None))
    if not fields["ElementNodeData"]:
        return raw
    for scheme in _SCHEME.findall(data):
        _check_nodal(gmsh, raw, np.array(scheme.split(), dtype=float))
    return _cell_by_cell(raw, fields["ElementNodeData"])


def _by_tag(wanted: np.ndarray, tags: np.ndarray, values: np.ndarray) -> np.ndarray:
    table = np.full((len(wanted), values.shape[1]), np.nan)
    _, own, given = np.intersect1d(wanted, tags, return_indices=True)
    table[own] = values[given]
    return table


def _at_cell_nodes(raw: RawMesh, cell_tags: np.ndarray, rows: dict[int, Any], components: int, name: str) -> np.ndarray:
    """The values (node, component) at the nodes of one cell after another."""
    parts, tags = [], iter(cell_tags)
    for shape, nodes in raw.cells:
        missing = np.full(nodes.shape[1] * components, np.nan)
        own = [rows.get(next(tags), missing) for _ in nodes]
        if any(len(row) != len(missing) for row in own):
            raise InputError(f'"{name}" does not have a value at each of the {nodes.shape[1]} nodes of a {shape.name}')
        parts.append(np.reshape(own, (-1, components)))
    return np.concatenate(parts)


def _check_nodal(gmsh: Any, raw: RawMesh, scheme: np.ndarray) -> None:
    """Refuses a basis whose coefficients are not the values at the nodes.

    For each shape, a scheme lists matrices: the coefficients of the basis in monomials, and then their exponents.
    """
    nodes_of = {}
    for kind in gmsh.model.mesh.getElementTypes(raw.cells[0][0].dim):
        name, dim, _, _, nodes, _ = gmsh.model.mesh.getElementProperties(kind)
        nodes_of[name.split()[0].lower().replace("line", "interval")] = np.reshape(nodes, (-1, dim))
    position = 1
    for _ in range(int(scheme[0])):
        family, count = scheme[position : position + 2].astype(int)
        position += 2
        matrices = []
        for _ in range(count):
            rows, columns = scheme[position : position + 2].astype(int)
            matrices.append(scheme[position + 2 : position + 2 + rows * columns].reshape(rows, columns))
            position += 2 + rows * columns
        nodes = nodes_of.get(_FAMILIES.get(family))
        if nodes is not None:
            coefficients, exponents = matrices[:2]
            basis = (nodes[:, None] ** exponents[:, : nodes.shape[1]]).prod(axis=2) @ coefficients.T
            if basis.shape[1] != len(nodes) or np.abs(basis - np.eye(len(nodes))).max() > _NODAL_TOLERANCE:
                raise InputError(
                    "its $InterpolationScheme is not the Lagrange basis of its cells, and is not supported"
                )


def _cell_by_cell(raw: RawMesh, fields: Fields) -> RawMesh:
    """Each cell gets points of its own, so that a field can jump between cells."""
    original = np.concatenate([nodes.ravel() for _, nodes in raw.cells])
    cells, first = [], 0
    for shape, nodes in raw.cells:
        cells.append((shape, first + np.arange(nodes.size).reshape(nodes.shape)))
        first += nodes.size
    # Sides that list nodes would keep the repeated points apart, as for a slit.
    groups = [
        Group(group.name, group.number, partial(_among, raw.points[np.asarray(group.members)])) for group in raw.groups
    ]
    point_data = {name: values[original] for name, values in raw.point_data.items()} | fields
    return replace(raw, points=raw.points[original], cells=cells, groups=groups, point_data=point_data)


def _among(members: np.ndarray, facets: np.ndarray) -> np.ndarray:
    """Which of the facets (facet, vertex, dim) have the corners of a member."""
    known = {frozenset(map(tuple, corners)) for corners in members[:, :, : facets.shape[2]].tolist()}
    return np.array([frozenset(map(tuple, corners)) in known for corners in facets.tolist()], dtype=bool)
