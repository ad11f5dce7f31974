"""The results at points."""

from functools import partial
from math import inf
from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, lengths_of
from hpdg_biharmonic.hp.mesh import INTERIOR, FaceEnds
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.results.design_fields import DesignFields, fields_of, principal_angle
from hpdg_biharmonic.plate.results.error_bars import (
    LEAST_SHARE,
    Comparison,
    Neighbourhoods,
    Sampler,
)
from hpdg_biharmonic.plate.results.quantities import FIELDS, KINDS
from hpdg_biharmonic.plate.results.reactions import line_reactions
from hpdg_biharmonic.plate.results.readings import Probe
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT, singularities


def probes(pair: Comparison, around: Neighbourhoods) -> list[Probe]:
    """A record for each of some points."""
    records = _records(pair, around, None)
    for row, per_slope in corner_moments(pair.fine.discrete.model, around.points).items():
        corner = Neighbourhoods(pair.solves, around.points[row, None])
        (records[row],) = _records(pair, corner, per_slope)
    return records


def _records(pair: Comparison, around: Neighbourhoods, per_slope: Floats | None) -> list[Probe]:
    exponents, points = pair.fine.exponents(around.points), around.points
    records: list[dict[str, Any]] = [{"point": point} for point in points]
    if not records:
        return []

    def field(name: str, sample: Sampler, *_: object) -> Floats:
        def source(basic: str) -> Floats:
            if basic == "moments" and per_slope is not None:
                return np.inner(sample("slopes"), per_slope)
            return sample(basic)

        return DesignFields(pair.loading, source)[name]

    for name in fields_of(pair.fine.discrete):
        key, kind, _ = FIELDS[name]
        values, gaps = (each(partial(field, name)) for each in (around.values, around.differences))
        # The k-th derivatives go like r^(1+λ−k).
        has_limit = exponents > NO_LIMIT + KINDS[kind].order - 2
        for i, record in enumerate(records):
            assert values is not None
            gap, floor = (None, 0) if gaps is None else (gaps[i], LEAST_SHARE * gaps[i].max())
            record[key] = pair.reading(
                kind, values[i], gap, floor, has_limit=has_limit[i], point=points[i]
            )
    reactions = line_reactions(pair, around)
    for record, exponent, reaction in zip(records, exponents, reactions, strict=True):
        record["singular"] = bool(exponent <= NO_LIMIT)
        if pair.fine.mesh.dim == 2 and not record["singular"] and not pair.loading.is_envelope:
            record["principal_angle"] = float(principal_angle(record["moments"].value))
        record |= {} if reaction is None else {"line_reaction": reaction}
    return cast(list[Probe], records)


def corner_moments(model: Model, points: Floats) -> dict[int, Floats]:
    """By row, for points at a corner of two edges that deflect, the moments per slope.

    The conditions of the edges fix the moments there. A solution tends to them like a root of the
    distance, and round-off stops any mesh from following that beyond four digits.
    """
    mesh, lines = model.roots, model.markers.lines
    found: dict[int, Floats] = {}
    for corner in singularities(model) if mesh.dim == 2 and model.exact is None else ():
        rows = np.flatnonzero(lengths_of(points - corner.point) <= 1e-6 * mesh.geometry.extent)
        if len(rows) == 0 or corner.exponent <= NO_LIMIT:
            continue
        (ends,), (inner, _) = (
            FaceEnds.of(mesh, each, each.tags != INTERIOR)
            for each in (mesh.boundary, mesh.interior)
        )
        ends = ends[ends.vertices == corner.vertex]
        edges = [lines[tag] for tag in ends.tags]
        is_loose = all(max(edge.grip) < inf and not edge.support.is_loading for edge in edges)
        if len(edges) != 2 or not is_loose or corner.vertex in inner.vertices:
            continue
        t = -ends.directions[:, None] * ends.tangents(mesh)
        n = t[:, ::-1] * [1, -1]
        # Each edge gives its normal moment, and the corner takes no force.
        conditions = np.array(
            [*(np.outer(each, each) for each in n), np.outer(t[0], n[0]) - np.outer(t[1], n[1])]
        )
        matrix = (conditions + conditions.mT).reshape(3, 4)[:, [0, 1, 3]] / [2, 1, 2]
        if abs(np.linalg.det(matrix)) > 1e-2:
            springs = np.vstack([[[edge.grip.rotation] for edge in edges] * n, [0, 0]])
            found |= dict.fromkeys(
                rows.tolist(), np.linalg.solve(matrix, springs)[[0, 1, 1, 2]].reshape(2, 2, 2)
            )
    return found
