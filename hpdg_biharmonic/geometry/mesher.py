"""A coarse mesh of triangles that follows given curves and points, by Netgen."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, cross, find, format_point, lengths_of
from hpdg_biharmonic.checks import MAX_CELLS, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.bending import bent, deviation
from hpdg_biharmonic.geometry.crossings import COINCIDENT, Link, network
from hpdg_biharmonic.geometry.curves import Curve, encloses, onto, piece, signed_area, size_of
from hpdg_biharmonic.geometry.cusps import without_cusps
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import ARC_ORDER
from hpdg_biharmonic.hp.mesh.faces import face_keys
from hpdg_biharmonic.hp.mesh.gather import from_arrays
from hpdg_biharmonic.hp.mesh.quality import least_volumes
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.parallel import on_root

# The largest cell as a share of the plate, and as a multiple of the gap that it lies in.
_LARGEST, _PER_GAP = 0.36, 1.6
# The most that a face turns, and the least volume of a bent cell, as a share of its mean.
_LONGEST_ARC, _LEAST_VOLUME = 0.8, 0.3
# The refinements that are tried until the bent cells are sound.
_ATTEMPTS = (1, 0.7, 0.45, 0.25)


class _Triangles(NamedTuple):
    """Straight cells, and rows (a, b, link) for the faces that lie on a link."""

    points: Floats
    cells: Ints
    segments: Ints


def mesh_plan(comm: MPI.Comm, rim: Sequence[Curve], lines: Sequence[Curve], points: Floats) -> Mesh:
    """Mesh what the rim has on its left. Lines and points outside it are left out. Collective."""
    size = size_of(rim)
    nodes, links = network([*rim, *lines], points, COINCIDENT * size)
    is_inside = encloses(rim, np.array([link.curve.at(0.5) for link in links]))
    links = [
        link
        for link, inside in zip(links, is_inside, strict=True)
        if inside or link.source < len(rim)
    ]
    is_kept = encloses(rim, nodes)
    is_kept[[end for link in links for end in (link.start, link.end)]] = True
    renumbered = (np.cumsum(is_kept) - 1).tolist()
    links = [k._replace(start=renumbered[k.start], end=renumbered[k.end]) for k in links]
    nodes, links = without_cusps(nodes[is_kept], links, 2 * COINCIDENT * size)
    culprit = None
    for fineness in _ATTEMPTS:
        ends, short = _with_short_arcs(nodes, links, fineness)
        triangles = on_root(comm, lambda: _triangulate(ends, short, len(rim), size, fineness))  # noqa: B023
        if triangles is not None:
            mesh = _following(comm, triangles, short)
            covered = mesh.geometry.volumes(np.arange(mesh.num_cells)).sum()
            is_whole, volumes = (
                abs(covered - signed_area(rim)) < 1e-4 * size**2,
                least_volumes(mesh),
            )
            if is_whole and volumes.min() > _LEAST_VOLUME * fineness:
                return mesh
            culprit = mesh.cells.nodes[volumes.argmin()].mean(axis=0) if is_whole else culprit
    if culprit is None:
        places, gaps = _gaps(nodes, links, _lone(nodes, links))
        culprit = places[gaps.argmin()]
    raise InputError(
        f"the plate could not be meshed near {format_point(culprit, 5)}; look there for curves that"
        " nearly touch or nearly coincide, and join them or move them apart"
    )


def _lone(nodes: Floats, links: list[Link]) -> Bools:
    return ~np.isin(np.arange(len(nodes)), [link[1:3] for link in links])


def _with_short_arcs(
    nodes: Floats, links: list[Link], fineness: float
) -> tuple[Floats, list[Link]]:
    points, short = list(nodes), []
    for link in links:
        count = max(int(np.ceil(link.curve.turning / (fineness * _LONGEST_ARC) - 1e-6)), 1)
        cuts = np.linspace(0, 1, count + 1)
        numbers = [link.start, *range(len(points), len(points) + count - 1), link.end]
        points += list(link.curve.at(cuts[1:-1]))
        for span, ends in zip(pairwise(cuts), pairwise(numbers), strict=True):
            short.append(Link(piece(link.curve, *span), *ends, link.source))
    return np.array(points), short


def _own_frame(nodes: Floats, rim: list[Link], size: float) -> tuple[Floats, Floats]:
    """An origin and axes that move and turn with the plate, so that its mesh does too."""
    chords = np.array([nodes[link.end] - nodes[link.start] for link in rim])
    frames = []
    for i in np.flatnonzero(lengths_of(chords) >= (1 - 1e-6) * lengths_of(chords).max())[:64]:
        x, y = size * chords[i] / lengths_of(chords[i])
        frames.append((nodes[rim[i].start], np.array([[x, y], [-y, x]])))
    return min(
        frames, key=lambda f: sorted(((nodes - f[0]) @ np.linalg.inv(f[1])).round(6).tolist())
    )


def _triangulate(
    nodes: Floats, links: list[Link], rim_count: int, size: float, fineness: float
) -> _Triangles | None:
    try:
        from netgen import geom2d, meshing
    except ImportError as error:
        raise InputError(
            "an outline, a drawing, or a mesh that does not follow its supports and loads is meshed"
            f" by Netgen, which did not load ({error}); install netgen-mesher, or where that has no"
            " wheel, as on Linux ARM, give a mesh file that follows them"
        ) from None

    origin, axes = _own_frame(nodes, [link for link in links if link.source < rim_count], size)

    def local(points: Floats) -> Floats:
        return ((points - origin) @ np.linalg.inv(axes)).round(8) + 0.0

    geometry, order = geom2d.SplineGeometry(), np.lexsort(local(nodes).T)
    for x, y in local(nodes)[order].tolist():
        geometry.AppendPoint(x, y)
    is_lone = _lone(nodes, links)
    places, gaps = _gaps(nodes, links, is_lone)
    number = np.argsort(order).tolist()
    turns = sorted(range(len(links)), key=lambda i: sorted(number[end] for end in links[i][1:3]))
    for i in turns:
        curve, start, end, source = links[i]
        path = ["line", number[start], number[end]]
        if curve.turning:
            ahead, behind = curve.shape(0, 1), curve.shape(1, 1)
            with np.errstate(divide="ignore", invalid="ignore"):
                reach = cross(curve.shape(1) - curve.shape(0), behind) / cross(ahead, behind)
            if 0.2 < reach < 0.9:
                apex = geometry.AppendPoint(*local(curve.at(0) + reach * ahead).tolist())
                path = ["spline3", path[1], apex, path[2]]
        geometry.Append(path, leftdomain=1, rightdomain=int(source >= rim_count))
    # Netgen keeps no lone point, so each gets a spur that is about as long as its cells.
    for node, gap in sorted(
        zip(np.array(number)[is_lone].tolist(), (gaps / size).round(7), strict=False)
    ):
        x, y = local(nodes[order[node]]).tolist()
        tip = geometry.AppendPoint(x + min(0.5 * gap, 0.6 * fineness * _LARGEST), y)
        geometry.Append(["line", node, tip], leftdomain=1, rightdomain=1)

    parameters = meshing.MeshingParameters(
        maxh=fineness * _LARGEST, grading=0.9, segmentsperedge=0.2, curvaturesafety=0.8 / fineness
    )
    for (x, y), gap in zip(local(places).tolist(), (gaps / size).round(7).tolist(), strict=True):
        parameters.RestrictH(x, y, 0, fineness * _PER_GAP * gap)
    try:
        mesh = geometry.GenerateMesh(parameters)
    except meshing.NgException:
        return None

    points = origin + mesh.Coordinates() @ axes
    cells = mesh.Elements2D().NumPy()["nodes"][:, :3].astype(np.int64) - 1
    segments = [(*(v.nr - 1 for v in each.vertices), each.index - 1) for each in mesh.Elements1D()]
    listed = [(a, b, turns[i]) for a, b, i in segments if i < len(turns)]
    return _on_their_curves(_Triangles(points, cells, np.array(listed)), nodes, links, size)


def _gaps(nodes: Floats, links: list[Link], is_lone: Bools) -> tuple[Floats, Floats]:
    """Points on the links and the lone nodes, each with its distance from the other ones."""
    ends = np.array([link[1:3] for link in links])
    starts = np.concatenate([nodes[ends[:, 0]], nodes[is_lone]])
    chords = np.concatenate([nodes[ends[:, 1]], nodes[is_lone]]) - starts
    ends = np.concatenate([ends, np.flatnonzero(is_lone)[:, None].repeat(2, axis=1)])

    def distances(points: Floats, row: int) -> Floats:
        others = ~np.isin(ends, ends[row]).any(axis=1)
        offsets, along = points[:, None] - starts[others], chords[others]
        t = ((offsets * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-300)).clip(0, 1)
        return lengths_of(offsets - t[..., None] * along).min(axis=1, initial=1e30)

    places, gaps = list(nodes[is_lone]), []
    for row, point in enumerate(places, len(links)):
        gaps += distances(point[None], row).tolist()
    for row, link in enumerate(links):
        t = np.linspace(0, 1, 3)
        while True:
            found = distances(starts[row] + t[:, None] * chords[row], row)
            is_wide = np.diff(t) * link.curve.length > 1.0001 * (found[:-1] + found[1:])
            if not is_wide.any():
                break
            t = np.sort(np.append(t, (t[:-1] + t[1:])[is_wide] / 2))
            where = format_point(link.curve.at(0.5), 5)
            within_limit(
                f"the number of cells along the narrow gap at {where}", len(t), MAX_CELLS // 100
            )
        places, gaps = places + list(link.curve.at(t)), gaps + found.tolist()
    return np.array(places), np.array(gaps)


def _on_their_curves(
    mesh: _Triangles, nodes: Floats, links: list[Link], size: float
) -> _Triangles | None:
    """Undo the rounding of the nodes, after making sure that none and no link was lost."""
    from scipy.spatial import KDTree

    used = np.unique(mesh.cells)
    if len(used) == 0:
        return None
    misses, twins = KDTree(mesh.points[used]).query(nodes)
    faces = mesh.cells[:, reference_cell("triangle").faces].reshape(-1, 2)
    keys = face_keys(np.concatenate([mesh.segments[:, :2], faces]))
    is_whole = np.isin(keys[: len(mesh.segments)], keys[len(mesh.segments) :]).all()
    if misses.max() > COINCIDENT * size or not is_whole:
        return None
    for i, link in enumerate(links):
        on_it = np.unique(mesh.segments[mesh.segments[:, 2] == i, :2])
        mesh.points[on_it] = onto([link.curve], mesh.points[on_it])[0]
    mesh.points[used[twins]] = nodes
    return mesh


def _following(comm: MPI.Comm, triangles: _Triangles, links: list[Link]) -> Mesh:
    """The mesh, with the faces on curved links bent to them."""
    points, cells, segments = triangles
    mesh, numbers = from_arrays(comm, reference_cell("triangle"), points, cells)
    curved = segments[[links[i].curve.turning > 0 for i in segments[:, 2]]]
    if len(curved) == 0:
        return mesh
    ends = numbers[mesh.cells.face_vertices]
    keys = face_keys(np.concatenate([curved[:, :2], ends]))
    match = find(keys[len(curved) :], keys[: len(curved)])
    deviations = np.zeros((len(ends), ARC_ORDER + 1, 2))
    for face in np.flatnonzero(match >= 0):
        curve = links[curved[match[face], 2]].curve
        deviations[face] = deviation(curve, *curve.nearest(points[ends[face]])[0])
    return bent(mesh, deviations.reshape(mesh.num_cells, 3, -1, 2))
