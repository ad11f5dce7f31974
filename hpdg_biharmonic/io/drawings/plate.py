"""Finds the plate and its openings among the figures of a drawing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point, lengths_of
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.linework import Linework, Loop, polygon_of
from hpdg_biharmonic.io.drawings.figures import Figures, left_out
from hpdg_biharmonic.io.drawings.layers import Shape
from hpdg_biharmonic.io.drawings.survey import Candidate, open_choice, role_of

# A figure with this share of the area around it, and on another layer, may well be the plate.
_RIVAL = 0.25
# So many figures on a layer that was not named are more likely to be things than openings.
_MANY = 4
# Lines whose ends are apart by less than this share of their length were meant to close.
_NEARLY_CLOSED = 0.15


class Found(NamedTuple):
    """A plate: its outline and its openings, and what there is to say about them."""

    loops: list[Loop]
    notes: list[str]
    warnings: list[str]


def find_plate(
    outline: Sequence[Shape],
    openings: Sequence[Shape],
    slack: float,
    inside: Floats | None,
    *,
    is_named: bool,
    held: Sequence[str],
    supports: Floats,
) -> Found:
    """The plate that some shapes draw.

    Args:
        outline: The shapes of its edges. Closed figures within it are openings.
        openings: Shapes that draw openings alone.
        slack: Ends this close are meant to meet.
        inside: A point of it, if there are several.
        is_named: Whether the user has named the layers.
        held: The layers that have an edge condition.
        supports: Points at which it should be.
    """
    lines, warnings = _without_inner_fills(outline, slack)
    everything = lines.pieces(np.ones(len(lines.faces), dtype=bool))
    solids = _solids(lines)
    if not solids:
        raise _gap_error(lines, next(lines.open_chains(), None))
    whole = _chosen(lines, solids, everything, inside)
    holes = [each for each in solids if (whole >= each).all() and (whole != each).any()]
    holes = [
        each
        for each in holes
        if not any((other >= each).all() for other in holes if other is not each)
    ]
    holes = [each for each in holes if not _rim_links(lines, each)[_rim_links(lines, whole)].any()]
    if inside is None:
        _check_choice(lines, whole, holes, solids, supports, is_named=is_named)
    is_plate = whole & ~np.any([np.zeros_like(whole), *holes, *_notches(lines, whole)], axis=0)
    warnings += lines.warnings + _unused(lines, is_plate, whole, held, is_picked=inside is not None)
    rim_layers, notes = lines.layers_of(whole), []
    hole_layers = [name for hole in holes for name in lines.layers_of(hole)]
    for name in () if is_named else dict.fromkeys(hole_layers):
        is_odd = role_of(name) is not None or hole_layers.count(name) >= _MANY
        if is_odd and name not in (*rim_layers, *held) and role_of(name) != "openings":
            warnings.append(
                f"{hole_layers.count(name)} figures on the layer {name!r} are taken for openings;"
                ' if they are none, name the plate\'s own layer with outline = "LAYER" in [mesh]'
            )
    loops = _one_piece(lines, is_plate, inside, rim_layers)
    if openings:
        cutters = Figures(openings, slack)
        loops, said = _cut(loops, cutters, slack, inside, rim_layers)
        hole_layers += [shape.layer for shape in openings]
        warnings += cutters.warnings + said
    for what, names in (("outline is", rim_layers), ("openings are", hole_layers)):
        if names:
            notes.append(f"the {what} drawn on {', '.join(map(repr, dict.fromkeys(names)))}")
    return Found(loops, notes, warnings)


def _without_inner_fills(shapes: Sequence[Shape], slack: float) -> tuple[Figures, list[str]]:
    """A hatch within a drawn outline may mark a zone as well as an opening, so it is left out."""
    lines = Figures([shape for shape in shapes if not shape.is_fill], slack, by_size=True)
    drawn = (
        shapely.union_all(lines.lines).buffer(4 * slack) if any(s.is_fill for s in shapes) else None
    )
    if drawn is None:
        return lines, []
    enclosed = lines.area(np.ones(len(lines.faces), dtype=bool)).buffer(4 * slack)
    kept, zones = [], []
    for shape in (each for each in shapes if each.is_fill):
        curves = [curve for run in shape.curves() for curve in run]
        points = shapely.points(
            [x for curve in curves for x in curve.at(np.linspace(0, 1, 5))] or np.empty((0, 2))
        )
        if not shapely.contains(enclosed, points).all():
            kept.append(shape)
        elif not shapely.contains(drawn, points).all():
            zones.append(shape)
    why = "a fill inside the outline; if it is an opening, put it on a layer named in openings"
    lines = Figures([*lines.shapes, *kept], slack, by_size=True) if kept else lines
    return lines, [left_out(zones, why)] if zones else []


def _solids(lines: Figures) -> list[Bools]:
    """For each set of links that hang together, all the faces within its outer rim."""
    solids = []
    is_side = lines.sides[:, 0] != lines.sides[:, 1]
    for rows in lines.chains(is_side):
        faces = shapely.get_parts(shapely.polygonize(lines.lines[rows]))
        parts = shapely.get_parts(shapely.union_all(faces))
        solids += [lines.within(shapely.Polygon(part.exterior)) for part in parts]
    return sorted(solids, key=lambda each: -shapely.area(lines.faces[each]).sum())


def _rim_links(lines: Linework, chosen: Bools) -> Bools:
    left, right = lines.among(chosen).T
    return left != right


def _candidate(lines: Figures, solid: Bools, solids: list[Bools]) -> Candidate:
    """With the largest figure within it cut out, so that its point tells the two apart."""
    inner = [each for each in solids if (solid >= each).all() and (solid != each).any()]
    rest = solid & ~np.any([np.zeros_like(solid), *inner], axis=0)
    return Candidate(
        lines.layers_of(solid), max(shapely.get_parts(lines.area(rest)), key=shapely.area)
    )


def _chosen(
    lines: Figures, solids: list[Bools], outermost: list[Bools], inside: Floats | None
) -> Bools:
    """The faces within the plate's outer rim."""
    candidates = (_candidate(lines, each, solids) for each in outermost)
    if inside is None:
        if len(outermost) > 1:
            raise open_choice(
                "the drawing has several separate figures that could be the plate", candidates
            )
        return solids[0]
    point = shapely.Point(inside)
    around = [each for each in solids if shapely.intersects(lines.faces[each], point).any()]
    around += [
        lines.within(area)
        for area in lines.closed
        if area and area.geom_type == "Polygon" and not area.interiors and area.contains(point)
    ]
    if not around:
        raise open_choice(f"no closed figure lies around {format_point(inside)}", candidates)
    return min(around, key=lambda each: shapely.area(lines.faces[each]).sum())


