"""The extremes and the diagrams of the moment, the shear force and the torque in each beam."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, cross, groups, lengths_of
from hpdg_biharmonic.hp.evaluate import Maximiser
from hpdg_biharmonic.hp.mesh import INTERIOR
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, kept_with_space
from hpdg_biharmonic.plate.analysis.fields import CaseFields
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, PEAK_MARGIN, SAFETY, Comparison
from hpdg_biharmonic.plate.results.extremes import GOVERNING
from hpdg_biharmonic.plate.results.quantities import BEAM_FORCES, BeamForce
from hpdg_biharmonic.plate.results.readings import END_OF_SIGN, BeamStation, Elsewhere, Extreme
from hpdg_biharmonic.plate.results.unbounded import SLOW_GROWTH, face_distance
from hpdg_biharmonic.plate.singularities.points import singularities

# The steps between the samples on each face.
_DIVISIONS = 12
# A diagram has so many intervals for each `_FACES` faces of the first mesh.
_INTERVALS = 40
_FACES = 16
# Beside a singular point, the shear is given from this share of the beam's length on.
_REACH = 0.02
# Beams with no width have their faces this share of the length from a joint.
_FACE_OF_LINE = 0.002
# Exponents this close to one count as one.
_MARGIN = 0.15
# A singular function is sampled no closer to its vertex than this share of a face.
_CLEARANCE = 1e-4
# The shares of a face beside a point over which the two solves are compared.
_BESIDE = np.linspace(-0.1, 0.1, 5)
# The growth of the shear toward a joint is fitted at these multiples of the reach.
_TOWARD_JOINT = 0.7 ** np.arange(-3.0, 4)
# The shear is the slope of the moment, whose round-off along an arc is this share of it.
_ROUND_OFF = 1e-9
_COLUMNS = {force: column for column, force in enumerate(BEAM_FORCES)}


class BeamResults:
    """The forces in one beam, for some loadings. All is collective."""

    def __init__(self, pairs: Sequence[Comparison], item: int) -> None:
        self._pairs, self._solves, self._item = pairs, pairs[0].solves, item
        self._model = model = pairs[0].fine.discrete.model
        self._track = track_of(pairs[0].fine.discrete, item)
        breaks = self._track.breaks
        self._length, distances = breaks[-1], breaks.repeat(2)[1:-1]
        points = self._track.frame(np.arange(len(breaks) - 1).repeat(2), distances)[0]
        special = singularities(model)
        ways = lengths_of(points[:, None] - np.reshape([each.point for each in special], (-1, 2)))
        ends, found = np.nonzero(ways < 1e-6 * model.roots.geometry.extent)
        exponents, places = np.array([special[i].exponent for i in found]), distances[ends]
        # The plate loads a beam like r^(λ − 2). So up to λ = 1 its shear has no limit, and below
        # that its moment has a cusp.
        self._jumps, self._rough = np.unique(places), np.unique(places[exponents < 1 + _MARGIN])
        self._cusps = places[exponents < 1 - _MARGIN]
        self._grows_like_a_power = bool((exponents < 1 - 1e-6).any())
        self._reach = float(_REACH * np.diff(np.union1d(self._rough, [0, self._length])).max())
        faces = [face_distance(model, self._point_at(each)) for each in self._rough]
        self._face = min(filter(None, faces), default=_FACE_OF_LINE * self._length)
        self._face = min(self._face, self._reach)

    def extremes(self, *, only_governing: bool) -> list[dict[BeamForce, dict]]:
        """For each loading and by force, the records "max" and "min"."""
        found: list[dict[BeamForce, dict]] = [
            {force: {} for force in BEAM_FORCES} for _ in self._pairs
        ]
        targets = [
            (number, sign)
            for number, pair in enumerate(self._pairs)
            for sign in END_OF_SIGN
            if pair.loading.governs(sign) or not only_governing
        ]
        bending = [(*target, force) for target in targets for force in ("moment", "torque")]
        shears = [(*target, "shear") for target in targets]
        is_slow = self._has_slow_shear()
        searches = [
            (bending, 0.0),
            ([each for each in shears if is_slow[each[0]]], self._face),
            ([each for each in shears if not is_slow[each[0]]], self._reach),
        ]
        for some, distance in searches:
            for (number, sign, force), record in self._records(some, distance):
                if force == "shear" and len(self._rough):
                    record = self._beside_rough(record, number, sign, is_slow[number])
                found[number][force][END_OF_SIGN[sign]] = record
        for records in found:
            _leave_out_minor(records)
        return found

    def stations(self) -> list[list[BeamStation]]:
        """For each loading, the forces at evenly spaced stations and on both sides of each jump."""
        model, length = self._model, self._length
        count = np.where(model.roots.cells.on_boundary, 1, 0.5)[
            model.markers.masks[self._item]
        ].sum()
        even = np.linspace(0, length, _INTERVALS * ceil(count / _FACES) + 1)
        jumps = self._jumps[(self._jumps > 1e-9 * length) & (self._jumps < (1 - 1e-9) * length)]
        even = even[abs(even[:, None] - jumps).min(axis=1, initial=length) > 1e-9 * length]
        distances = np.concatenate([jumps, jumps, even])
        sides = np.where(np.arange(len(distances)) < len(jumps), -1.0, 1.0)
        order = np.lexsort([sides, distances])
        distances, faces = distances[order], self._track.faces_at(distances, sides)[order]
        by_case = self._track.forces(self._solves.fine, faces, distances)
        beside, points = self._beside(faces, distances), self._track.frame(faces, distances)[0]
        is_rough = (abs(distances[:, None] - self._rough) < 1e-9 * length).any(axis=1)

        diagrams: list[list[Any]] = []
        for pair in self._pairs:
            forces, gaps = pair.loading.of(by_case), _differences(pair, beside, slice(None))
            diagrams.append([])
            for row, point in enumerate(points):
                readings: dict[str, Any] = {
                    force: pair.reading(
                        kind,
                        forces[row, column],
                        None if gaps is None else gaps[row, column],
                        has_limit=force != "shear" or not is_rough[row],
                    )
                    for column, (force, kind) in enumerate(BEAM_FORCES.items())
                }
                diagrams[-1].append({"point": point, "distance": float(distances[row]), **readings})
        return diagrams

    def _records(self, targets: list[tuple], distance: float) -> Iterator[tuple[tuple, Extreme]]:
        """The maxima of forces times signs, at some distance or more from the singular points."""
        if not targets:
            return
        track, maximiser = self._track, Maximiser("interval", _DIVISIONS)
        faces, low, high = self._clear_of_rough(distance)

        def signed(number: int, by_case: Floats) -> Floats:
            loading, sign, force = targets[number]
            return sign * self._pairs[loading].loading.of(by_case[..., _COLUMNS[force]])

        def along(patches: Ints, coordinates: Floats) -> Floats:
            return low[patches] + (high - low)[patches] * coordinates[:, 0]

        def heights(numbers: Ints, patches: Ints, coordinates: Floats) -> Floats:
            by_case = track.forces(self._solves.fine, faces[patches], along(patches, coordinates))
            values = np.empty(len(numbers))
            for number, rows in groups(numbers):
                values[rows] = signed(number, by_case[:, rows])
            return values

        patches = np.arange(len(faces)).repeat(len(maximiser.samples))
        at = along(patches, np.tile(maximiser.samples, (len(faces), 1)))
        by_case = track.forces(self._solves.fine, faces[patches], at)
        sampled = np.array(
            [signed(i, by_case).reshape(len(faces), -1) for i in range(len(targets))]
        )
        tolerances = self._solves.precision * abs(sampled).max(axis=(1, 2))
        peaks = maximiser.maximise(heights, sampled, tolerances, margin=PEAK_MARGIN)
        at = along(peaks.patches, peaks.coordinates)
        beside, points = (
            self._beside(faces[peaks.patches], at),
            track.frame(faces[peaks.patches], at)[0],
        )
        shortest = np.diff(track.breaks).min()
        for number, rows in groups(peaks.functions):
            loading, sign, force = targets[number]
            pair, top = self._pairs[loading], rows[0]
            gaps = _differences(pair, beside, rows)
            if gaps is not None:
                gaps = np.maximum(
                    gaps[:, _COLUMNS[force]], LEAST_SHARE * pair.change * abs(sampled[number]).max()
                )
                gaps += peaks.uncertainties[rows] / SAFETY
                if force == "shear":
                    gaps += (
                        _ROUND_OFF * np.abs(pair.loading.range(by_case[..., 0])).max() / shortest
                    )
            value = pair.peak_reading(
                BEAM_FORCES[force], sign, peaks.heights[rows], gaps, points[rows]
            )
            is_cusp = (abs(at[top] - self._cusps) < self._reach).any()
            value = replace(value, governs=pair.loading.governs(sign) and not is_cusp)
            yield targets[number], Extreme(value=value, point=points[top], singular=False)

    def _clear_of_rough(self, distance: float) -> tuple[Ints, Floats, Floats]:
        """The faces that reach beyond a distance from the singular points, and those parts."""
        low, high = self._track.breaks[:-1].copy(), self._track.breaks[1:].copy()
        middles = (low + high) / 2
        for place in self._rough:
            low = np.where(middles > place, low.clip(min=place + distance), low)
            high = np.where(middles > place, high, high.clip(max=place - distance))
        (faces,) = np.nonzero(low <= high)
        return faces, low[faces], high[faces]

    def _toward_rough(self) -> tuple[Floats, Floats]:
        """The singular point of each stretch that leads to one, and each case's shear along it."""
        places, sides = self._rough.repeat(2), np.tile([-1, 1], len(self._rough))
        at = places[:, None] + sides[:, None] * self._reach * _TOWARD_JOINT
        is_inside = (at > 0).all(axis=1) & (at < self._length).all(axis=1)
        at = at[is_inside].ravel()
        forces = self._track.forces(self._solves.fine, self._track.faces_at(at), at)
        return places[is_inside], forces[..., 1].reshape(len(forces), -1, len(_TOWARD_JOINT))

    def _has_slow_shear(self) -> list[bool]:
        """For each loading, whether its shear gains at most a per cent per decade of distance."""
        if len(self._rough) == 0 or self._grows_like_a_power:
            return [False] * len(self._pairs)
        r, shears = _TOWARD_JOINT, self._toward_rough()[1]
        growths = shears @ np.linalg.pinv(np.column_stack([-np.log10(r), r**0, r, r**2]))[0]
        return [
            bool(
                np.abs(each.range(growths)).max() <= SLOW_GROWTH * np.abs(each.range(shears)).max()
            )
            for each in (pair.loading for pair in self._pairs)
        ]

    def _beside_rough(self, found: Extreme, number: int, sign: int, is_slow: bool) -> Extreme:
        """The record of a shear that was sought outside the reach of the singular points."""
        if is_slow:
            return {**found, "face": self._face}
        assert found["value"] is not None
        places, shears = self._toward_rough()
        heights = sign * self._pairs[number].loading.of(shears)
        place = places[heights[:, -1].argmax()] if len(places) else self._rough[0]
        elsewhere = Elsewhere(value=found["value"], point=found["point"], radius=self._reach)
        return Extreme(
            value=None, error=None, point=self._point_at(place), singular=True, elsewhere=elsewhere
        )

    def _point_at(self, distance: float) -> Floats:
        at = np.array([distance])
        return self._track.frame(self._track.faces_at(at), at)[0][0]

    def _beside(self, faces: Ints, distances: Floats) -> list[Floats]:
        """The forces of both solves around some places, with axes (case, place, sample, force)."""
        if (coarse := self._solves.coarse) is None:
            return []
        other, breaks, count = (
            track_of(coarse.discrete, self._item),
            self._track.breaks,
            len(_BESIDE),
        )
        low, high = breaks[faces, None], breaks[faces + 1, None]
        nearby = (distances[:, None] + (high - low) * _BESIDE).clip(low, high).ravel()
        forces = (
            self._track.forces(self._solves.fine, faces.repeat(count), nearby),
            other.forces(coarse, other.faces_at((low + high)[:, 0] / 2).repeat(count), nearby),
        )
        return [each.reshape(len(each), len(faces), count, -1) for each in forces]


