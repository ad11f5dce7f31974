"""The entities of a measure, and the quadrature that each needs."""

from collections.abc import Iterator

import numpy as np

from hpdg_biharmonic.arrays import EPS, Bools, Floats, Ints
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.assembly.data import Data, Entities, PointSet
from hpdg_biharmonic.hp.assembly.symbolic.forms import Integrals, Measure
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import ARC_ORDER, inner_tag
from hpdg_biharmonic.hp.mesh.faces import Faces, placement_corners
from hpdg_biharmonic.hp.mesh.locate import locate
from hpdg_biharmonic.hp.mesh.markers import root_tags
from hpdg_biharmonic.hp.space import HpSpace

# The least degree of the rule for data on cells above a share of the domain's size. On the
# coarsest meshes 2p + 4 would step over features of the load, and the estimator with it.
_LEAST_DEGREES = {0.12: 12, 0.4: 20}


def entities_of(mesh: Mesh, data: Data, measure: Measure) -> Entities:
    """The cells, faces or points of a measure, on all ranks. Collective."""
    if isinstance(measure.markers, PointSet):
        return measure.markers.on(mesh)
    if measure.integral_type == "vertex":
        if measure.markers is not None or measure.subdomain not in data.point_sets:
            raise InputError(
                f"the data give no points for dP({measure.subdomain}); integrals over the vertices"
                " of a DOLFINx mesh are not supported"
            )
        return data.point_sets[int(measure.subdomain)]
    is_inner = measure.integral_type == "interior_facet"
    if measure.integral_type == "cell":
        entities, tags = Entities(np.arange(mesh.num_cells)[:, None]), mesh.cells.region
    else:
        faces = mesh.interior if is_inner else mesh.boundary
        entities, tags = Entities(faces.cells, faces.placements), faces.tags
        if is_inner:
            entities = _oriented(mesh, faces)
    if measure.subdomain == "everywhere":
        return entities
    tag = int(measure.subdomain)
    if measure.markers is None:
        is_chosen = tags == (inner_tag(tag) if is_inner else tag)
        if tag and not is_chosen.any():
            raise InputError(f"a measure with the tag {tag} needs MeshTags as its subdomain_data")
    elif entities.placements is None:
        is_chosen = root_tags(mesh, measure.markers, mesh.dim, tag).of_cells(mesh) == tag
    else:
        on_roots = root_tags(mesh, measure.markers, mesh.dim - 1, tag)
        is_chosen = on_roots.of_faces(mesh, entities.cells[:, 0], entities.placements[:, 0]) == tag
    return entities[np.flatnonzero(is_chosen)]


def _oriented(mesh: Mesh, faces: Faces) -> Entities:
    """Inner faces whose first side, "+", lies in the same first cell on every refinement."""
    roots = mesh.cells.root[faces.cells]
    is_swapped = roots[:, :1] > roots[:, 1:]
    cells, placements = (
        np.where(is_swapped, a[:, ::-1], a) for a in (faces.cells, faces.placements)
    )
    return Entities(cells, placements)


def rule_degrees_of(
    integrals: Integrals,
    space: HpSpace,
    entities: Entities,
    degrees: Ints,
    affine: Bools,
    data: Data,
) -> Ints:
    """The degree of each entity's rule. It depends on the entity alone, so not on the ranks."""
    mesh, measure = space.mesh, integrals.measure
    if measure.quadrature_degree is not None:
        return np.full(len(entities), measure.quadrature_degree)
    needed = integrals.integrand.degrees(degrees, space.is_tensor)
    if not affine.all():
        needed = np.where(affine, needed, degrees_if_bent(space, needed))
    is_plain_face = measure.plain and entities.placements is not None
    if not (integrals.integrand.is_polynomial or is_plain_face):
        shares = mesh.geometry.diameters[entities.cells[:, 0]] / mesh.geometry.extent
        # The two spaces of a goal must never share a rule, or its error would not show.
        more = (degrees - 2) * data.cuts_cells
        for share, least in _LEAST_DEGREES.items():
            needed = np.maximum(needed, (least + more) * (shares > share))
    return needed


def degrees_if_bent(space: HpSpace, affine_degrees: Ints) -> Ints:
    """The degrees of the rules on cells that are not affine, from those on affine ones."""
    order, dim = space.mesh.cells.order, space.mesh.dim
    needed = affine_degrees * (dim if space.is_tensor else 1)
    degrees = min(order, 2) * needed + order * dim
    if order == ARC_ORDER:
        # A short arc is nearly a parabola, so the higher orders of its map cost few points.
        return np.minimum(degrees, needed * 5 // 4 + order)
    return degrees


def singular_entities(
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
