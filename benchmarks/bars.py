"""How often the error bars hold, against formulas, against another solver and against finer solves.

Of ten seeded random plates three have a closed form or Navier's series, and one has known modes.
The others are star-shaped polygons with arcs, flat corners, every kind of edge, and some parts
and members. Their probes lie at and close to corners and columns too.
"""

import json
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import FLOORS, solved_file, write_table

import hpdg_biharmonic as hb
from hpdg_biharmonic.plate.results.readings import readings_in
from hpdg_biharmonic.plate.singularities.points import singularities

PLATES, FINER = 60, 20
KINDS = ("probes", "reactions", "extremes", "sections", "modes", "beams", "integral")
_COMPONENTS = {"mxx": (0, 0), "myy": (1, 1), "mxy": (0, 1)}
# A problem, what to ask of it, and the true value at each path of its findings.
type Known = tuple[hb.Problem, dict, dict[tuple, np.ndarray | float]]


class Trial(NamedTuple):
    """A number that the truth can judge."""

    source: str
    path: tuple
    error: float
    bar: float

    @property
    def kind(self) -> str:
        """One of `KINDS`."""
        return self.path[0] if self.path[0] in KINDS else "extremes"


def trials(seed: int) -> list[Trial]:
    """Those of one random plate."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        if seed % 10 < 4:
            known = (_ellipse, _disc, _rectangle, _vibrating_rectangle)[seed % 10](rng)
            return list(_against_formula(rng, known))
        return list(_against_finer(rng, has_modes=seed % 10 == 9))


def floor_trials(name: str) -> Iterator[Trial]:
    """Those of a floor with independent values, which are taken to be within their uncertainty."""
    readings = dict(readings_in(solved_file(FLOORS / f"{name}.toml").findings.principal))
    for key, (truth, doubt) in json.loads((FLOORS / "values.json").read_text())[name].items():
        index: tuple = ()
        match key.split():
            case "probe", number, "w":
                path: tuple = "probes", int(number), "value"
            case "probe", number, component:
                path, index = ("probes", int(number), "moments"), _COMPONENTS[component]
            case "reaction", *words:
                path = "reactions", " ".join(words), "force"
            case "section", line, quantity:
                path = "sections", line, quantity
            case _, field, end:
                path = "extremes", field, end, "value"
        reading = readings[path][index]
        yield Trial(
            "another solver", path, max(abs(reading.value - truth) - doubt, 0), reading.error
        )


def report(out: Path, repeats: int) -> None:
    """Write bars.md. Nothing is timed, so every core takes part."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        sources = *range(PLATES), *json.loads((FLOORS / "values.json").read_text())
        found = [trial for some in pool.map(_announced, sources) for trial in some]
    rows = []
    for source in ("formulas", "another solver", "a finer solve"):
        errors, bars = np.array([(t.error, t.bar) for t in found if t.source == source]).T
        counts = [sum((t.source, t.kind) == (source, kind) for t in found) for kind in KINDS]
        rows.append([source, *counts, np.sum(errors > bars), f"{max(errors / bars):.2f}"])
        rows[-1].append(f"{np.median((bars / errors.clip(1e-300))[errors > 0]):.0f}")
    header = ["Against", *KINDS, "Misses", "Worst error / bar", "Median bar / error"]
    write_table(out / "bars.md", header, rows)


def _announced(source: int | str) -> list[Trial]:
    found = trials(source) if isinstance(source, int) else list(floor_trials(source))
    print(source, len(found), max(found, key=lambda t: t.error / t.bar, default=""), flush=True)
    return found


def _against_formula(rng: np.random.Generator, known: Known) -> Iterator[Trial]:
    problem, options, truths = known
    findings = hb.adapt(problem, accuracy=10.0 ** -rng.integers(2, 6), **options).findings
    readings = dict(readings_in(dict(findings)))
    for path, truth in truths.items():
        columns = map(np.ravel, (abs(readings[path].value - truth), readings[path].error))
        yield from (Trial("formulas", path, *each) for each in zip(*columns, strict=True))


