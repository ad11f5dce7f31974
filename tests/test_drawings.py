"""Drawings as engineers draw them give the plate that they show, or say what they leave out."""

import math
import re
import warnings

import ezdxf
import numpy as np
import pytest
from ezdxf.math import Matrix44, rational_bspline_from_arc
from helpers import PLATES, slow

import hpdg_biharmonic as hb
from hpdg_biharmonic.cli import main
from hpdg_biharmonic.io.drawings.layers import DEEPEST_BLOCK

OPENINGS = 'outline = "SLAB"\nopenings = "VOIDS"\n'
COLUMNS = '[[supports]]\nname = "posts"\nat = "POSTS"\n'
WALLS = '[[supports]]\nname = "walls"\nalong = "WALLS"\n'


def rectangle(x, y, width, height):
    return [(x, y), (x + width, y), (x + width, y + height), (x, y + height)]


def on(layer, **others):
    return {"layer": layer, **others}


def loop(space, corners, layer, **others):
    return space.add_lwpolyline(corners, "xyb", close=True, dxfattribs=on(layer, **others))


def hatch(space, corners, layer):
    space.add_hatch(dxfattribs=on(layer)).paths.add_polyline_path(corners)


def diagonals(space, corners, layer):
    space.add_line(corners[0], corners[2], on(layer))
    space.add_line(corners[1], corners[3], on(layer))


class Sheet:
    """A drawing in a folder, and what is made of it."""

    def __init__(self, folder):
        self.document, self.file = ezdxf.new(), folder / "plan.dxf"
        self.space, self.said = self.document.modelspace(), ""

    def slab(self):
        """Eight by five."""
        loop(self.space, rectangle(0, 0, 8, 5), "SLAB")
        return self.space

    def read(self, settings="", edit=str):
        self.document.saveas(self.file)
        self.file.write_text(edit(self.file.read_text()))
        toml = self.file.with_suffix(".toml")
        toml.write_text(f'[mesh]\nfile = "plan.dxf"\n{settings}\n[load]\npressure = 1\n')
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", hb.PlateWarning)
            problem = hb.read_problem(toml)
            assert problem.model
        self.said = "\n".join(str(each.message) for each in caught)
        return problem

    def check(self, expected, settings="", said=None, columns=0, **options):
        problem = self.read(settings, **options)
        assert area(problem) == pytest.approx(expected, rel=1e-6)
        assert len(problem.model.markers.springs) == columns
        assert re.search(said, self.said) if said else self.said == ""
        return problem


@pytest.fixture
def sheet(tmp_path):
    return Sheet(tmp_path)


def area(problem):
    roots = problem.model.roots
    return roots.geometry.volumes(np.arange(roots.num_cells)).sum()


def work(problem):
    """∫w, to well within 1e-3."""
    return hb.solve(problem, 9, scheme=hb.Scheme(singular_functions=True)).integral()


def test_what_is_not_shown_is_not_read(sheet):
    space = sheet.slab()
    space.add_circle((2, 2), 1, on("SLAB", invisible=1))
    sheet.document.layers.add("OLD").freeze()
    sheet.document.blocks.new("HOLE").add_circle((0, 0), 0.5, on("SLAB"))
    space.add_blockref("HOLE", (5, 2), on("OLD"))
    sheet.check(40)


def test_a_layer_that_is_off_hides_only_what_lies_on_it(sheet):
    sheet.document.layers.add("OLD").off()
    block = sheet.document.blocks.new("HOLES")
    loop(block, rectangle(0, 0, 1, 1), "SLAB")
    loop(block, rectangle(2, 0, 1, 2), "0")
    sheet.slab().add_blockref("HOLES", (1, 1), on("OLD"))
    sheet.check(39)


def test_an_arc_of_no_length_is_no_circle(sheet):
    sheet.slab().add_arc((4, 2), 1, 70, 70, dxfattribs=on("SLAB"))
    sheet.check(40, said=r"1 ARC, as at \(4, 2\)")