def _check_choice(
    lines: Figures,
    whole: Bools,
    holes: list[Bools],
    solids: list[Bools],
    supports: Floats,
    *,
    is_named: bool,
) -> None:
    """Raise an InputError if what would be an opening may as well be the plate."""
    own, areas = lines.layers_of(whole), shapely.area(lines.faces)
    is_sheet = all(role_of(name) == "sheet" for name in own)
    for hole in holes:
        roles = {role_of(name) for name in lines.layers_of(hole) if name not in own}
        is_foreign = bool(roles) and not is_named and "openings" not in roles
        is_likelier = "outline" in roles and "outline" not in map(role_of, own)
        is_rival = is_foreign and (
            is_sheet or is_likelier or areas[hole].sum() > _RIVAL * areas[whole].sum()
        )
        is_large = areas[hole].sum() > _RIVAL**2 * areas[whole].sum()
        has_islands = is_large and sum((hole >= each).all() for each in solids) > 1
        core = lines.area(hole).buffer(-0.02 * areas[hole].sum() ** 0.5)
        is_held = len(supports) > 0 and shapely.contains_xy(core, *supports.T).mean() > 0.5
        if is_rival or (has_islands and "openings" not in roles) or is_held:
            candidates = [_candidate(lines, each, solids) for each in (whole, hole)]
            raise open_choice(
                "several figures of the drawing, one within another, could be the plate", candidates
            )


def _notches(lines: Figures, whole: Bools) -> list[Bools]:
    """The closed shapes that lie against the rim from inside, which other shapes draw."""
    on_rim = _rim_links(lines, whole)
    drawers = set(lines.owners[on_rim].tolist())
    figures = [lines.within(a) for i, a in enumerate(lines.closed) if a and i not in drawers]
    return [
        faces
        for faces in figures
        if (whole >= faces).all()
        and (whole != faces).any()
        and (_rim_links(lines, faces) & on_rim).any()
    ]


