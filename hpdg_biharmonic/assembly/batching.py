"""Groups the entities of a measure into batches of one degree and of bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import EPS, Bools, Floats, Ints, groups
from hpdg_biharmonic.assembly.batch import Batch
from hpdg_biharmonic.assembly.data import Data, Entities
from hpdg_biharmonic.assembly.forms import Integrals, Measure
from hpdg_biharmonic.assembly.program import Program
from hpdg_biharmonic.assembly.root_functions import gather_functions
from hpdg_biharmonic.assembly.rules import FIRST_VERTEX, Rule, gauss_rule, graded_rule
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.faces import placement_corners
from hpdg_biharmonic.meshes.locate import locate
from hpdg_biharmonic.space import HpSpace

# The floats that an entity needs, from the number of points and of basis functions.
type Footprint = Callable[[int, int], int]

_FLOATS_PER_BATCH, _FLOATS_OF_OVERHEAD = 2**20, 2**17
# Once glibc has freed a block of some size, it keeps blocks up to that size instead of returning
# them to the system. Else each batch faults its pages in afresh, which is a third of its time.
np.empty(_FLOATS_PER_BATCH)
# The least degree of the rule for data on cells above a share of the domain's size. On the
# coarsest meshes 2p + 4 would step over features of the load, and the estimator with it.
_LEAST_DEGREES = {0.12: 12, 0.4: 20}


def batches(
    integrals: Integrals, space: HpSpace, data: Data, footprint: Footprint, *, by_rows: bool = False
) -> Iterator[Batch]:
    """This rank's batches. An entity goes to the owner of its first cell, or `by_rows` of any."""
    mesh, measure = space.mesh, integrals.measure
    entities = _entities(mesh, data, measure)
    owned = space.owns[entities.cells]
    is_mine = owned[:, 0] | owned[:, -1] & by_rows
    if measure.integral_type == "vertex":
        yield from batches_at(
            space, data, entities[np.flatnonzero(is_mine)], FIRST_VERTEX, footprint
        )
        return
    reference = mesh.reference if entities.placements is None else mesh.reference.face_cell
    degrees, affine = _degrees_and_affinity(space, entities)
    rule_degrees = _rule_degrees(integrals, space, entities, degrees, affine) | 1
    keys = affine << 20 | degrees << 10 | rule_degrees
    is_rough = not integrals.integrand.is_polynomial
    if len(data.singular_points) and is_rough and not measure.plain:
        for row, apex, nearest in _singular(mesh, entities, data.singular_points):
            keys[row] = -1
            if is_mine[row]:
                rule = graded_rule(reference, int(rule_degrees[row]), apex, nearest)
                single = entities[np.array([row])]
                yield Batch(space, data, single, rule, affine=affine[row], sums=False)

    # Groups are formed from all entities, so that no rule depends on the number of ranks.
    found = []
    for key, rows in groups(keys):
        if key >= 0:
            rule = gauss_rule(reference, int(rule_degrees[rows[0]]))
            found.append(_group(space, entities, rows, rule, footprint, bool(affine[rows[0]])))
    keeps_rules = measure.plain and is_rough and entities.placements is not None
    for group in found if keeps_rules else _merged(found):
        yield from _chunks(space, data, entities, group, is_mine, sums=False)


def batches_at(
    space: HpSpace, data: Data, entities: Entities, rule: Rule, footprint: Footprint
) -> Iterator[Batch]:
    """Batches with the given points on every entity."""
    degrees, affine = _degrees_and_affinity(space, entities)
    found = [
        _group(space, entities, rows, rule, footprint, bool(affine[rows[0]]))
        for _, rows in groups(affine << 10 | degrees)
    ]
    for group in _merged(found):
        yield from _chunks(space, data, entities, group, np.ones_like(affine), sums=True)


def bound(program: Program, space: HpSpace, data: Data) -> Data:
    """The data, checked to hold what a program needs, with its DOLFINx functions. Collective."""
    at_points = [symbol for points in data.point_sets.values() for symbol in points.fields]
    for leaf in program.leaves:
        is_field = leaf.kind in ("function", "constant_field")
        if is_field and leaf.source not in data.fields and leaf.source not in at_points:
            raise InputError(f"the data give no value for the coefficient {leaf.source}")
    return replace(data, fields={**data.fields, **gather_functions(space.mesh, program.leaves)})


class _Group(NamedTuple):
    rows: Ints
    rule: Rule
    floats: int
    is_affine: bool