def test_an_external_reference_is_named(sheet):
    sheet.document.add_xref_def("stairs.dwg", "STAIRS")
    sheet.slab().add_blockref("STAIRS", (3, 1), on("ELSEWHERE"))
    sheet.check(40, said=r"external reference 'STAIRS' to 'stairs.dwg', as at \(3, 1\)")


def test_a_missing_block_is_named(sheet):
    sheet.slab().add_blockref("LIFT", (3, 1), on("SLAB"))
    sheet.check(40, said=r"missing block 'LIFT', as at \(3, 1\)")


def test_a_kind_that_is_not_read_is_named(sheet):
    sheet.slab().add_shape("BOLT", (3, 1), dxfattribs=on("SLAB"))
    sheet.check(40, said=r"1 SHAPE, as at \(3, 1\)")


def test_units_that_differ_are_named(sheet):
    sheet.slab()
    sheet.document.units = ezdxf.units.FT
    sheet.check(40, '[units]\nlength = "m"', said="in ft, but the problem file in m")
    sheet.check(40, '[units]\nlength = "feet"')


def test_decimal_commas(sheet):
    loop(sheet.space, rectangle(0, 0, 8.25, 4), "SLAB")
    sheet.check(33, edit=lambda text: re.sub(r"(?m)^(-?\d+)\.(\d+(e\S+)?)$", r"\1,\2", text))
    sheet.check(33, said="comma", edit=lambda text: text.replace("8.25", "8,25"))


def test_several_heights_are_named(sheet):
    loop(sheet.slab(), rectangle(1, 1, 2, 2), "SLAB", elevation=3)
    sheet.check(36, said="several heights, from z = 0 .* to z = 3")


def test_paper_space_is_named(sheet):
    loop(sheet.document.paperspace(), rectangle(0, 0, 8, 5), "SLAB")
    with pytest.raises(hb.InputError, match="paper space"):
        sheet.read()


def test_fills_are_openings(sheet):
    hatch(sheet.slab(), rectangle(1, 1, 1, 2), "VOIDS")
    sheet.space.add_solid([(3, 1), (4, 1), (3, 2), (4, 2)], on("VOIDS"))
    edges = sheet.space.add_hatch(dxfattribs=on("VOIDS")).paths.add_edge_path()
    edges.add_line((5, 2), (7, 2))
    edges.add_arc((6, 2), 1, 0, 180)
    sheet.check(37 - math.pi / 2, OPENINGS)


def test_marked_openings(sheet):
    for corners in (rectangle(1, 1, 2, 1), rectangle(4, 1, 2, 2)):
        loop(sheet.space, corners, "SLAB")
    diagonals(sheet.slab(), rectangle(1, 1, 2, 1), "SLAB")
    sheet.space.add_lwpolyline([(4, 1), (4.4, 2.6), (6, 3)], dxfattribs=on("SLAB"))
    sheet.check(34)


def test_loops_that_share_a_side(sheet):
    sheet.slab()
    for corners in (rectangle(1, 0, 2, 1), rectangle(4, 2, 1, 1), rectangle(5, 2, 1, 1)):
        loop(sheet.space, corners, "SLAB")
    sheet.check(36)


def test_a_slot_of_arcs(sheet):
    turn, corners = math.tan(math.pi / 8), [(2.5, 0), (0, 2.5), (0, 2), (2, 0)]
    bulges = [turn, 1, -turn, 1]
    loop(
        sheet.slab(), [(x + 2, y + 1, b) for (x, y), b in zip(corners, bulges, strict=True)], "SLAB"
    )
    sheet.check(40 - math.pi / 4 * (2.5**2 - 4) - math.pi / 16)


@pytest.mark.parametrize("step", [1e-4, 3e-3, 6e-3, 1e-2, 1e-1])
def test_a_short_side(sheet, step):
    loop(sheet.space, [(0, 0), (8, 0), (8, 5), (4, 5), (4, 5 + step), (0, 5 + step)], "SLAB")
    # A side below the tolerance is a gap.
    assert area(sheet.read()) == pytest.approx(40 + 4 * step, abs=1e-9 if step > 5e-3 else 4 * step)


