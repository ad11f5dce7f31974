"""A reader takes a file whole, or names the cause."""

import re
import warnings

import dolfinx
import ezdxf
import meshio
import numpy as np
import pytest
import pyvista
from helpers import CLAMPED_CENTRE, MESHES, PLATES, WORLD, at, box

import hpdg_biharmonic as hb

NODES = "*NODE\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n"
ELEMENT = "*ELEMENT, TYPE=S4R\n1, 1, 2, 3, 4\n"


def area(read):
    roots = hb.Problem(read, 1).model.roots
    return roots.geometry.volumes(np.arange(roots.num_cells)).sum()


def assert_is_the_square(path):
    solution = hb.solve(hb.Problem(hb.read_mesh(path), 1), 10)
    assert solution.evaluate([[0.5, 0.5]]) == pytest.approx(CLAMPED_CENTRE, rel=1e-3)


def grid(x=(0, 0.5, 1)):
    return pyvista.RectilinearGrid(np.array(x, float), np.arange(3) / 2).cast_to_unstructured_grid()


def test_mixed_cells():
    assert_is_the_square(MESHES / "square_mixed.msh")


@pytest.mark.parametrize("options", [{"binary": False}, {"compression": "lz4"}], ids=str)
def test_pixels_with_text_and_boolean_arrays(tmp_path, options):
    pixels = grid()
    pixels.cell_data.update({"flag": np.arange(4) > 1, "label": np.array(list("abcd"))})
    pixels.save(tmp_path / "mesh.vtu", **options)
    assert_is_the_square(tmp_path / "mesh.vtu")


def test_pieces_are_joined(tmp_path):
    texts = []
    for number, x in enumerate([(0, 0.5), (0.5, 1)]):
        grid(x).save(tmp_path / f"{number}.vtu", binary=False)
        texts.append((tmp_path / f"{number}.vtu").read_text())
    piece = re.search("<Piece.*</Piece>", texts[1], re.S)[0]
    (tmp_path / "both.vtu").write_text(texts[0].replace("</Piece>", "</Piece>" + piece))
    assert_is_the_square(tmp_path / "both.vtu")


@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_what_dolfinx_writes_for_paraview(tmp_path, cell_type):
    with dolfinx.io.VTKFile(WORLD, tmp_path / "mesh.pvd", "w") as file:
        file.write_mesh(box(cell_type))
    for path in [*tmp_path.glob("*.vtu"), *tmp_path.glob("*.pvtu")]:
        assert_is_the_square(path)


@pytest.mark.parametrize("encoding", ["ASCII", "HDF5"])
def test_several_sets_of_tags_stay_apart(tmp_path, encoding):
    mesh = box()
    with dolfinx.io.XDMFFile(
        WORLD, tmp_path / "m.xdmf", "w", getattr(dolfinx.io.XDMFFile.Encoding, encoding)
    ) as file:
        file.write_mesh(mesh)
        for name, dim, side in [("left", 1, 0), ("right", 1, 1), ("nodes", 0, 0)]:
            mesh.topology.create_connectivity(dim, 2)
            tags = dolfinx.mesh.meshtags(
                mesh, dim, dolfinx.mesh.locate_entities_boundary(mesh, dim, at(0, side)), 1
            )
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)
    read = hb.read_mesh(tmp_path / "m.xdmf")
    cantilever = hb.solve(hb.Problem(read, 1, {"left:1": hb.Clamped()}), 4)
    assert cantilever.evaluate([[1, 0.5]]) == pytest.approx(1 / 8)


def test_abaqus_sets_have_scopes_and_no_case(tmp_path):
    (tmp_path / "m.inp").write_text(
        f"*Part, name=P\n{NODES}{ELEMENT}*Nset, nset=Set-1\n1, 2, 3, 4\n*End Part\n"
        "*Assembly, name=A\n*Instance, name=P-1, part=P\n*End Instance\n"
        "*Nset, nset=SET-1, instance=P-1\n1, 4\n*End Assembly\n"
    )
    problem = hb.Problem(hb.read_mesh(tmp_path / "m.inp"), 1, {"set-1": hb.Clamped()})
    assert hb.solve(problem, 4).evaluate([[1, 0.5]]) == pytest.approx(1 / 8)


def test_abaqus_cylindrical_nodes(tmp_path):
    nodes = "".join(f"{i + 1}, 1, {90 * i}\n" for i in range(4))
    (tmp_path / "m.inp").write_text(f"*NODE, SYSTEM=C\n{nodes}{ELEMENT}")
    assert area(hb.read_mesh(tmp_path / "m.inp")) == pytest.approx(2)


