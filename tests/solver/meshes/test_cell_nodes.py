"""Curved cells keep their shape, however fine or thin they are, and in any units."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import grid

from femverify.cases import InputError
from femverify.solver import generate_mesh
from femverify.solver.formats.gmsh_views import read_views
from femverify.solver.meshes.cell_nodes import _families, vtk_nodes
from femverify.solver.meshes.elements import lagrange
from femverify.solver.meshes.geometry import measures
from femverify.solver.meshes.raw_mesh import RawMesh, mesh_of
from femverify.solver.meshes.refinement import refine_mesh
from femverify.solver.meshes.shapes import SHAPES
from femverify.solver.meshing.gmsh_model import extract, with_triangles
from femverify.solver.meshing.gmsh_session import gmsh_session

SOLIDS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def ring(x, thickness):
    """The unit box as a quarter of a ring of inner radius one."""
    radius, angle = 1 + thickness * x[..., :1], np.pi / 2 * x[..., 1:2]
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle), x[..., 2:]], axis=-1)


def nodes_of(box, places):
    return lagrange(box.blocks[0].shape, 1).tabulate(places)[0].T @ box.points[box.cells]


def raw_of(shape, positions):
    cells, count, dim = positions.shape
    return RawMesh(positions.reshape(-1, dim), [(SHAPES[shape], np.arange(cells * count).reshape(cells, count))])


@pytest.mark.parametrize("degree", [2, 3, 4, 7])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_order_is_that_which_vtk_gives(shape, degree):
    from vtkmodules import vtkCommonDataModel

    kind = {"interval": "Curve", "tetrahedron": "Tetra"}.get(shape, shape.title())
    cell, own = getattr(vtkCommonDataModel, f"vtkLagrange{kind}")(), vtk_nodes(SHAPES[shape], degree)
    cell.GetPointIds().SetNumberOfIds(len(own))
    cell.GetPoints().SetNumberOfPoints(len(own))
    if kind in ("Quadrilateral", "Hexahedron"):
        cell.SetUniformOrderFromNumPoints(len(own))
    cell.Initialize()
    assert own == pytest.approx(np.reshape(cell.GetParametricCoords(), (-1, 3))[:, : own.shape[1]])


@pytest.mark.parametrize("order", ["vtk", "basix", "Lobatto", "stated"])
@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "hexahedron"])
def test_thin_cells_that_bend_by_more_than_their_thickness(shape, degree, order):
    box, basis = grid(shape, 6), lagrange(SHAPES[shape], degree)
    corners = len(basis.shape.vertices)
    backwards = basis.nodes.points[[*range(corners), *range(basis.size - 1, corners - 1, -1)]]
    places = {"vtk": vtk_nodes(basis.shape, degree), "basix": basis.nodes.points, "Lobatto": _families(basis)[1]}
    raw = raw_of(shape, ring(nodes_of(box, places.get(order, backwards)), 0.01))
    if order == "stated":
        raw = replace(raw, node_orders={(shape, basis.size): backwards})
    curved = mesh_of(raw, "ring").blocks[0].curved
    assert curved == pytest.approx(ring(nodes_of(box, basis.nodes.points), 0.01), abs=1e-5)


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("shape", SOLIDS)
def test_an_order_that_breaks_the_format_is_found_from_the_positions(shape, degree):
    rng, box = np.random.default_rng(0), grid(shape, 2, jitter=0.1)
    for _ in range(4):
        places = vtk_nodes(SHAPES[shape], degree)
        swapped = rng.choice(np.arange(len(SHAPES[shape].vertices), len(places)), 3, replace=False)
        places[swapped] = places[np.roll(swapped, 1)]
        raw = raw_of(shape, nodes_of(box, places))
        assert raw.places(*raw.cells[0]) == pytest.approx(places)


def test_nodes_in_no_order_are_refused():
    places = vtk_nodes(SHAPES["triangle"], 2)[[0, 1, 2, 3, 3, 3]]
    with pytest.raises(InputError, match="inner nodes of its triangles"):
        mesh_of(raw_of("triangle", nodes_of(grid("triangle", 2), places)), "a")


@pytest.mark.parametrize(("degree", "incomplete"), [(2, 0), (2, 1), (3, 0)])
def test_a_thin_shell_from_gmsh(tmp_path, degree, incomplete):
    with gmsh_session({"Mesh.SecondOrderIncomplete": incomplete}) as gmsh:
        geo = gmsh.model.geo
        line = geo.addLine(geo.addPoint(1, 0, 0), geo.addPoint(1.001, 0, 0))
        geo.mesh.setTransfiniteCurve(line, 2)
        wall = geo.extrude([(1, line)], 0, 0, 1, [1], recombine=True)[1]
        geo.revolve([wall], 0, 0, 0, 0, 0, 1, np.pi / 2, [6], recombine=True)
        geo.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(degree)
        raws = [extract(gmsh)]
    if (degree, incomplete) == (2, 0):
        cells = [",".join(map(str, x.ravel())) for x in raws[0].points[raws[0].cells[0][1]]]
        raws.append(read_views('View "u" {' + "".join(f"SH2({x}){{{'0,' * 26}0}};" for x in cells) + "};", "a.pos"))
    for raw in raws:
        assert measures(mesh_of(raw, "shell")).volume == pytest.approx(np.pi / 4 * (1.001**2 - 1), rel=1e-3)


def test_the_slightest_bend_is_kept_and_round_off_is_none():
    x = nodes_of(grid("triangle", 4, jitter=0.1), vtk_nodes(SHAPES["triangle"], 2))
    bent = x + 1e-7 * x[..., ::-1] ** 2
    assert measures(mesh_of(raw_of("triangle", bent), "a")).volume == pytest.approx(1 - 1e-14, abs=1e-13)
    assert mesh_of(raw_of("triangle", bent), "a").blocks[0].curved is not None
    assert mesh_of(raw_of("triangle", x + 1e6), "a").blocks[0].curved is None
    assert mesh_of(raw_of("triangle", x.round(5)), "a", rounding=3e-5).blocks[0].curved is None


def test_a_curved_box_in_other_units_is_the_straight_one():
    mesh = generate_mesh("square", 250, bounds=[(0, 1000), (0, 1000)], curved=True)
    assert measures(mesh).volume == pytest.approx(1e6) and mesh.sides["xmin"].normal == (-1, 0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", SOLIDS)
def test_curved_meshes_are_the_same_in_any_units_and_anywhere(shape, seed):
    rng, box = np.random.default_rng(seed), grid(shape, 3)
    x = ring(nodes_of(box, vtk_nodes(SHAPES[shape], 2 + seed % 2)), rng.uniform(0.5, 1))
    unit, origin = 10 ** rng.uniform(-9, 9), 10.0 ** (2 * seed - 1) * rng.normal(size=box.dim)
    plain, moved = (refine_mesh(mesh_of(raw_of(shape, own), "ring")) for own in (x, unit * (x + origin)))
    assert np.array_equal(moved.cells, plain.cells)
    assert moved.blocks[0].curved / unit - origin == pytest.approx(plain.blocks[0].curved, abs=1e-8)
    normals = {name: side.normal for name, side in moved.sides.items()}
    assert normals == {name: side.normal for name, side in plain.sides.items()}
    # The side xmin lies at r cos(π/2), which is not quite zero.
    assert normals["xmin"] == (-1, 0, 0)[: box.dim] and normals["untagged"] is None


@pytest.mark.parametrize("unit", [1e-7, 0.3, 7e4])
def test_round_off_does_not_choose_between_equal_diagonals(unit):
    box = grid("quadrilateral", 7)
    plain, other = (
        with_triangles(RawMesh((box.points * [3, 1] + 0.1) * scale, [(SHAPES["quadrilateral"], box.cells)]))
        for scale in (1, unit)
    )
    assert [nodes.tolist() for _, nodes in other.cells] == [nodes.tolist() for _, nodes in plain.cells]
