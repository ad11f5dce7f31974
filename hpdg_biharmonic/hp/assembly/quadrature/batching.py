"""Groups the entities of a measure into batches of one degree and of bounded memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, groups
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.data import Data, Entities
from hpdg_biharmonic.hp.assembly.quadrature.batch import Batch
from hpdg_biharmonic.hp.assembly.quadrature.measures import (
    entities_of,
    rule_degrees_of,
    singular_entities,
)
from hpdg_biharmonic.hp.assembly.quadrature.partition import Partition, roughness_of
from hpdg_biharmonic.hp.assembly.quadrature.root_functions import gather_functions
from hpdg_biharmonic.hp.assembly.quadrature.rules import FIRST_VERTEX, Rule, gauss_rule, graded_rule
from hpdg_biharmonic.hp.assembly.quadrature.singular_batches import (
    SingularBatches,
    singular_batches,
)
from hpdg_biharmonic.hp.assembly.symbolic.forms import Integrals
from hpdg_biharmonic.hp.assembly.symbolic.program import Program
from hpdg_biharmonic.hp.space import HpFunction, HpSpace

# The floats that an entity needs, from the number of points and of basis functions.
type Footprint = Callable[[int, int], int]

_FLOATS_PER_BATCH, _FLOATS_OF_OVERHEAD = 2**20, 2**17
# Once glibc has freed a block of some size, it keeps blocks up to that size instead of returning
# them to the system. Else each batch faults its pages in afresh, which is a third of its time.
np.empty(_FLOATS_PER_BATCH)


def batches(
    integrals: Integrals,
    space: HpSpace,
    data: Data,
    footprint: Footprint,
    touching: Bools | None = None,
) -> Iterator[Batch]:
    """This rank's batches: of the entities whose first cell it owns, or `touching` some cells."""
    mesh, measure = space.mesh, integrals.measure
    entities = entities_of(mesh, data, measure)
    cells = entities.cells
    is_mine = space.owns[cells[:, 0]] if touching is None else touching[cells].any(axis=1)
    if measure.integral_type == "vertex":
        yield from batches_at(
            space, data, entities[np.flatnonzero(is_mine)], FIRST_VERTEX, footprint
        )
        return
    singular, is_special = singular_batches(space), np.zeros(len(entities), dtype=bool)
    if singular is not None and space.patches is not None and not measure.plain:
        is_special = space.patches.has_any[cells].any(axis=1)
        for batch in singular.on(entities, np.flatnonzero(is_special & is_mine)):
            yield batch.with_data(data)
    reference = mesh.reference if entities.placements is None else mesh.reference.face_cell
    degrees, affine = _degrees_and_affinity(space, entities)
    rule_degrees = rule_degrees_of(integrals, space, entities, degrees, affine, data) | 1
    keys = np.where(is_special, -1, affine << 20 | degrees << 10 | rule_degrees)
    is_rough = not integrals.integrand.is_polynomial
    if len(data.singular_points) and is_rough and not measure.plain:
        for row, apex, nearest in singular_entities(mesh, entities, data.singular_points):
            keys[row] = -1
            if is_mine[row] and not is_special[row]:
                rule = graded_rule(reference, int(rule_degrees[row]), apex, nearest)
                single = entities[np.array([row])]
                yield Batch(space, data, single, rule, affine=affine[row], sums=False)
    if partition := partition_of(integrals, space, data, entities, is_mine & (keys >= 0)):
        for rows, rule in partition.rules(rule_degrees):
            yield from _at_points(space, data, entities[rows], rule, footprint, sums=False)
        is_mine = is_mine & ~np.isin(np.arange(len(entities)), partition.parts.rows)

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
    singular_batches(space)  # All ranks must take part, even those that have no entities.
    return _at_points(space, data, entities, rule, footprint, sums=True)