@pytest.mark.parametrize("keyword", ["ELGEN", "NGEN", "NFILL", "NCOPY"])
def test_abaqus_generators_are_named(tmp_path, keyword):
    (tmp_path / "m.inp").write_text(f"{NODES}{ELEMENT}*{keyword}\n1, 4, 1, 1\n")
    with pytest.raises(hb.InputError, match=keyword):
        hb.read_mesh(tmp_path / "m.inp")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [("2.2 0 8", "2.200000 0 8", None), (r"(?m)^(\d+ \d+ 2) \d+ ", r"\1 0 ", "SaveAll")],
)
def test_gmsh_variants(tmp_path, old, new, cause):
    head, mark, tail = (MESHES / "square_22.msh").read_text("utf-8").partition("$Elements")
    head, tail = (head, re.sub(old, new, tail)) if cause else (head.replace(old, new), tail)
    (tmp_path / "m.msh").write_text(head + mark + tail, "utf-8")
    if cause is None:
        assert_is_the_square(tmp_path / "m.msh")
        return
    with pytest.raises(hb.InputError, match=cause):
        hb.Problem(hb.read_mesh(tmp_path / "m.msh"), 1, {"left": hb.Clamped()})


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        ([[0.2, 0.2], [0.4, 0.2], [0.4, 0.4], [0.2, 0.4]], [[4, 5, 6, 7]], "overlap"),
        ([[1, 0.5], [2, 0], [2, 0.5], [2, 1]], [[1, 5, 6, 4], [4, 6, 7, 2]], "hanging node"),
    ],
)
def test_cells_that_do_not_fit(tmp_path, points, cells, cause):
    points = np.pad([[0, 0], [1, 0], [1, 1], [0, 1], *points], [(0, 0), (0, 1)])
    meshio.write_points_cells(tmp_path / "m.vtu", points, [("quad", [[0, 1, 2, 3], *cells])])
    with pytest.raises(hb.InputError, match=cause):
        hb.Problem(hb.read_mesh(tmp_path / "m.vtu"), 1)


def test_an_edge_group_inside_the_plate_is_refused(tmp_path):
    nodes = NODES + "5, 2, 0\n6, 2, 1\n7, 2, 2\n8, 1, 2\n9, 0, 2\n"
    cells = ELEMENT + "2, 2, 5, 6, 3\n3, 3, 6, 7, 8\n4, 4, 3, 8, 9\n"
    (tmp_path / "m.inp").write_text(f"{nodes}{cells}*NSET, NSET=W\n1, 4, 2, 3\n")
    with pytest.raises(hb.InputError, match="inside"):
        hb.Problem(hb.read_mesh(tmp_path / "m.inp"), 1, {"W": hb.Clamped()})


def test_a_flat_mesh_with_three_coordinates():
    mesh = dolfinx.mesh.create_rectangle(WORLD, [[0, 0], [1, 1]], [2, 2], gdim=3)
    solution = hb.solve(hb.Problem(mesh, 1), 10)
    assert solution.evaluate([[0.5, 0.5]]) == pytest.approx(CLAMPED_CENTRE, rel=1e-3)


@pytest.mark.parametrize("suffix", ["41.msh", "22.msh", ".inp", ".xdmf", ".vtu"])
def test_a_spoilt_file_is_refused_or_read_with_its_cells(tmp_path, suffix):
    path, rng = tmp_path / f"m{suffix}", np.random.default_rng(0)
    if suffix in (".xdmf", ".vtu"):
        mesh = meshio.read(MESHES / "square_41.msh")
        options = {"binary": False} if suffix == ".vtu" else {"data_format": "XML"}
        meshio.write_points_cells(path, mesh.points, mesh.cells[-1:], **options)
    else:
        path.write_bytes((MESHES / f"square{'_' * (suffix[0] != '.')}{suffix}").read_bytes())
    text, count = path.read_text("utf-8"), hb.read_mesh(path).mesh.topology.index_map(2).size_global
    numbers = list(re.finditer(r"(?<![\w.])\d+(?![\w.])", text))
    for trial in range(12 if suffix == ".vtu" else 150):
        spot = numbers[rng.integers(len(numbers))]
        other = rng.choice(["0", "-1", "7", "99999999999", "1.5", "nan"])
        changed = text[: spot.start()] + other + text[spot.end() :]
        path.write_text(changed if trial % 3 else text[: spot.start()], "utf-8")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hb.PlateWarning)
            try:
                read = hb.read_mesh(path)
            except hb.InputError:
                continue
        # An Abaqus file states no counts, so a cut one holds the cells before the cut.
        found = read.mesh.topology.index_map(2).size_global
        # A changed node can make a cell the twin of another, or part it from its twin.
        assert abs(found - count) <= bool(trial % 3) or (suffix == ".inp" and not trial % 3)


