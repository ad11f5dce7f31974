"""The extremes and the diagrams of the moment, the shear force and the torque in each beam."""

from dataclasses import replace
from math import ceil

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, lengths_of
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, SAFETY, Comparison
from hpdg_biharmonic.plate.results.peaks import GOVERNING
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.results.records import BeamForces, BeamStation, Elsewhere, End, Extreme
from hpdg_biharmonic.plate.results.tracks import track_of
from hpdg_biharmonic.plate.singularities.points import singularities

KINDS = {"moment": "beam moment", "shear": "beam shear", "torque": "beam moment"}
_SIGNS: dict[End, int] = {"max": 1, "min": -1}
# Samples on each face, and on each closer look at so many rivals, in at most so many rounds.
_SAMPLES, _RIVALS, _ROUNDS = 13, 4, 6
# A diagram has so many intervals for each so many faces of the first mesh.
_INTERVALS, _FACES = 40, 16
# Beside a singular point, the shear is given from this share of the beam's length on.
_REACH = 0.02
# Exponents this close to one count as one.
_MARGIN = 0.15


def beams(pair: Comparison) -> dict[str, BeamForces]:
    """The extremes of each beam, by name."""
    members = pair.fine.discrete.model.markers.members
    return {str(part.name): _Beam(pair, item).extremes() for item, part in members.items()}


def diagrams(pair: Comparison) -> dict[str, list[BeamStation]]:
    """The forces at evenly spaced stations of each beam, and on both sides of each jump."""
    members = pair.fine.discrete.model.markers.members
    return {str(part.name): _Beam(pair, item).stations() for item, part in members.items()}