def test_the_tolerance_is_a_key(sheet):
    sheet.space.add_lwpolyline([*rectangle(0, 0, 8, 5), (0, 0.05)], dxfattribs=on("SLAB"))
    with pytest.raises(hb.InputError, match=r"ends at \(0, 0(.05)?\), 0.05 from the next end"):
        sheet.read()
    assert area(sheet.read("tolerance = 0.1")) == pytest.approx(40, rel=1e-2)


def test_splines_and_ellipses_are_true_curves(sheet):
    spline = sheet.slab().add_spline(dxfattribs=on("SLAB"))
    spline.apply_construction_tool(rational_bspline_from_arc((2, 2.5), 1, 0, 360))
    sheet.space.add_ellipse((5.5, 2.5), (1.2, 0.9), 0.5, dxfattribs=on("SLAB"))
    problem = sheet.check(40 - math.pi * (1 + 1.5 * 0.75))
    assert 0 < problem.model.doubt < 1e-5


def test_nested_blocks_that_are_mirrored_and_have_no_depth(sheet):
    loop(sheet.document.blocks.new("HALF"), [(0, 0, 0), (2, 0, 1)], "0")
    sheet.document.blocks.new("OUTER").add_blockref("HALF", (1, 0), {"xscale": -1, "zscale": 77})
    sheet.slab().add_blockref("OUTER", (4, 3), on("SLAB", rotation=90, zscale=77))
    problem = sheet.check(40 - math.pi / 2, edit=lambda text: text.replace("\n77.0\n", "\n0.0\n"))
    problem.points_inside([[4.5, 3]])
    with pytest.raises(hb.InputError):
        problem.points_inside([[3.5, 3]])


def test_blocks_that_are_too_deep_or_too_many(sheet):
    blocks = sheet.document.blocks
    blocks.new("B0").add_point((0, 0))
    for depth in range(1, DEEPEST_BLOCK + 2):
        block = blocks.new(f"B{depth}")
        for x in range(10):
            block.add_blockref(f"B{depth - 1}", (x, 0))
    insert = sheet.slab().add_blockref("B9", (0, 0))
    with pytest.raises(hb.InputError, match="number of entities"):
        sheet.read()
    insert.dxf.name = f"B{DEEPEST_BLOCK + 1}"
    with pytest.raises(hb.InputError, match="depth"):
        sheet.read()


def test_columns_in_all_habits(sheet):
    space = sheet.slab()
    hatch(space, rectangle(1, 1, 0.4, 0.4), "POSTS")
    loop(space, rectangle(3, 1, 0.4, 0.4), "POSTS")
    diagonals(space, rectangle(3, 1, 0.4, 0.4), "POSTS")
    space.add_circle((6, 1), 0.2, on("POSTS"))
    diagonals(space, [(5.6, 1), (6, 0.6), (6.4, 1), (6, 1.4)], "POSTS")
    space.add_circle((4, 4.8), 0.2, on("POSTS"))  # It touches the edge.
    space.add_point((1, 4), on("POSTS"))
    sheet.check(40, COLUMNS, columns=5)
    space.add_line((5, 3), (7, 3), on("POSTS"))
    sheet.check(40, COLUMNS, columns=5, said=r"1 LINE, as at \(5, 3\) \(open lines")


# By shape: the faces of a wall that is 0.2 thick, and its axes.
WALL_SHAPES = {
    "I": (rectangle(3.9, 1, 0.2, 3), [[(4, 1), (4, 4)]]),
    "L": (
        [(1.9, 0.9), (6, 0.9), (6, 1.1), (2.1, 1.1), (2.1, 4), (1.9, 4)],
        [[(6, 1), (2, 1), (2, 4)]],
    ),
    "T": (
        [(2, 0.9), (6, 0.9), (6, 1.1), (4.1, 1.1), (4.1, 4), (3.9, 4), (3.9, 1.1), (2, 1.1)],
        [[(2, 1), (6, 1)], [(4, 1), (4, 4)]],
    ),
    "U": (
        [(1.9, 4), (1.9, 0.9), (6.1, 0.9), (6.1, 4), (5.9, 4), (5.9, 1.1), (2.1, 1.1), (2.1, 4)],
        [[(2, 4), (2, 1), (6, 1), (6, 4)]],
    ),
}


