"""Groups the entities of a measure into batches of one degree and of bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace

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

_FLOATS_PER_BATCH = 2**20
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
    entities = entities[np.flatnonzero(owned.any(axis=1) if by_rows else owned[:, 0])]
    if measure.integral_type == "vertex":
        yield from batches_at(space, data, entities, FIRST_VERTEX, footprint)
        return
    reference = mesh.reference if entities.placements is None else mesh.reference.face_cell
    degrees, affine = _degrees_and_affinity(space, entities)
    rule_degrees = _rule_degrees(integrals, space, entities, degrees, affine)
    keys = (rule_degrees // 2 << 8 | degrees) << 1 | affine
    if len(data.singular_points) and not (integrals.integrand.is_polynomial or measure.plain):
        for row, apex, nearest in _singular(mesh, entities, data.singular_points):
            rule = graded_rule(reference, int(rule_degrees[row]), apex, nearest)
            keys[row] = -1
            yield Batch(space, data, entities[np.array([row])], rule, affine=affine[row], sums=False)
    for key, rows in groups(keys):
        if key >= 0:
            rule = gauss_rule(reference, int(rule_degrees[rows[0]]) | 1)
            yield from _chunks(space, data, entities, rows, rule, footprint, key, sums=False)


def batches_at(
    space: HpSpace, data: Data, entities: Entities, rule: Rule, footprint: Footprint
) -> Iterator[Batch]:
    """Batches with the given points on every entity."""
    degrees, affine = _degrees_and_affinity(space, entities)
    for key, rows in groups(degrees << 1 | affine):
        yield from _chunks(space, data, entities, rows, rule, footprint, key, sums=True)


def bound(program: Program, space: HpSpace, data: Data) -> Data:
    """The data, checked to hold what a program needs, with its DOLFINx functions. Collective."""
    at_points = [symbol for points in data.point_sets.values() for symbol in points.fields]
    for leaf in program.leaves:
        is_field = leaf.kind in ("function", "constant_field")
        if is_field and leaf.source not in data.fields and leaf.source not in at_points:
            raise InputError(f"the data give no value for the coefficient {leaf.source}")
    return replace(data, fields={**data.fields, **gather_functions(space.mesh, program.leaves)})


def _chunks(
    space: HpSpace,
    data: Data,
    entities: Entities,
    rows: Ints,
    rule: Rule,
    footprint: Footprint,
    key: int,
    *,
    sums: bool,
) -> Iterator[Batch]:
    size, sides = int(space.sizes[entities.cells[rows[0]]].max()), entities.cells.shape[1]
    step = max(_FLOATS_PER_BATCH // footprint(len(rule.weights), sides * size), 1)
    for start in range(0, len(rows), step):
        chunk = entities[rows[start : start + step]]
        yield Batch(space, data, chunk, rule, affine=bool(key & 1), sums=sums)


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


def _singular(mesh: Mesh, entities: Entities, points: Floats) -> Iterator[tuple[int, Floats, float]]:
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