def _differences(pair: Comparison, beside: list[Floats], rows: Ints | slice) -> Floats | None:
    """The largest difference of the two solves around some places, in each force."""
    if not beside:
        return None
    fine, coarse = (pair.loading.of(each[:, rows]) for each in beside)
    floor = LEAST_SHARE * pair.change * abs(fine).max(axis=(0, 1))
    return np.maximum(abs(fine - coarse).max(axis=1), floor)


def _leave_out_minor(records: dict[BeamForce, dict]) -> None:
    """Let no run wait for a moment or a torque that is far below the largest of the beam."""
    own = [record for force in ("moment", "torque") for record in records[force].values()]
    largest = max(abs(float(record["value"])) for record in own)
    for record in own:
        if abs(float(record["value"])) < GOVERNING * largest:
            record["value"] = replace(record["value"], governs=False)


class Track:
    """The faces of a beam on one mesh, by the distance along it.

    Attributes:
        breaks: The distances at which its faces start, and its length.
    """

    def __init__(self, discrete: DiscreteProblem, item: int) -> None:
        mesh, markers = discrete.mesh, discrete.model.markers
        self._mesh, self._curves = mesh, markers.items[item].place.curves
        self._offsets = np.cumsum([0, *(curve.length for curve in self._curves)])
        cells, ends, tags = [], [], []
        for faces in (mesh.boundary, mesh.interior):
            rows = np.flatnonzero(faces.tags != INTERIOR)
            leaves, placements = mesh.cells[faces.cells[rows, 0]], faces.placements[rows, 0]
            is_own = markers.masks[item][
                leaves.root, mesh.root_faces(faces.cells[rows, 0], placements)
            ]
            corners = faces.corners(2)[rows[is_own]]
            stations = np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1)
            ends.append(leaves[is_own].points(stations))
            cells.append(faces.cells[rows[is_own]][:, [0, -1]])
            tags.append(faces.tags[rows[is_own]])
        points = np.concatenate(ends)
        on_curves = [curve.nearest(points.reshape(-1, 2)) for curve in self._curves]
        t, ways = np.moveaxis(np.reshape(on_curves, (len(on_curves), 2, -1, 3)), 1, 0)
        own = ways[..., 2].argmin(axis=0)
        starts = t[own, np.arange(len(own))].min(axis=1)
        order = np.lexsort([starts, own])
        self._curve_of, self._cells = own[order], np.concatenate(cells)[order]
        distances = self._offsets[own] + starts * np.diff(self._offsets)[own]
        self.breaks = np.append(distances[order], self._offsets[-1])
        sections = [markers.lines[tag].beam for tag in np.concatenate(tags)[order]]
        self._stiffnesses, every = np.array(sections)[:, :2], np.arange(len(order)).repeat(2)
        ways = lengths_of(
            self.frame(every, self.breaks.repeat(2)[1:-1])[0][:, None] - discrete.poles
        )
        self._is_pole = (ways < 1e-9 * mesh.geometry.extent).any(axis=1).reshape(-1, 2)

    def faces_at(self, distances: Floats, side: Floats | int = 1) -> Ints:
        """The face just after each of some distances, or with a side of −1 just before."""
        nudged = distances + 1e-10 * self.breaks[-1] * side
        return (np.searchsorted(self.breaks, nudged) - 1).clip(0, len(self._cells) - 1)

    def frame(self, faces: Ints, distances: Floats) -> tuple[Floats, Floats, Floats]:
        """The point, the tangent and the curvature to the left at distances on some faces."""
        points, tangents, bends = *np.zeros((2, len(faces), 2)), np.zeros(len(faces))
        for number, rows in groups(self._curve_of[faces]):
            curve = self._curves[number]
            t = (distances[rows] - self._offsets[number]) / curve.length
            velocity = curve.shape(t, 1)
            points[rows], tangents[rows] = curve.at(t), velocity / lengths_of(velocity)[:, None]
            bends[rows] = cross(velocity, curve.shape(t, 2)) / lengths_of(velocity) ** 3
        return points, tangents, bends

    def forces(self, cases: CaseFields, faces: Ints, distances: Floats) -> Floats:
        """The moment, the shear and the torque, with axes (load case, point, force)."""
        # On its own vertex a singular function has no derivatives.
        low, high = self.breaks[faces], self.breaks[faces + 1]
        margins = _CLEARANCE * (high - low) * self._is_pole[faces].T
        points, t, bends = self.frame(faces, distances.clip(low + margins[0], high - margins[1]))
        cells = self._cells[faces].T.ravel()
        coordinates = self._mesh.coordinates_in(cells, np.tile(points, (2, 1)))
        second, third = (
            cases.within(name, cells, coordinates).reshape(-1, 2, len(t), *shape).mean(axis=1)
            for name, shape in (("curvatures", (2, 2)), ("curvature_slopes", (2, 2, 2)))
        )
        return beam_forces(self._stiffnesses[faces], t, bends, second, third)


track_of = kept_with_space(Track)


def beam_forces(
    stiffnesses: Floats, t: Floats, bends: Floats | float, second: Floats, third: Floats
) -> Floats:
    """The moment, the shear and the torque along a tangent, from EI, GJ and derivatives of w."""
    (bending, torsion), right = stiffnesses.T, t[:, ::-1] * [1, -1]
    curvature = np.einsum("...cij,ci,cj->...c", second, t, t)
    twist = np.einsum("...cij,ci,cj->...c", second, t, right)
    rise = np.einsum("...cijk,ci,cj,ck->...c", third, t, t, t) - 2 * bends * twist
    shear = -bending * rise - bends * torsion * twist
    return np.stack([-bending * curvature, shear, torsion * twist], axis=-1) + 0.0