def on_walls(axes):
    parts = [hb.Wall(axis, name=f"wall {i}") for i, axis in enumerate(axes)]
    return hb.Problem(hb.Outline(rectangle(0, 0, 8, 5)), 1, {"outline": hb.Clamped()}, parts=parts)


@pytest.mark.parametrize("shape", [*WALL_SHAPES, "ring", "two lines"])
def test_a_wall_by_its_faces_stands_on_its_axis(sheet, shape):
    space, (faces, axes) = sheet.slab(), WALL_SHAPES.get(shape, WALL_SHAPES["I"])
    if shape == "ring":
        axes = [[*rectangle(2, 1, 4, 3), (2, 1)]]
        loop(space, rectangle(1.9, 0.9, 4.2, 3.2), "WALLS")
        loop(space, rectangle(2.1, 1.1, 3.8, 2.8), "WALLS")
    elif shape == "two lines":
        space.add_line(faces[0], faces[3], on("WALLS"))
        space.add_line(faces[1], faces[2], on("WALLS"))
    else:
        loop(space, faces, "WALLS")
    problem = sheet.check(40, f'{WALLS}[edges]\noutline = "clamped"')
    assert any("0.2 apart, is taken on its axis" in note for note in problem.notes)
    assert work(problem) == pytest.approx(work(on_walls(axes)), rel=2e-3)


def test_beams_from_a_layer(sheet):
    loop(sheet.slab(), rectangle(3.9, 0, 0.2, 5), "BEAMS")
    beams = (
        '[[beams]]\nalong = "BEAMS"\nbending_stiffness = 20\ntorsional_stiffness = 1\n'
        '[edges]\noutline = "clamped"'
    )
    beam = hb.Beam([[4, 0], [4, 5]], bending_stiffness=20, torsional_stiffness=1)
    typed = hb.Problem(
        hb.Outline(rectangle(0, 0, 8, 5)), 1, {"outline": hb.Clamped()}, parts=[beam]
    )
    assert work(sheet.check(40, beams)) == pytest.approx(work(typed), rel=1e-3)


@pytest.mark.parametrize(
    ("corners", "layer"), [(rectangle(-2, -2, 14, 10), "FRAME"), (rectangle(9, 0, 2, 2), "SLAB")]
)
def test_an_open_choice_lists_its_candidates(sheet, corners, layer):
    loop(sheet.slab(), corners, layer)
    with pytest.raises(
        hb.InputError, match=r"'SLAB', with an area of 40 around \(4, 2.5\)"
    ) as error:
        sheet.read()
    assert f"{layer!r}, with an area of {140 if layer == 'FRAME' else 4} " in str(error.value)
    sheet.check(40, "inside = [1, 1]")
    with pytest.raises(hb.InputError, match=r"no closed figure lies around \(50, 50\)"):
        sheet.read("inside = [50, 50]")


def test_a_busy_plan_needs_its_layer_named(sheet):
    space = sheet.slab()
    for x, y in np.random.default_rng(0).uniform(0.5, 4, (300, 2)):
        loop(space, rectangle(x, y, 0.3, 0.2), "CHAIRS")
    with pytest.raises(hb.InputError, match=r"too many.*'SLAB', with an area of 40"):
        sheet.read()
    sheet.check(40, 'outline = "SLAB"')


def test_check_on_a_bare_drawing_writes_a_file_that_solves(sheet, tmp_path, capsys):
    loop(sheet.slab(), rectangle(-2, -2, 14, 10), "BORDER")
    loop(sheet.space, rectangle(3, 2, 1, 1), "VOIDS")
    loop(sheet.space, rectangle(0.9, 0.5, 0.2, 4), "WALLS")
    for y in (1, 4):
        hatch(sheet.space, rectangle(6, y, 0.3, 0.3), "POSTS")
    sheet.document.saveas(sheet.file)
    assert main(["check", str(sheet.file), "--out", str(tmp_path / "out")]) == 0
    assert re.search(r"POSTS +2 HATCH +\(6, 1\) to \(6.3, 4.3\)", capsys.readouterr().out)
    assert (tmp_path / "out/layers.png").read_bytes().startswith(b"\x89PNG")
    problem = hb.read_problem(tmp_path / "out/plan.toml")
    assert (area(problem), len(problem.model.markers.springs)) == (pytest.approx(39), 2)
    assert work(problem) > 0