def _unused(
    lines: Figures, is_plate: Bools, whole: Bools, held: Sequence[str], *, is_picked: bool
) -> list[str]:
    """Warnings about the links that are no edges, unless they show that an edge has a gap."""
    plate, hull = lines.area(is_plate), lines.area(whole)
    middles = shapely.line_interpolate_point(lines.lines, 0.5, normalized=True)
    is_on, is_beside = shapely.contains(plate, middles), ~shapely.intersects(hull, middles)
    is_idle = ~_rim_links(lines, is_plate) & ~_rim_links(lines, whole) & (is_on | is_beside)
    if is_picked:  # The edges of other plates are no loss.
        is_idle &= is_on | (lines.sides[:, 0] == lines.sides[:, 1])
    for rows in lines.chains(is_idle & (lines.sides[:, 0] == lines.sides[:, 1])):
        ends, together = lines.loose_ends(rows), shapely.multilinestrings(lines.lines[rows])
        is_nearly_closed = (
            len(ends) == 2 and lengths_of(ends[0] - ends[1]) < _NEARLY_CLOSED * together.length
        )
        is_wider = together.convex_hull.area > hull.area and not is_picked
        is_needed = any(lines.shapes[i].layer in held for i in lines.owners[rows]) and not is_picked
        if (
            is_wider
            or (is_nearly_closed and (is_on[rows].any() or not is_picked))
            or (is_needed and len(rows) > 2)
        ):
            raise _gap_error(lines, rows)
    found = []
    for chosen, why in (
        (is_on, "lines inside the plate that are no edge"),
        (is_beside, "open lines beside the plate"),
    ):
        if (is_idle & chosen).any():
            found.append(lines.left_out(np.flatnonzero(is_idle & chosen), why))
    return found


def _gap_error(lines: Figures, rows: Ints | None) -> InputError:
    if rows is None:
        return InputError("the drawing has no lines, arcs, circles or polylines for an outline")
    ends = lines.loose_ends(np.arange(len(lines.links)))
    own = lines.loose_ends(rows)
    ways = lengths_of(own[:, None] - ends)
    ways[ways == 0] = np.inf
    row = ways.min(axis=1, initial=np.inf).argmin() if len(own) else None
    place = lines.links[rows[0]].curve.at(0) if row is None else own[row]
    gap = f", {ways[row].min():.3g} from the next end" if row is not None and len(ends) > 1 else ""
    layer = lines.shapes[lines.owners[rows[0]]].layer
    return InputError(
        f"the outline does not close: a line on the layer {layer!r} ends at"
        f" {format_point(place)}{gap}. Close the gap, or in [mesh] give a larger tolerance or"
        ' name the outline\'s layer with outline = "LAYER"'
    )


def _one_piece(
    lines: Linework, is_plate: Bools, inside: Floats | None, layers: list[str]
) -> list[Loop]:
    pieces = lines.pieces(is_plate)
    if inside is not None:
        pieces = [each for each in pieces if lines.area(each).intersects(shapely.Point(inside))]
    if len(pieces) != 1:
        reason = (
            "the openings cut the plate into several separate pieces"
            if pieces
            else "the openings leave no plate"
            + ("" if inside is None else f" at {format_point(inside)}")
        )
        raise open_choice(
            reason, [Candidate(layers, lines.area(each)) for each in lines.pieces(is_plate)]
        )
    return lines.loops(pieces[0])


def _cut(
    loops: list[Loop], cutters: Figures, slack: float, inside: Floats | None, layers: list[str]
) -> tuple[list[Loop], list[str]]:
    """A plate less some figures, which may lie against its edge or cross it; and warnings."""
    plate, warnings = polygon_of(loops), []
    for rows in cutters.open_chains():
        together = shapely.multilinestrings(cutters.lines[rows])
        if inside is None or together.intersects(plate):
            warnings.append(cutters.left_out(rows, "open lines that close no opening"))
    figures = []
    for piece in cutters.pieces(cutters.is_solid):
        if cutters.area(piece).intersects(plate):
            figures.append(cutters.loops(piece))
        elif inside is None:
            warnings.append(
                cutters.left_out(
                    np.flatnonzero(_rim_links(cutters, piece)), "an opening off the plate"
                )
            )
    both = Linework([curve for each in (loops, *figures) for loop in each for curve in loop], slack)
    is_cut = both.within(shapely.union_all([polygon_of(each) for each in figures]))
    return _one_piece(both, both.within(plate) & ~is_cut, inside, layers), warnings