def _group(
    space: HpSpace, entities: Entities, rows: Ints, rule: Rule, footprint: Footprint, affine: bool
) -> _Group:
    size = int(space.sizes[entities.cells[rows[0]]].max()) * entities.cells.shape[1]
    return _Group(rows, rule, footprint(len(rule.weights), size), affine)


def _merged(ascending: list[_Group]) -> list[_Group]:
    """Pad small groups to the next degree, where that costs less than a batch of their own."""
    merged = ascending[-1:]
    for group in reversed(ascending[:-1]):
        host = merged[-1]
        fits = host.is_affine == group.is_affine and len(host.rule.weights) >= len(
            group.rule.weights
        )
        if fits and len(group.rows) * (host.floats - group.floats) < _FLOATS_OF_OVERHEAD:
            merged[-1] = host._replace(rows=np.concatenate([host.rows, group.rows]))
        else:
            merged.append(group)
    return merged


def _chunks(
    space: HpSpace, data: Data, entities: Entities, group: _Group, is_mine: Bools, *, sums: bool
) -> Iterator[Batch]:
    rows, step = group.rows[is_mine[group.rows]], max(_FLOATS_PER_BATCH // group.floats, 1)
    for start in range(0, len(rows), step):
        chunk = entities[rows[start : start + step]]
        yield Batch(space, data, chunk, group.rule, affine=group.is_affine, sums=sums)


def _entities(mesh: Mesh, data: Data, measure: Measure) -> Entities:
    if measure.integral_type == "vertex":
        if measure.subdomain not in data.point_sets:
            raise InputError(f"the data give no points for dP({measure.subdomain})")
        return data.point_sets[measure.subdomain]
    if measure.integral_type == "cell":
        entities, tags = Entities(np.arange(mesh.num_cells)[:, None]), mesh.cells.region
    else:
        faces = mesh.interior if measure.integral_type == "interior_facet" else mesh.boundary
        entities, tags = Entities(faces.cells, faces.placements), faces.tags
    if measure.subdomain == "everywhere":
        return entities
    if measure.integral_type == "interior_facet":
        raise InputError("the assembler does not support tags on interior faces")
    return entities[np.flatnonzero(tags == measure.subdomain)]


def _degrees_and_affinity(space: HpSpace, entities: Entities) -> tuple[Ints, Bools]:
    first, last = entities.cells[:, 0], entities.cells[:, -1]
    is_affine = space.mesh.geometry.is_affine
    return np.maximum(space.degrees[first], space.degrees[last]), is_affine[first] & is_affine[last]


def _rule_degrees(
    integrals: Integrals, space: HpSpace, entities: Entities, degrees: Ints, affine: Bools
) -> Ints:
    """The degree of each entity's rule. It depends on the entity alone, so not on the ranks."""
    mesh, measure = space.mesh, integrals.measure
    if measure.quadrature_degree is not None:
        return np.full(len(entities), measure.quadrature_degree)
    needed = integrals.integrand.degrees(degrees, space.is_tensor)
    if not affine.all():
        order = mesh.cells.order
        stretch = min(order, 2) * (mesh.dim if space.is_tensor else 1)
        needed = np.where(affine, needed, stretch * needed + order * mesh.dim)
    is_plain_face = measure.plain and entities.placements is not None
    if not (integrals.integrand.is_polynomial or is_plain_face):
        shares = mesh.geometry.diameters[entities.cells[:, 0]] / mesh.geometry.extent
        for share, least in _LEAST_DEGREES.items():
            needed = np.maximum(needed, least * (shares > share))
    return needed


def _singular(
    mesh: Mesh, entities: Entities, points: Floats
) -> Iterator[tuple[int, Floats, float]]:
    """The entities that hold a singular point: the row, the point in it, how near rules may go."""
    hits = locate(mesh, points, "singular point")
    seen = set()
    for point, cell, coordinates in zip(hits.points, hits.cells, hits.coordinates, strict=True):
        blur = 16 * EPS * (1 + abs(points[point]).max() / mesh.geometry.diameters[cell])
        for row in np.flatnonzero(entities.cells[:, 0] == cell).tolist():
            apex = coordinates
            if entities.placements is not None:
                corners = placement_corners(entities.placements[row, :1], mesh.dim)[0]
                edges = corners[1:] - corners[0]
                apex = np.linalg.solve(edges @ edges.T, edges @ (coordinates - corners[0]))
                if abs(corners[0] + apex @ edges - coordinates).max() > 1e-9 + blur:
                    continue
            if row not in seen:
                seen.add(row)
                is_vertex = abs(apex - apex.round()) < 1e-9 + blur
                yield row, np.where(is_vertex, apex.round(), apex), min(blur, 0.1)
