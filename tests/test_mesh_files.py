"""Meshes as users save them."""

import dolfinx
import meshio
import numpy as np
import pytest
from helpers import MESHES, WORLD, box

import hpdg_biharmonic as hb

SQUARES = [
    *["square_41.msh", "square_41_binary.msh", "square_22.msh", "square_22_binary.msh"],
    *["square_stray.msh", "square_clockwise_raised.msh", "square_quads.msh"],
    *["square.inp", "square_quad8.inp"],
]


def assert_is_a_beam(path, clamped="left"):
    """With ν = 0, a unit square clamped on the left is a beam, whose quartic has w(1) = 1/8."""
    read = hb.read_mesh(path)
    boundary = dict.fromkeys(read.edge(clamped), hb.Clamped())
    solution = hb.solve(hb.Problem(read.mesh, 1, boundary, facet_tags=read.facet_tags), 4)
    assert solution.evaluate([[1, 0.3]]) == pytest.approx(1 / 8, rel=1e-9)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("name", SQUARES)
def test_formats(name):
    assert_is_a_beam(MESHES / name)


@pytest.mark.parametrize("name", ["square_41.msh", "square_22.msh", "square.inp"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_windows_text(tmp_path, name, encoding):
    path = tmp_path / name.upper()
    path.write_text((MESHES / name).read_text("utf-8"), encoding, newline="\r\n")
    assert_is_a_beam(path, "LEFT")
    assert hb.read_mesh(path).region("träger") == hb.read_mesh(path).region("plate")


@pytest.mark.parametrize("name", SQUARES[:4])
def test_overlapping_groups(name):
    read = hb.read_mesh(MESHES / name)
    assert read.edge("both sides") == read.edge(7) == sorted(read.edge("left") + read.edge("right"))
    assert read.edge("top") == [3]
    assert len(read.cell_tags.values) == read.mesh.topology.index_map(2).size_global == 26


@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_files_from_meshio(tmp_path, suffix):
    mesh = meshio.read(MESHES / "square_quads.msh")
    meshio.write(
        tmp_path / f"mesh.{suffix}", meshio.Mesh(mesh.points, mesh.cells, cell_data=mesh.cell_data)
    )
    assert_is_a_beam(tmp_path / f"mesh.{suffix}", 4)


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_xdmf_from_dolfinx(tmp_path, cell_type):
    mesh = box(cell_type)
    left = dolfinx.mesh.locate_entities_boundary(mesh, 1, lambda x: x[0] < 1e-9)
    with dolfinx.io.XDMFFile(WORLD, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 1, left, 9), mesh.geometry)
    assert_is_a_beam(tmp_path / "mesh.xdmf", 9)


def test_no_groups_and_solids():
    assert (
        hb.read_mesh(MESHES / "square_no_groups.msh").mesh.topology.index_map(2).size_global == 26
    )
    solid = hb.read_mesh(MESHES / "cube_tetrahedra.msh")
    assert (solid.mesh.topology.cell_name(), solid.edge("wall")) == ("tetrahedron", [2])


@pytest.mark.parametrize("name", SQUARES[:4])
def test_a_gmsh_file_cut_anywhere_is_refused(tmp_path, name):
    contents = (MESHES / name).read_bytes()
    for length in range(20, len(contents) - 2, 37):
        (tmp_path / name).write_bytes(contents[:length])
        with pytest.raises(hb.InputError, match="truncated"):
            hb.read_mesh(tmp_path / name)


def test_a_cut_abaqus_file_is_suspected(tmp_path):
    text = (MESHES / "square.inp").read_text("utf-8").partition("*ELSET")[0]
    (tmp_path / "cut.inp").write_text("".join(text.splitlines(keepends=True)[:-18]))
    with pytest.warns(hb.PlateWarning, match="truncated"):
        hb.read_mesh(tmp_path / "cut.inp")


@pytest.mark.ranks(n=3)
def test_refusals(shared_path):
    if WORLD.rank == 0:
        points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0.2]])
        meshio.write(
            shared_path / "bent.vtu", meshio.Mesh(points, [("triangle", [[0, 1, 2], [1, 3, 2]])])
        )
        meshio.write(shared_path / "lines.vtu", meshio.Mesh(points, [("line", [[0, 1]])]))
        (shared_path / "cut.vtu").write_bytes((shared_path / "bent.vtu").read_bytes()[:400])
        (shared_path / "script.msh").write_text(f'SystemCall "touch {shared_path}/ran";')
        (shared_path / "nested.inp").write_text("*INCLUDE, INPUT=nested.inp")
    for name, message in {
        "bent.vtu": "not flat",
        "lines.vtu": "no surface or volume cells",
        "cut.vtu": "truncated or damaged",
        "script.msh": "not a Gmsh mesh",
        "script.geo": "never run",
        "nested.inp": "included files",
        "absent.msh": "No such file",
    }.items():
        with pytest.raises(hb.InputError, match=message):
            hb.read_mesh(shared_path / name)
    assert not (shared_path / "ran").exists()