def partition_of(
    integrals: Integrals, space: HpSpace, data: Data, entities: Entities, is_chosen: Bools
) -> Partition | None:
    """The parts of some entities on which integrands are smooth, or None if they are so on all."""
    mesh, measure, is_face = space.mesh, integrals.measure, entities.placements is not None
    if (
        not data.cuts_cells
        or integrals.integrand.is_polynomial
        or measure.quadrature_degree is not None
    ):
        return None
    roughness = roughness_of(tuple(integrals.integrands.values()), follows_solutions=not is_face)
    if roughness is None:
        return None

    def evaluate(program: Program, rows: Ints, points: Floats) -> Floats:
        values = np.zeros((program.num_outputs, *points.shape[:2]))
        some = entities[rows].including({"row": np.arange(len(rows))})
        rule, width = Rule(points, np.ones(points.shape[:2])), program.width
        uses_basis = any(leaf.kind == "function" for leaf in program.leaves)

        def footprint(count: int, size: int) -> int:
            return count * (width + size * uses_basis)

        for batch in _at_points(
            space, data, some, rule, footprint, sums=True, by_degree=uses_basis
        ):
            for output, value in zip(values, batch.run(program), strict=True):
                output[batch.entities.fields["row"]] = np.transpose(value)
        return values

    def partition() -> Partition:
        assert roughness is not None
        sizes = mesh.geometry.diameters[entities.cells[:, 0]] / mesh.geometry.extent
        reference = mesh.reference.face_cell if is_face else mesh.reference
        rows = np.flatnonzero(is_chosen)
        return Partition(roughness, reference, evaluate, rows, sizes, spares_poles=measure.plain)

    leaves = roughness.program.leaves
    if any(leaf.source is not None and leaf.kind != "constant" for leaf in leaves):
        found = partition()
    else:
        constants = [leaf.source.value.tobytes() for leaf in leaves if leaf.kind == "constant"]
        key = roughness.levels, roughness.steep, measure, is_chosen.tobytes()
        known = space.partitions.get(key)
        if known is None or known[0] != constants:
            known = space.partitions[key] = constants, partition().using(None)
        found = known[1].using(evaluate)
    return found if len(found.parts.rows) else None


def bound(program: Program, space: HpSpace, data: Data) -> Data:
    """The data, checked to hold what a program needs, with its DOLFINx functions. Collective."""
    at_points = [symbol for points in data.point_sets.values() for symbol in points.fields]
    for leaf in program.leaves:
        is_field = leaf.kind in ("function", "constant_field", "scalar")
        if is_field and leaf.source not in data.fields and leaf.source not in at_points:
            raise InputError(f"the data give no value for the coefficient {leaf.source}")
    for source in {leaf.source for leaf in program.leaves if leaf.kind == "function"}:
        value = data.fields[source]
        if not (isinstance(value, HpFunction) and value.space.matches(space)):
            raise InputError("the value of a coefficient is a function of another space")
    for source in {leaf.source for leaf in program.leaves if leaf.kind == "constant_field"}:
        if source in data.fields and np.shape(data.fields[source]) != (space.mesh.num_cells,):
            raise InputError("a DG0 coefficient needs one value for each cell of this mesh")
    return data.including(gather_functions(space.mesh, program.leaves))


class _Group(NamedTuple):
    rows: Ints
    rule: Rule
    floats: int
    is_affine: bool


def _at_points(
    space: HpSpace,
    data: Data,
    entities: Entities,
    rule: Rule,
    footprint: Footprint,
    *,
    sums: bool,
    by_degree: bool = True,
) -> Iterator[Batch]:
    degrees, affine = _degrees_and_affinity(space, entities)
    found = [
        _group(space, entities, rows, rule, footprint, bool(affine[rows[0]]))
        for _, rows in groups(affine << 10 | degrees * by_degree)
    ]
    for group in _merged(found):
        yield from _chunks(space, data, entities, group, np.ones_like(affine), sums=sums)


def _group(
    space: HpSpace, entities: Entities, rows: Ints, rule: Rule, footprint: Footprint, affine: bool
) -> _Group:
    size = int(space.sizes[entities.cells[rows[0]]].max()) * entities.cells.shape[1]
    return _Group(rows, rule, footprint(len(rule), size), affine)


def _merged(ascending: list[_Group]) -> list[_Group]:
    """Pad small groups to the next degree, where that costs less than a batch of their own."""
    merged = ascending[-1:]
    for group in reversed(ascending[:-1]):
        host = merged[-1]
        fits = host.is_affine == group.is_affine and len(host.rule) >= len(group.rule)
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
        some, rule, projections = rows[start : start + step], group.rule, None
        if not rule.is_shared:
            rule = Rule(rule.points[some], rule.weights[some])
        if space.patches is not None and space.patches.has_any[entities.cells[some]].any():
            projections = cast(SingularBatches, singular_batches(space)).projections
        yield Batch(
            space,
            data,
            entities[some],
            rule,
            affine=group.is_affine,
            sums=sums,
            projections=projections,
        )


def _degrees_and_affinity(space: HpSpace, entities: Entities) -> tuple[Ints, Bools]:
    first, last = entities.cells[:, 0], entities.cells[:, -1]
    is_affine = space.mesh.geometry.is_affine
    return np.maximum(space.degrees[first], space.degrees[last]), is_affine[first] & is_affine[last]
