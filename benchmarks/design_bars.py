"""How often the bars of design values hold, against Navier's series.

Each seeded floor is a simply supported rectangle with columns, a dead load, live patches and an
envelope. Every other one has a beam from edge to edge. The columns and the beam enter the series by
the force method, envelopes are brute force over all patterns, and extremes come from a dense grid
that is zoomed into. The series shares no code with the package.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from harness import write_table

import hpdg_biharmonic as hb

FIRST_SEED, FLOORS = 1000, 40
KINDS = ("strip_means", "punching", "beams", "extremes", "reactions")
_RATIO, _TERMS = 0.2, (3000, 700)
_UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
# The series is right to this share of the largest value of a kind.
_SERIES_ERROR = 3e-5
_ENVELOPE = {"dead": (1, 1.35), "left": (0, 1.5), "right": (0, 1.5)}


class Floor(NamedTuple):
    """A floor. Heads and patches are boxes, given by their lower and upper corners."""

    sides: np.ndarray
    heads: list[np.ndarray]
    patches: dict[str, tuple[np.ndarray, float]]
    beam: tuple[float, float] | None
    width: float
    distance: float
    accuracy: float


def random_floor(seed: int) -> Floor:
    """Columns in the left part, and perhaps a beam in the right one."""
    rng = np.random.default_rng(seed)
    sides = rng.uniform([9, 6], [14, 9])
    centres = sides * rng.uniform([[0.17, 0.2], [0.42, 0.55]], [[0.3, 0.8], [0.58, 0.8]])
    heads = [centre + rng.uniform(0.12, 0.3, 2) * [[-1], [1]] for centre in centres]
    low = sides * rng.uniform([0.65, 0.05], [0.72, 0.3])
    patches = {
        "dead": (sides * [[0], [1]], 1.0),
        "left": (sides * [[0, 0], [0.36, 1]], rng.uniform(0.3, 1)),
        "right": (np.array([low, low + rng.uniform(0.3, 1, 2)]), rng.uniform(5, 30)),
    }
    beam = (sides[0] * rng.uniform(0.86, 0.9), rng.uniform(1, 10)) if seed % 2 else None
    width, distance = rng.uniform([0.6, 0.2], [2, 0.5])
    return Floor(sides, heads, patches, beam, width, distance, 10 ** rng.uniform(-3, -2))


def findings_of(floor: Floor) -> dict:
    """What the package finds."""
    parts: list = [
        hb.Column(box.mean(axis=0), size=list(box[1] - box[0]), name=f"C{i}")
        for i, box in enumerate(floor.heads)
    ]
    for case, (box, pressure) in floor.patches.items():
        parts.append(hb.Pressure(pressure, box[0] + (box[1] - box[0]) * _UNIT_SQUARE, case=case))
    if floor.beam:
        line = [[floor.beam[0], 0], [floor.beam[0], floor.sides[1]]]
        parts.append(hb.Beam(line, bending_stiffness=floor.beam[1], name="B"))
    outline, edges = hb.Outline(floor.sides * _UNIT_SQUARE), hb.SimplySupported()
    problem = hb.Problem(
        outline, 0, edges, poisson_ratio=_RATIO, parts=parts, envelopes={"E": _ENVELOPE}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        options = {"strip_width": floor.width, "punching": floor.distance}
        return hb.adapt(problem, accuracy=floor.accuracy, **options).findings


class Series:
    """The sine coefficients of the deflection in each case, and the forces on the columns."""

    def __init__(self, floor: Floor) -> None:
        self._floor = floor
        self.k = [
            np.pi * np.arange(1, n) / side for n, side in zip(_TERMS, floor.sides, strict=True)
        ]
        means = [self._integrals(box) / np.prod(box[1] - box[0]) for box in floor.heads]
        by_column = [self._deflection(each) for each in means]
        flexibilities = [[(mean * w).sum() for w in by_column] for mean in means]
        self.cases, self.forces = {}, {}
        for case, (box, pressure) in floor.patches.items():
            free = self._deflection(pressure * self._integrals(box))
            self.forces[case] = np.linalg.solve(
                flexibilities, [(mean * free).sum() for mean in means]
            )
            self.cases[case] = free - np.tensordot(self.forces[case], by_column, 1)

    def _integrals(self, box: np.ndarray) -> np.ndarray:
        return np.outer(
            *((np.cos(k * a) - np.cos(k * b)) / k for k, (a, b) in zip(self.k, box.T, strict=True))
        )

    def _deflection(self, work: np.ndarray) -> np.ndarray:
        """That under a load which does some work on each mode."""
        (a, b), (kx, ky) = self._floor.sides, self.k
        compliance = 4 / (a * b) / np.add.outer(kx**2, ky**2) ** 2
        if self._floor.beam is None:
            return compliance * work
        place, stiffness = self._floor.beam
        at_beam, springs = np.sin(kx * place), stiffness * ky**4 * b / 2
        sag = at_beam @ (compliance * work) / (1 + springs * (at_beam**2 @ compliance))
        return compliance * (work - np.outer(at_beam, springs * sag))

    def moments(self, case: str, axis: int) -> np.ndarray:
        """The coefficients of Mxx or Myy."""
        along_x, along_y = (1, _RATIO) if axis == 0 else (_RATIO, 1)
        return self.cases[case] * np.add.outer(along_x * self.k[0] ** 2, along_y * self.k[1] ** 2)

    def sines(self, axis: int, at: np.ndarray, width: float = 0) -> np.ndarray:
        """The modes at some coordinates, or their means over a width, cut off at the edges."""
        k = self.k[axis]
        if not width:
            return np.sin(np.outer(at, k))
        low, high = np.clip([at - width / 2, at + width / 2], 0, self._floor.sides[axis])
        return (np.cos(np.outer(low, k)) - np.cos(np.outer(high, k))) / np.outer(high - low, k)


def _highest(heights: Callable[[np.ndarray, np.ndarray], np.ndarray], sides: np.ndarray) -> float:
    """The maximum over a box, by zooming into the best samples that lie apart."""
    axes = [np.linspace(0, side, 161) for side in sides]
    sampled, best = heights(*axes), -np.inf
    for _ in range(3):
        i, j = np.unravel_index(sampled.argmax(), sampled.shape)
        sampled[max(i - 6, 0) : i + 7, max(j - 6, 0) : j + 7] = -np.inf
        centre, reach = np.array([axes[0][i], axes[1][j]]), sides / 160
        for _ in range(5):
            near = (centre + np.linspace(-1, 1, 9)[:, None] * reach).clip(0, sides).T
            values = heights(*near)
            i, j = np.unravel_index(values.argmax(), values.shape)
            centre, reach = np.array([near[0, i], near[1, j]]), reach / 4
        best = max(best, values.max())
    return float(best)


def truths(floor: Floor) -> Iterator[tuple[tuple, float]]:
    """The path of each number in the findings, and its true value."""
    series, cases = Series(floor), list(floor.patches)
    patterns = np.array(list(product(*_ENVELOPE.values())), dtype=float)
    views = {(): (np.ones((1, 3)), (1, -1))}
    views |= {
        ("envelopes", "E", end): (patterns, (sign,)) for end, sign in (("max", 1), ("min", -1))
    }

    def extremes(
        entry: tuple, terms: list[np.ndarray], modes: Callable, sides: np.ndarray
    ) -> Iterator:
        def by_case(x: np.ndarray, y: np.ndarray) -> np.ndarray:
            along_x, along_y = modes(x, y)
            return np.array([along_x @ each @ along_y.T for each in terms])

        for (view, (factors, signs)), sign in product(views.items(), (1, -1)):
            if sign in signs:
                top = _highest(
                    lambda *at, f=sign * factors: np.tensordot(f, by_case(*at), 1).max(axis=0),
                    sides,
                )
                yield (*view, *entry, "max" if sign > 0 else "min", "value"), sign * top

    # Across a beam the moment has a kink, on which the series converges too slowly to judge a bar.
    for axis in (1,) if floor.beam else (0, 1):
        name, terms = ("mxx", "myy")[axis], [series.moments(case, axis) for case in cases]
        for entry, width in (("strip_means", floor.width), ("extremes", 0)):

            def modes(
                x: np.ndarray, y: np.ndarray, axis: int = axis, width: float = width
            ) -> tuple:
                return series.sines(0, x, width * axis), series.sines(1, y, width * (1 - axis))

            if width or not floor.beam:
                yield from extremes((entry, name), terms, modes, floor.sides)
    if floor.beam:
        place, stiffness = floor.beam
        on_line = series.sines(0, np.array([place]))
        terms = [stiffness * (on_line @ series.cases[case]) * series.k[1] ** 2 for case in cases]
        yield from extremes(
            ("beams", "B", "moment"),
            terms,
            lambda x, y: (np.ones((len(x), 1)), series.sines(1, y)),
            floor.sides,
        )
    for i, head in enumerate(floor.heads):
        inside = shapely.box(*head.ravel()).buffer(floor.distance, quad_segs=512)
        loads = [
            q * inside.intersection(shapely.box(*box.ravel())).area
            for box, q in floor.patches.values()
        ]
        forces = np.array([series.forces[case][i] for case in cases])
        for view, (factors, signs) in views.items():
            for entry, values in (
                (("reactions", f"C{i}", "force"), forces),
                (("punching", f"C{i}", "shear"), forces - loads),
            ):
                yield (*view, *entry), signs[0] * (signs[0] * factors @ values).max()


def trials(seed: int) -> Iterator[tuple[str, bool, float]]:
    """For each number of one floor: its kind, whether it is of an envelope, and its error / bar."""
    floor = random_floor(seed)
    findings, found = findings_of(floor), list(truths(floor))
    for path, truth in found:
        kind, reading = next(key for key in path if key in KINDS), findings
        for key in path:
            reading = reading[key]
        largest = max(abs(value) for other, value in found if kind in other)
        error = max(abs(float(reading) - truth) - _SERIES_ERROR * largest, 0)
        yield kind, "envelopes" in path, error / float(reading.error)


def report(out: Path, repeats: int) -> None:
    """Write design_bars.md."""
    found = [each for seed in range(FIRST_SEED, FIRST_SEED + FLOORS) for each in trials(seed)]
    rows = []
    for kind in KINDS:
        ratios = np.array([ratio for own, _, ratio in found if own == kind])
        in_envelopes = sum(is_bound for own, is_bound, _ in found if own == kind)
        rows.append(
            [kind, len(ratios), in_envelopes, int((ratios > 1).sum()), f"{ratios.max():.2f}"]
        )
    write_table(
        out / "design_bars.md",
        ["Kind", "Numbers", "Of envelopes", "Misses", "Worst error / bar"],
        rows,
    )