def _against_finer(rng: np.random.Generator, *, has_modes: bool) -> Iterator[Trial]:
    problem, accuracy = _polygon(rng), 10 ** rng.uniform(-3, -2)
    points = np.array([each.point for each in singularities(problem.model)])
    near = rng.choice(points, 3) * (1 - np.array([[0], [1e-3], [3e-2]]))
    options = {"probes": [*rng.uniform(-0.2, 0.2, (2, 2)), *near], "max_dofs": 60_000}
    ends = rng.uniform(-0.3, 0.3, (3, 2))
    lines = {
        "open": ends,
        "through": ends[0] + np.outer([-3, 3], ends[1] / np.linalg.norm(ends[1])),
    }
    options |= {"analysis": "vibration", "modes": 3} if has_modes else {"sections": lines}
    coarse, fine = (
        dict(readings_in(dict(hb.adapt(problem, accuracy=a, **options).findings)))
        for a in (accuracy, accuracy / FINER)
    )
    for path, ours in coarse.items():
        truth = fine.get(path)
        if path[0] != "cases" and truth and ours.error is not None and truth.error is not None:
            columns = map(np.ravel, (abs(ours.value - truth.value), ours.error, truth.error))
            for error, bar, doubt in zip(*columns, strict=True):
                if doubt < bar / 3 or error > bar + doubt:
                    yield Trial("a finer solve", path, error, bar)


