"""The reaction per length at points of edges and walls, in 2D."""

from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, groups
from hpdg_biharmonic.hp.assembly import LoweredExpression
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.parts.data import is_zero
from hpdg_biharmonic.plate.results.error_bars import Comparison, Neighbourhoods
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT


def line_reactions(pair: Comparison, around: Neighbourhoods) -> list[Reading | None]:
    """The reaction at each point, or None if it lies on no line that holds the deflection."""
    solves, loading, points = pair.solves, pair.loading, around.points
    fine = loading.of(around.kept(_reactions, solves.fine))
    if np.isnan(fine).all():
        return [None] * len(fine)
    differences: Any = [None] * len(fine)
    if solves.coarse is not None:
        shear = cast(Floats, around.differences_in("shear_forces", loading))
        coarse = loading.of(around.kept(_reactions, solves.coarse))
        differences = np.fmax(abs(fine - coarse), 2 * shear.max(axis=1))
    has_limit = pair.fine.exponents(points) > NO_LIMIT + 1
    return [
        None
        if np.isnan(value)
        else pair.reading("line reaction", value, difference, has_limit=limit)
        for value, difference, limit in zip(fine, differences, has_limit, strict=True)
    ]


def _reactions(cases: CaseFields, points: Floats) -> Floats:
    """For each load case the Kirchhoff shear of every side and the line's load. NaN off lines."""
    mesh, model = cases.mesh, cases.discrete.model
    totals = np.full((len(cases), len(points)), np.nan)
    if mesh.dim != 2 or len(points) == 0:
        return totals
    hits = mesh.locate(points)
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
        cases.within(name, cells, coordinates)
        for name in ("transverse_forces", "moments", "moment_slopes")
    )
    turning = np.einsum("ci,kcij,cj->kc", t, M, t) - np.einsum("ci,kcij,cj->kc", n, M, n)
    twisting = np.einsum("kcijl,ci,cj,cl->kc", slopes, t, n, t)
    shears = -((Q * n).sum(axis=2) + twisting + curvature * turning)
    loads = np.zeros(shears.shape)
    for tag, rows in groups(mesh.cells.face_tags[cells, face]):
        if not is_zero(model.line_forces[tag]):
            force = LoweredExpression(model.line_forces[tag], model.domain)
            loads[:, rows] = cases.sample(force, cells[rows], coordinates[rows, None])[..., 0]
    for point, rows in groups(hits.points[row]):
        # Where lines meet at an angle, a reaction per length belongs to none of them.
        if abs(cross(n[rows], n[rows[0]])).max() < 1e-3:
            sides = groups((n[rows] @ n[rows[0]] > 0) * 1)
            shear = sum(shears[:, rows[side]].mean(axis=1) for _, side in sides)
            totals[:, point] = shear + loads[:, rows].mean(axis=1)
    return totals