def drawn(path, tidy):
    document = ezdxf.new()
    space, slab = document.modelspace(), {"layer": "SLAB"}
    if tidy:
        corners = [(0, 0, 0), (4, 0, 1), (4, 2, 0), (0, 2, 0)]
        space.add_lwpolyline(corners, "xyb", close=True, dxfattribs=slab)
    else:
        for ends in [((0, 2), (4, 2)), ((0, 0), (4, 0)), ((4, 0), (0, 0)), ((0, 1e-5), (0, 2))]:
            space.add_line(*ends, slab)
        space.add_arc((4, 1), 1, -90, 90, dxfattribs=slab)
        space.add_text("DiscreteProblem 2")
        space.add_linear_dim((0, -1), (0, 0), (4, 0)).render()
    space.add_circle((1, 1), 0.3, {"layer": "HOLE"})
    space.add_point((3, 1), {"layer": "COLUMNS"})
    document.saveas(path.with_suffix(".dxf"))
    path.write_text(
        f'[mesh]\nfile = "{path.stem}.dxf"\n[edges]\nSLAB = "clamped"\n[load]\npressure = 1\n'
        '[[supports]]\nat = "COLUMNS"\n'
    )
    return hb.read_problem(path)


def test_a_loose_drawing_gives_the_plate_of_a_tidy_one(tmp_path):
    outline = hb.Outline([[0, 0], [4, 0, 1], [4, 2], [0, 2]], [hb.Circle([1, 1], 0.6)])
    typed = hb.Problem(outline, 1, {"outline": hb.Clamped()}, parts=[hb.Column([3, 1])])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        problems = [typed, drawn(tmp_path / "a.toml", True), drawn(tmp_path / "b.toml", False)]
    values = [hb.solve(problem, 7).evaluate([[2, 1]])[0] for problem in problems]
    assert values == pytest.approx([values[0]] * 3, rel=2e-3)


def test_a_drawing_with_padded_lines_is_the_same(tmp_path):
    for name in ("drawn_plate.toml", "balcony.dxf"):
        (tmp_path / name).write_bytes((PLATES / name).read_bytes().replace(b"\n", b"  \n"))
    padded, plain = (hb.read_problem(each / "drawn_plate.toml") for each in (tmp_path, PLATES))
    assert hb.solve(padded, 3).integral() == pytest.approx(hb.solve(plain, 3).integral())


def test_abaqus_decks_with_more_than_a_mesh(tmp_path):
    """A node may leave its zeros out. Masses, springs and equations are named, and passed over."""
    (tmp_path / "nodes.inc").write_text("*NODE\n1\n2, 1\n3, 1, 1\n4, 0, 1\n")
    (tmp_path / "m.inp").write_text(
        f"*INCLUDE, INPUT=nodes.inc\n{ELEMENT}*ELEMENT, TYPE=MASS\n7, 3\n"
        "*ELEMENT, TYPE=SPRING1\n8, 2\n*EQUATION\n2\n2, 3, 1., 3, 3, -1.\n"
        "*SURFACE, NAME=Root, TYPE=ELEMENT\n1, E4\n"
    )
    with pytest.warns(hb.PlateWarning, match="MASS"):
        problem = hb.Problem(hb.read_mesh(tmp_path / "m.inp"), 1, {"Root": hb.Clamped()})
    assert hb.solve(problem, 4).evaluate([[1, 0.5]]) == pytest.approx(1 / 8)


@pytest.mark.parametrize(
    ("name", "cause"), [("../outside.inp", "folder"), ("m.inp", "depth"), ("lost.inp", "lost.inp")]
)
def test_abaqus_includes_stay_in_the_folder_and_end(tmp_path, name, cause):
    (tmp_path / "deck").mkdir()
    (tmp_path / "outside.inp").write_text(NODES)
    (tmp_path / "deck/m.inp").write_text(f"*INCLUDE, INPUT={name}\n{ELEMENT}")
    with pytest.raises(hb.InputError, match=cause):
        hb.read_mesh(tmp_path / "deck/m.inp")


@pytest.mark.parametrize("normal", [0, 1])
def test_an_upright_plate(tmp_path, normal):
    points = np.insert([[0.0, 0], [1, 0], [1, 1], [0, 1]], normal, 7, axis=1)
    meshio.write_points_cells(tmp_path / "m.vtu", points, [("quad", [[0, 1, 2, 3]])])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        solution = hb.solve(hb.Problem(hb.read_mesh(tmp_path / "m.vtu"), 1), 14)
    assert solution.evaluate([[0.5, 0.5]]) == pytest.approx(CLAMPED_CENTRE, rel=1e-3)


def test_xdmf_nodes_that_are_counted_from_one(tmp_path):
    (tmp_path / "m.xdmf").write_text(
        '<Xdmf><Domain><Grid><Topology TopologyType="Triangle" BaseOffset="1">'
        '<DataItem DataType="Int" Dimensions="1 3">1 2 3</DataItem></Topology>'
        '<Geometry GeometryType="XY"><DataItem Dimensions="4 2">0 0 2 0 0 1 7 7</DataItem>'
        "</Geometry></Grid></Domain></Xdmf>"
    )
    assert area(hb.read_mesh(tmp_path / "m.xdmf")) == pytest.approx(1)
