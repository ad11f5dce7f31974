"""The reaction per length at points of edges and walls, in 2D."""

from functools import partial

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, groups
from hpdg_biharmonic.hp.assembly import LoweredExpression
from hpdg_biharmonic.hp.mesh.locate import Hits, locate
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.parts.data import is_zero
from hpdg_biharmonic.plate.results.comparison import Comparison, Spots, named_field
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT


def line_reactions(pair: Comparison, spots: Spots) -> list[Reading | None]:
    """The reaction at each point, or None if it lies on no line that holds the deflection."""
    fine, coarse = pair.both(lambda each: each.of(partial(_reactions, points=spots.points)))
    if np.isnan(fine).all():
        return [None] * len(fine)
    _, shear = spots.compare(pair, named_field("shear_forces"))
    differences = (
        [None] * len(fine)
        if shear is None or coarse is None
        else np.fmax(abs(fine - coarse), 2 * shear.max(axis=1))
    )
    has_limit = pair.fine.exponents(spots.points) > NO_LIMIT + 1
    return [
        None
        if np.isnan(value)
        else pair.reading("line reaction", value, difference, has_limit=limit)
        for value, difference, limit in zip(fine, differences, has_limit, strict=True)
    ]


def _reactions(solution: Solution, points: Floats) -> Floats:
    """The Kirchhoff shear of every side, and the load on the line. NaN off the lines."""
    mesh, model, fields = solution.mesh, solution.discrete.model, solution.fields
    totals = np.full(len(points), np.nan)
    if mesh.dim != 2:
        return totals
    hits = locate(mesh, points)
    held = [tag for tag, line in model.markers.lines.items() if line.grip.deflection]
    row, face = np.nonzero(hits.on_faces & np.isin(mesh.cells.face_tags[hits.cells], held))
    if len(row) == 0:
        return totals
    cells, coordinates = hits.cells[row], hits.coordinates[row]
    ends = mesh.reference.vertices[mesh.reference.faces[face]]
    sense = np.sign(np.linalg.det(ends - mesh.reference.centre) * mesh.geometry.determinants[cells])
    along = sense[:, None] * (ends[:, 1] - ends[:, 0])
    t, curvature = mesh.geometry.tangents(cells, coordinates, along)
    n = t[:, ::-1] * [1, -1]

    Q, M, slopes = (
        fields.within(name, cells, coordinates)
        for name in ("transverse_forces", "moments", "moment_slopes")
    )
    turning = np.einsum("ci,cij,cj->c", t, M, t) - np.einsum("ci,cij,cj->c", n, M, n)
    shears = -(
        (Q * n).sum(axis=1) + np.einsum("cijk,ci,cj,ck->c", slopes, t, n, t) + curvature * turning
    )
    loads = np.zeros(len(row))
    for tag, rows in groups(mesh.cells.face_tags[cells, face]):
        if not is_zero(model.line_forces[tag]):
            force = LoweredExpression(model.line_forces[tag], model.domain)
            loads[rows] = force.at(
                fields.space, fields.data, Hits.single(cells[rows], coordinates[rows])
            )
    for point, rows in groups(hits.points[row]):
        # Where lines meet at an angle, a reaction per length belongs to none of them.
        if abs(cross(n[rows], n[rows[0]])).max() < 1e-3:
            sides = groups((n[rows] @ n[rows[0]] > 0) * 1)
            totals[point] = sum(shears[rows[side]].mean() for _, side in sides) + loads[rows].mean()
    return totals