class _Beam:
    def __init__(self, pair: Comparison, item: int) -> None:
        self._pair, self._item, self._track = pair, item, track_of(pair.fine.discrete, item)
        breaks, model = self._track.breaks, pair.fine.discrete.model
        self._length, faces = breaks[-1], np.arange(len(breaks) - 1).repeat(2)
        distances = breaks.repeat(2)[1:-1]
        points = self._track.frame(faces, distances)[0]
        special = singularities(model)
        ways = lengths_of(points[:, None] - np.reshape([each.point for each in special], (-1, 2)))
        ends, found = np.nonzero(ways < 1e-6 * model.roots.geometry.extent)
        exponents, places = np.array([special[i].exponent for i in found]), distances[ends]
        # The plate loads a beam like r^(λ − 2). So up to λ = 1 its shear has no limit, and below
        # that its moment has a cusp.
        self._jumps, self._rough = np.unique(places), np.unique(places[exponents < 1 + _MARGIN])
        self._cusps = places[exponents < 1 - _MARGIN]

    def extremes(self) -> BeamForces:
        track, count = self._track, len(self._track.breaks) - 1
        faces = np.arange(count)
        spans = np.column_stack([track.breaks[:-1], track.breaks[1:]])
        clear, is_clear = self._clear_of_rough(spans)
        whole, beside = self._samples(faces, spans), self._samples(faces, clear)
        searches = []
        for column, name in enumerate(KINDS):
            is_cut = name == "shear" and len(self._rough) > 0
            (distances, forces), limits = (beside, clear) if is_cut else (whole, spans)
            for sign in _SIGNS.values():
                heights = np.where(
                    (is_clear | (not is_cut))[:, None], sign * forces[..., column], -np.inf
                )
                for face in np.argsort(-heights.max(axis=1), kind="stable")[:_RIVALS]:
                    if np.isfinite(heights[face, 0]):
                        start = distances[face, heights[face].argmax()]
                        searches.append((column, sign, face, start, *limits[face]))
        columns, signs, faces, best, low, high = map(np.array, zip(*searches, strict=True))
        rows, reach = np.arange(len(faces)), (high - low) / (_SAMPLES - 1)
        for _ in range(_ROUNDS):
            window = np.clip([best - reach, best + reach], low, high).T
            distances, forces = self._samples(faces, window)
            heights = signs[:, None] * forces[rows, :, columns]
            best, reach = distances[rows, heights.argmax(axis=1)], 2 * reach / (_SAMPLES - 1)
            if ((reach / np.diff(spans[faces]).ravel()) ** 2).max() < self._pair.precision:
                break
        gaps = self._gaps(faces, best)
        points, tops = track.frame(faces, best)[0], heights.max(axis=1)

        record: dict[str, dict[End, Extreme]] = {}
        for column, (name, kind) in enumerate(KINDS.items()):
            for end, sign in _SIGNS.items():
                own = np.flatnonzero((columns == column) & (signs == sign))
                top, gap, rivals = own[tops[own].argmax()], None, []
                if gaps is not None:
                    reaches = gaps[own, column] - (tops[top] - tops[own]) / SAFETY
                    gap = max(reaches.max(), self._pair.precision * abs(tops[top]))
                    rivals = list(zip(points[own], reaches / (gap or 1), strict=True))
                value = self._pair.reading(kind, sign * tops[top] + 0.0, gap, rivals=tuple(rivals))
                is_cusp = (abs(best[top] - self._cusps) < self._reach).any()
                is_minor = abs(tops[top]) < GOVERNING * abs(tops[columns != 1]).max()
                value = replace(
                    value, governs=not (is_cusp or is_minor or self._pair.is_idle(sign))
                )
                extreme = Extreme(value=value, point=points[top], singular=False)
                if name == "shear" and len(self._rough):
                    extreme = self._beside_rough(extreme, sign, *whole)
                record.setdefault(name, {})[end] = extreme
        return BeamForces(moment=record["moment"], shear=record["shear"], torque=record["torque"])

    def stations(self) -> list[BeamStation]:
        model, length = self._pair.fine.discrete.model, self._length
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
        forces, gaps = (
            self._track.forces(self._pair.fine, faces, distances),
            self._gaps(faces, distances),
        )
        is_rough = (abs(distances[:, None] - self._rough) < 1e-9 * length).any(axis=1)

        def reading(row: int, name: str) -> Reading:
            column, has_limit = list(KINDS).index(name), name != "shear" or not is_rough[row]
            gap = None if gaps is None else gaps[row, column]
            return self._pair.reading(KINDS[name], forces[row, column], gap, has_limit=has_limit)

        return [
            BeamStation(
                point=point,
                distance=float(distances[row]),
                moment=reading(row, "moment"),
                shear=reading(row, "shear"),
                torque=reading(row, "torque"),
            )
            for row, point in enumerate(self._track.frame(faces, distances)[0])
        ]

    def _samples(self, faces: Ints, spans: Floats) -> tuple[Floats, Floats]:
        """Distances over a span of each of some faces, and the forces there."""
        distances = np.linspace(spans[:, 0], spans[:, 1], _SAMPLES, axis=1)
        forces = self._track.forces(self._pair.fine, faces.repeat(_SAMPLES), distances.ravel())
        return distances, forces.reshape(*distances.shape, -1)

    def _clear_of_rough(self, spans: Floats) -> tuple[Floats, Bools]:
        """What is left of each face beside the singular points, and whether anything is."""
        low, high = spans.T.copy()
        for distance in self._rough:
            is_after = spans.mean(axis=1) > distance
            low[is_after] = low[is_after].clip(min=distance + self._reach)
            high[~is_after] = high[~is_after].clip(max=distance - self._reach)
        return np.where((low <= high)[:, None], np.column_stack([low, high]), spans), low <= high

    @property
    def _reach(self) -> float:
        between = np.diff(np.union1d(self._rough, [0, self._length])).max()
        return float(_REACH * between)

    def _beside_rough(
        self, found: Extreme, sign: int, distances: Floats, forces: Floats
    ) -> Extreme:
        """A shear that is extreme outside the reach of the singular points, as their record."""
        ways = abs(distances[..., None] - self._rough).min(axis=-1)
        near = np.where(ways < self._reach, sign * forces[..., 1], -np.inf)
        face, sample = np.unravel_index(near.argmax(), near.shape)
        place = self._rough[abs(self._rough - distances[face, sample]).argmin(), None]
        assert found["value"] is not None
        return Extreme(
            value=None,
            error=None,
            point=self._track.frame(self._track.faces_at(place), place)[0][0],
            singular=True,
            elsewhere=Elsewhere(value=found["value"], point=found["point"], radius=self._reach),
        )

    def _gaps(self, faces: Ints, distances: Floats) -> Floats | None:
        """The largest difference of the two solutions around each of some places."""
        pair, breaks = self._pair, self._track.breaks
        if pair.coarse is None:
            return None
        other = track_of(pair.coarse.discrete, self._item)
        low, high = breaks[faces, None], breaks[faces + 1, None]
        nearby = (distances[:, None] + (high - low) * np.linspace(-0.1, 0.1, 5)).clip(low, high)
        theirs = other.faces_at((low + high)[:, 0] / 2)
        fine = self._track.forces(pair.fine, faces.repeat(5), nearby.ravel())
        coarse = other.forces(pair.coarse, theirs.repeat(5), nearby.ravel())
        gaps = abs(fine - coarse).reshape(len(faces), 5, -1).max(axis=1)
        return np.maximum(gaps, ACCIDENT * pair.change * abs(fine).max(axis=0))
