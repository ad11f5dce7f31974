"""A coarse mesh of triangles that follows given curves and points, by Netgen."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, cross, find, format_point, lengths_of
from hpdg_biharmonic.checks import MAX_CELLS, within_limit
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.geometry.bending import bent, deviation
from hpdg_biharmonic.geometry.crossings import COINCIDENT, Link, distinct_curves, network
from hpdg_biharmonic.geometry.curves import Curve, encloses, onto, piece, signed_area, size_of
from hpdg_biharmonic.geometry.cusps import without_cusps
from hpdg_biharmonic.geometry.guarded import OutOfTimeError, guarded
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
# Netgen's time: this many seconds, and this many more for each point that sets a size.
_SECONDS, _SECONDS_PER_POINT = 20, 0.002
# Gaps are measured to chords that turn by at most this.
_CHORD = 0.1
MAX_ALL_SIDES = 20_000


class _Triangles(NamedTuple):
    """Straight cells, and rows (a, b, link) for the faces that lie on a link."""

    points: Floats
    cells: Ints
    segments: Ints


def mesh_plan(
    comm: MPI.Comm,
    rim: Sequence[Curve],
    lines: Sequence[Curve],
    points: Floats,
    sizes: Floats | None = None,
) -> Mesh:
    """Mesh what a rim has on its left. Collective.

    Args:
        comm: The ranks that share the mesh.
        rim: The boundary.
        lines: Curves for faces to lie on. Outside the plate they are left out.
        points: Likewise for vertices.
        sizes: Rows (x, y, h) for points at which cells are to be no larger than h.
    """
    size, lines = size_of(rim), distinct_curves(lines, COINCIDENT * size_of(rim))
    within_limit(
        "the number of sides of the plate and of all its parts",
        len(rim) + len(lines),
        MAX_ALL_SIDES,
    )
    limits = np.empty((0, 3)) if sizes is None else sizes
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
        triangles = on_root(
            comm, partial(_triangulate, ends, short, len(rim), size, fineness, limits)
        )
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
    between = Counter(frozenset(link[1:3]) for link in links)
    for link in links:
        # An arc and its chord need a vertex between them.
        least = 2 if link.curve.turning and between[frozenset(link[1:3])] > 1 else 1
        count = max(int(np.ceil(link.curve.turning / (fineness * _LONGEST_ARC) - 1e-6)), least)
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
    nodes: Floats, links: list[Link], rim_count: int, size: float, fineness: float, limits: Floats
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
    places, sizes = np.vstack([places, limits[:, :2]]), np.append(_PER_GAP * gaps, limits[:, 2])
    for (x, y), h in zip(local(places).tolist(), (sizes / size).round(7).tolist(), strict=True):
        parameters.RestrictH(x, y, 0, fineness * h)

    def generate() -> tuple[Floats, Ints, list[tuple[int, ...]]]:
        mesh = geometry.GenerateMesh(parameters)
        faces = [(*(v.nr - 1 for v in each.vertices), each.index - 1) for each in mesh.Elements1D()]
        cells = mesh.Elements2D().NumPy()["nodes"][:, :3].astype(np.int64) - 1
        return np.array(mesh.Coordinates()), cells, faces

    seconds = _SECONDS + _SECONDS_PER_POINT * len(places)
    try:
        generated = guarded(generate, seconds)
    except OutOfTimeError:
        raise InputError(
            f"the plate was not meshed within {seconds:.0f} s; its narrowest gap is"
            f" {gaps.min():.3g} at {format_point(places[gaps.argmin()], 5)}, so join the lines"
            " there or leave out small details"
        ) from None
    if generated is None:
        return None
    points, cells, segments = origin + generated[0] @ axes, *generated[1:]
    listed = [(a, b, turns[i]) for a, b, i in segments if i < len(turns)]
    return _on_their_curves(_Triangles(points, cells, np.array(listed)), nodes, links, size)


def _gaps(nodes: Floats, links: list[Link], is_lone: Bools) -> tuple[Floats, Floats]:
    """Points on the links and the lone nodes, each with its distance from the other ones."""
    lines = [
        link.curve.at(np.linspace(0, 1, 2 + int(link.curve.turning / _CHORD))) for link in links
    ]
    lines += [np.array([point, point]) for point in nodes[is_lone]]
    starts = np.concatenate([line[:-1] for line in lines])
    chords = np.concatenate([np.diff(line, axis=0) for line in lines])
    ends = np.array([*(link[1:3] for link in links), *((k, k) for k in np.flatnonzero(is_lone))])
    of_chords = ends.repeat([len(line) - 1 for line in lines], axis=0)

    def distances(points: Floats, row: int) -> Floats:
        others = ~np.isin(of_chords, ends[row]).any(axis=1)
        offsets, along = points[:, None] - starts[others], chords[others]
        t = ((offsets * along).sum(axis=2) / ((along**2).sum(axis=1) + 1e-300)).clip(0, 1)
        return lengths_of(offsets - t[..., None] * along).min(axis=1, initial=1e30)

    places, gaps = list(nodes[is_lone]), []
    for row, point in enumerate(places, len(links)):
        gaps += distances(point[None], row).tolist()
    for row, link in enumerate(links):
        t = np.linspace(0, 1, 3)
        while True:
            found = distances(link.curve.at(t), row)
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