def test_the_first_file_closes_an_open_edge_with_its_wall(tmp_path):
    assert main(["check", str(PLATES / "balcony.dxf"), "--out", str(tmp_path)]) == 0
    guessed, meant = map(hb.read_problem, (tmp_path / "balcony.toml", PLATES / "drawn_plate.toml"))
    assert area(guessed) == pytest.approx(area(meant))


def draw_in_a_habit(sheet, corners, layer, rng):
    """A closed figure of sides with bulges."""
    space, habit = sheet.space, rng.choice(["polyline", "loose", "block", "fill", "marked"])
    polyline = loop(space, corners, layer)
    is_straight = not any(bulge for *_, bulge in corners)
    if habit == "loose":
        for side in polyline.explode():
            if side.dxftype() == "LINE":  # A gap or an overshoot, and maybe a twin.
                side.dxf.end += (side.dxf.end - side.dxf.start).normalize(rng.uniform(-1e-3, 1e-3))
                if rng.random() < 0.3:
                    space.add_line(side.dxf.end, side.dxf.start, on(layer))
    elif habit == "block":
        block = sheet.document.blocks.new(f"B{polyline.dxf.handle}")
        placing = on(
            layer, xscale=rng.choice([-2, 2]), yscale=2, zscale=2, rotation=rng.uniform(0, 360)
        )
        matrix = Matrix44(space.add_blockref(block.name, rng.uniform(0, 9, 2), placing).matrix44())
        matrix.inverse()
        space.move_to_layout(polyline.transform(matrix), block)
        polyline.dxf.layer = "0"
    elif habit == "fill" and layer != "SLAB":
        hatch(space, corners, layer)
        if rng.random() < 0.5:
            space.delete_entity(polyline)
    elif habit == "marked" and layer != "SLAB" and is_straight:
        diagonals(space, [corner[:2] for corner in corners], layer)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, *slow(4, 5, 6, 7)])
def test_random_habits_give_the_plate_of_the_outline(sheet, seed):
    rng = np.random.default_rng(seed)

    def figure(x, y, width, height, bulges=(0, 0, 0, 0)):
        corners = np.add(rectangle(x, y, width, height), rng.uniform(-0.2, 0.2, 2))
        return np.column_stack([corners, bulges]).tolist()

    rim = figure(
        0, 0, *rng.uniform([11, 7], [13, 9]), rng.uniform(0.05, 0.4, 4) * rng.integers(2, size=4)
    )
    holes = [
        figure(3, 3, *rng.uniform(0.6, 1.5, 2)),
        figure(7, 3, 2, rng.uniform(0.4, 1), (0, 1, 0, 1)),
    ]
    heads = [figure(x, y, 0.4, 0.4) for x, y in ((6, 1), (9.5, 1), (9.5, 5.5))]
    for layer, figures in {"SLAB": [rim], "VOIDS": holes, "POSTS": heads}.items():
        for corners in figures:
            draw_in_a_habit(sheet, corners, layer, rng)
    if seed % 2:
        draw_in_a_habit(sheet, [(*each, 0) for each in rectangle(1.4, 1, 0.2, 5)], "WALLS", rng)
    else:
        sheet.space.add_line((1.5, 1), (1.5, 6), on("WALLS"))
    sheet.space.add_text("Level 2", dxfattribs=on("SLAB"))
    drawn = sheet.read(OPENINGS + COLUMNS + WALLS)
    assert sheet.said == ""

    parts = [
        hb.Column(np.mean(head, axis=0)[:2], size=0.4, name=str(i)) for i, head in enumerate(heads)
    ]
    typed = hb.Problem(hb.Outline(rim, holes), 1, parts=[*parts, hb.Wall([[1.5, 1], [1.5, 6]])])
    assert area(drawn) == pytest.approx(area(typed), rel=2e-4)
    assert work(drawn) == pytest.approx(work(typed), rel=2e-3)
