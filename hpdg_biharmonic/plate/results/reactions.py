"""The reactions of the supports, and the load that they balance."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats, cross, format_point, groups
from hpdg_biharmonic.geometry.repair import curves_of
from hpdg_biharmonic.hp.assembly import LoweredExpression
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.data import is_zero
from hpdg_biharmonic.plate.parts.places import LINE
from hpdg_biharmonic.plate.results.balance import shared_points
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, Comparison, Neighbourhoods
from hpdg_biharmonic.plate.results.readings import Reaction, Reading, Station
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

_STATIONS = 21


class _Slots:
    """Which entries of `Balance.reactions` each reported reaction is made of.

    Attributes:
        by_name: The entries of each support, and of each point that several share.
        joints: The supports at each of those points.
        joint_names: The name of each of those points.
        cluster_of: For a reaction that has no limit, all those with which its sum has one.
        sums: By name, the entries of that sum, or else of the reaction alone.
    """

    def __init__(self, response: Response) -> None:
        model = response.discrete.model
        items, shared = model.markers.items, shared_points(model)
        self.by_name: dict[str, list[int]] = {}
        for number, part in model.markers.supports.items():
            self.by_name.setdefault(str(part.name), []).append(number)
        self.joints = [[str(items[i].part.name) for i in each] for each in shared.items]
        self.joint_names = [
            f"{' and '.join(each)} at {format_point(at)}"
            for each, at in zip(self.joints, shared.points, strict=True)
        ]
        self.by_name |= {name: [len(items) + i] for i, name in enumerate(self.joint_names)}

        # Where the twisting moment has no limit, only the sum of the forces that meet has one.
        clusters: list[set[str]] = []
        for i in np.flatnonzero(response.exponents(shared.points) <= NO_LIMIT):
            cluster = {self.joint_names[i], *self.joints[i]}
            clusters = [c for c in clusters if not c & cluster] + [
                cluster.union(*(c for c in clusters if c & cluster))
            ]
        self.cluster_of = {
            name: [n for n in self.by_name if n in each] for each in clusters for name in each
        }
        self.sums = {
            name: [i for n in self.cluster_of.get(name, [name]) for i in self.by_name[n]]
            for name in self.by_name
        }


def reaction_changes(pair: Comparison) -> Floats:
    """What the two solutions differ by in each reaction that has a limit, and in each such sum."""
    fine, coarse = pair.both(pair.support_forces)
    assert coarse is not None
    slots, changes = _Slots(pair.fine), fine - coarse
    for first, *others in {tuple(slots.sums[name]) for name in slots.cluster_of}:
        changes[first] += changes[others].sum()
        changes[others] = 0
    return abs(changes)


def reactions(pair: Comparison) -> tuple[dict[str, Reaction], float]:
    """The reactions by name, and the total load."""
    model, layout = pair.fine.discrete.model, _Slots(pair.fine)
    items, supports, shared = model.markers.items, model.markers.supports, shared_points(model)
    slots, sums, cluster_of = layout.by_name, layout.sums, layout.cluster_of
    joints, names = layout.joints, layout.joint_names
    fine, coarse = pair.both(pair.support_forces)
    neighbours = {tuple(slots[name]): joint for name, joint in zip(names, joints, strict=True)}
    gaps = None if coarse is None else fine - coarse
    usual = 0 if gaps is None else max(abs(gaps[rows].sum()) for rows in sums.values())
    usual = max(usual, pair.change * max(abs(fine[rows].sum()) for rows in sums.values()))

    def force(rows: list[int], point: Floats | None = None, *, has_limit: bool = True) -> Reading:
        is_idle = all(i in supports and not supports[i].grip.deflection for i in rows)
        value, gap = fine[rows].sum(), None
        if gaps is not None:
            # A force at a joint is what its supports leave, and is no surer than they are.
            beside = [abs(gaps[sums[each]].sum()) for each in neighbours.get(tuple(rows), [])]
            gap = 0.0 if is_idle else max(abs(gaps[rows].sum()), LEAST_SHARE * usual, *beside)
        return pair.reading(
            "reaction", 0.0 if is_idle else value, gap, has_limit=has_limit, point=point
        )

    def leak(name: str) -> Floats | None:
        """The point at which a support's error is its neighbour's gain, if there is one."""
        if gaps is None or not joints:
            return None
        own, misses = gaps[sums[name]].sum(), np.full(len(joints), np.inf)
        for number, joint in enumerate(joints):
            others = {i for each in joint for i in sums[each]} - set(sums[name])
            if others and any(sums[each] == sums[name] for each in joint):
                misses[number] = abs(own + gaps[sorted(others)].sum())
        return shared.points[misses.argmin()] if misses.min() < abs(own) / 2 else None

    records, moments = {}, column_moments(pair)
    for name, rows in slots.items():
        point = shared.points[names.index(name)] if name in names else None
        weakest = leak(name) if point is None else point
        record = Reaction(force=force(rows, weakest, has_limit=name not in cluster_of))
        records[name] = record
        if point is not None:
            record |= {"point": point, "between": joints[names.index(name)]}
        if name in cluster_of:
            record |= {
                "singular": True,
                "sum": {"of": cluster_of[name], "force": force(sums[name], leak(name))},
            }
        if len(rows) > 1:
            record["each"] = [{"point": items[i].place.centre, "force": force([i])} for i in rows]
        if turning := [moments[i] for i in rows if i in moments]:
            errors = None if gaps is None else np.sum([each.error for each in turning], axis=0)
            total = np.sum([each.value for each in turning], axis=0)
            record["moments"] = replace(turning[0], value=total, error=errors)
            for each, item in zip(record.get("each", []), rows, strict=False):
                each["moments"] = moments[item]
    return records, float(fine[-1])


def column_moments(pair: Comparison) -> dict[int, Reading]:
    """By item, the moments of each head that resists rotation."""
    fine, coarse = pair.both(
        lambda each: each.discrete.point_data.anchors.moments(each.state.anchor_forces)
    )
    if coarse is None or not fine:
        return {item: pair.reading("column moment", own, None) for item, own in fine.items()}
    gaps = {item: abs(own - coarse[item]) for item, own in fine.items()}
    usual = max(np.max(list(gaps.values())), pair.change * abs(np.array([*fine.values()])).max())
    return {
        item: pair.reading("column moment", own, gaps[item], LEAST_SHARE * usual)
        for item, own in fine.items()
    }


def stations(model: Model) -> dict[str, tuple[Floats, Floats]]:
    """For each edge and wall that carries a force, evenly spaced points and their distances."""
    markers, found = model.markers, {}
    for number in markers.numbers(LINE) if model.roots.dim == 2 else ():
        part, place = markers.supports.get(number), markers.items[number].place
        if part and part.grip.deflection and (markers.bearers == number).any():
            is_own = place.curves and (markers.masks[number] == (markers.bearers == number)).all()
            curves = place.curves if is_own else curves_of(model.roots, markers.bearers == number)
            ends = np.cumsum([curve.length for curve in curves])
            distances = (np.arange(_STATIONS) + 0.5) / _STATIONS * ends[-1]
            rows = np.searchsorted(ends, distances)
            points = np.array(
                [
                    curves[i].at(1 - (ends[i] - s) / curves[i].length)
                    for i, s in zip(rows, distances, strict=True)
                ]
            )
            inside = np.unique(model.roots.search(points).points)
            found[str(part.name)] = points[inside], distances[inside]
    return found


def distributions(
    pair: Comparison, lines: dict[str, tuple[Floats, Floats]], around: Neighbourhoods
) -> dict[str, list[Station]]:
    """The reaction per length at the stations of each line, which are the points of `around`."""
    readings = iter(line_reactions(pair, around))
    return {
        name: [
            {"point": point, "distance": distance, "value": reading}
            for point, distance, reading in zip(*line, readings, strict=False)
            if reading is not None
        ]
        for name, line in lines.items()
    }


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