def _polygon(rng: np.random.Generator) -> hb.Problem:
    count = rng.integers(4, 8)
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    points = rng.uniform(0.7, 1.3, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    corners = [[*point, rng.uniform(-0.1, 0.25) * (rng.random() < 0.25)] for point in points]
    kinds = [hb.Clamped(), hb.SimplySupported(), hb.Free(), hb.Sliding()]
    kinds += [hb.Elastic(*10 ** rng.uniform(0, 3, 2)), hb.Elastic(np.inf, 10 ** rng.uniform(-1, 2))]
    edges = [kinds[i] for i in rng.integers(len(kinds), size=count)]
    edges[-1] = hb.Clamped()
    if rng.random() < 0.3:  # A supported corner of about 175° to 179.5°.
        corners[0][2], edges[0] = 0, hb.SimplySupported()
        corners.insert(1, [*(points[:2].mean(axis=0) * (1 + rng.uniform(0.003, 0.03))), 0])
        edges.insert(1, hb.SimplySupported())
    at = rng.uniform(0.22, 0.27, 2) * rng.choice([-1, 1], 2)
    parts = [[], [hb.Column(at)], [hb.PointLoad(at, 1)], [hb.Foundation(100)]][rng.integers(4)]
    if rng.random() < 0.5:
        parts += _members(rng, corners, -at)
    boundary, material = (
        dict(enumerate(edges, 1)),
        hb.Material(rigidity=1, poisson_ratio=0.3, mass=1),
    )
    return hb.Problem(hb.Outline(corners), 1, boundary, material=material, parts=parts)


def _members(rng: np.random.Generator, corners: list[list[float]], at: np.ndarray) -> list:
    """A column that bends, a beam from it into the field, and one along the first edge."""
    (bending, torsion), turning = 10 ** rng.uniform(-1, 1, 2), 10 ** rng.uniform(-1, 2, 2)
    lines = [[at, at * [1, -0.5]], [corners[0], corners[1][:2]]]
    beams = [hb.Beam(x, bending_stiffness=bending, torsional_stiffness=torsion) for x in lines]
    return [hb.Column(at, size=0.1, rotational_stiffness=turning), *beams[: rng.integers(3)]]


def _at_probe(deflection: float, hessian: np.ndarray, ratio: float) -> dict:
    moments = -(1 - ratio) * hessian - ratio * np.trace(hessian) * np.eye(2)
    return {("probes", 0, "value"): deflection, ("probes", 0, "moments"): moments}


def _ellipse(rng: np.random.Generator) -> Known:
    axes, ratio = rng.uniform(0.5, 2, 2), rng.uniform(0, 0.45)
    point, k = axes * rng.uniform(-0.7, 0.7, 2), axes**-2
    height, gap = 1 / (24 * k @ k + 16 * k.prod()), 1 - k @ point**2
    hessian = height * (8 * np.outer(k * point, k * point) - 4 * gap * np.diag(k))
    problem = hb.Problem(hb.Outline(hb.Circle([0, 0], 2 * axes)), 1, poisson_ratio=ratio)
    truths = _at_probe(height * gap**2, hessian, ratio)
    truths["extremes", "deflection", "max", "value"] = height
    truths["extremes", "m2", "min", "value"] = -8 * height * k.max()
    truths["extremes", "mxx", "max", "value"] = 4 * height * (k[0] + ratio * k[1])
    return problem, {"probes": [point]}, truths


def _disc(rng: np.random.Generator) -> Known:
    ratio, spring, point = rng.uniform(0, 0.45), rng.uniform(0, 5), rng.uniform(-0.7, 0.7, 2)
    b, s = -2 * (3 + ratio + spring) / (1 + ratio + spring), point @ point
    hessian = (8 * np.outer(point, point) + (4 * s + 2 * b) * np.eye(2)) / 64
    disc, edge = hb.Outline(hb.Circle([0, 0], 2)), hb.Elastic(np.inf, spring)
    problem = hb.Problem(disc, 1, edge, poisson_ratio=ratio)
    truths = _at_probe((s * s + b * s - 1 - b) / 64, hessian, ratio)
    truths["extremes", "m1", "max", "value"] = -(1 + ratio) * b / 32
    # From (a, 0) to the centre, Myy = −(4x² + 2b + ν(12x² + 2b))/64, and no force passes.
    a = rng.uniform(0.2, 0.9)
    truths["sections", "ray", "moment"] = (
        -((4 + 12 * ratio) * a**3 / 3 + 2 * b * (1 + ratio) * a) / 64
    )
    truths["sections", "ray", "shear"] = 0
    return problem, {"probes": [point], "sections": {"ray": [[a, 0], [0, 0]]}}, truths


def _rectangle(rng: np.random.Generator) -> Known:
    sides, ratio = rng.uniform(1, 3, 2), rng.uniform(0, 0.45)
    low, high, point = (sides * rng.uniform(a, a + 0.2, 2) for a in (0.1, 0.5, 0.3))
    k = np.pi * np.arange(1, 3000) / sides[:, None]
    loads = 2 * (np.cos(k * low[:, None]) - np.cos(k * high[:, None])) / (k * sides[:, None])
    terms = np.outer(*loads) / np.add.outer(*k**2) ** 2
    s, c = np.sin(k * point[:, None]), k * np.cos(k * point[:, None])
    xx, xy, yy = -(k**2 * s)[0] @ terms @ s[1], c[0] @ terms @ c[1], -s[0] @ terms @ (k**2 * s)[1]
    unit = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    patch, outline = hb.Pressure(1, low + (high - low) * unit), hb.Outline(sides * unit)
    problem = hb.Problem(outline, 0, hb.SimplySupported(), poisson_ratio=ratio, parts=[patch])
    truths = _at_probe(s[0] @ terms @ s[1], np.array([[xx, xy], [xy, yy]]), ratio)
    line, along = (
        [[point[0], low[1]], point],
        (np.cos(k[1] * low[1]) - np.cos(k[1] * point[1])) / k[1],
    )
    truths["sections", "cut", "moment"] = (
        s[0] @ (terms * np.add.outer(k[0] ** 2, ratio * k[1] ** 2)) @ along
    )
    return problem, {"probes": [point], "sections": {"cut": line}}, truths


def _vibrating_rectangle(rng: np.random.Generator) -> Known:
    sides, count = rng.uniform(1, 3, 2), int(rng.integers(2, 7))
    values = np.sort(np.add.outer(*(np.pi * np.arange(1, 9) / sides[:, None]) ** 2), axis=None) ** 2
    outline = hb.Outline(sides * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]))
    problem = hb.Problem(outline, 0, hb.SimplySupported(), material=hb.Material(rigidity=1, mass=1))
    truths = {("modes", i, "eigenvalue"): values[i] for i in range(count)}
    return problem, {"analysis": "vibration", "modes": count}, truths
