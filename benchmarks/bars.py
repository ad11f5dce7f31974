"""How often the error bars hold, on seeded random plates.

Three plates in ten have a closed form or Navier's series. The others are star-shaped polygons with
arcs, flat corners, every kind of edge and some parts, against a solve 100 times as accurate.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import write_table

import hpdg_biharmonic as hb
from hpdg_biharmonic.plate.results.readings import readings_in

PLATES, FINER = 100, 100
type Known = tuple[hb.Problem, np.ndarray, float, np.ndarray]


def pairs(seed: int) -> list[tuple[str, float, float]]:
    """The path, the error and the bar of each number of a plate that the truth can judge."""
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hb.PlateWarning)
        if seed % 10 < 3:
            return list(_against_formula(rng, (_ellipse, _disc, _rectangle)[seed % 10](rng)))
        return list(_against_finer(rng))


def report(out: Path, repeats: int) -> None:
    """Write bars.md."""
    rows, solved = [], 0
    for seed in range(PLATES):
        try:
            rows += (found := pairs(seed))
        except hb.InputError as error:
            print(seed, "refused:", error, flush=True)
            continue
        solved += 1
        print(seed, len(found), max(found, key=lambda row: row[1] / row[2]), flush=True)
    errors, bars = np.array([row[1:] for row in rows]).T
    figures = [f"{100 * np.mean(errors <= bars):.2f} %", f"{max(errors / bars):.2f}"]
    figures.append(f"{np.median(bars / errors.clip(1e-300)):.0f}")
    header = ["Plates", "Bars", "Hold", "Worst error / bar", "Median bar / error"]
    write_table(out / "bars.md", header, [[f"{solved} of {PLATES}", len(rows), *figures]])


def _against_formula(rng: np.random.Generator, known: Known) -> Iterator[tuple[str, float, float]]:
    problem, point, deflection, moments = known
    result = hb.adapt(problem, accuracy=10.0 ** -rng.integers(2, 6), probes=[point])
    (probe,) = result.findings["probes"]
    for key, truth in (("value", deflection), ("moments", moments)):
        errors = np.ravel(abs(probe[key].value - truth))
        yield from ((key, *each) for each in zip(errors, np.ravel(probe[key].error), strict=True))


def _against_finer(rng: np.random.Generator) -> Iterator[tuple[str, float, float]]:
    problem, accuracy = _polygon(rng), 10 ** rng.uniform(-3, -2)
    probes = rng.uniform(-0.2, 0.2, (3, 2))
    coarse, fine = (
        dict(readings_in(_judged(hb.adapt(problem, accuracy=a, probes=probes, max_dofs=100_000))))
        for a in (accuracy, accuracy / FINER)
    )
    for path, ours in coarse.items():
        if (truth := fine.get(path)) and ours.error is not None and truth.error is not None:
            columns = map(np.ravel, (abs(ours.value - truth.value), ours.error, truth.error))
            for error, bar, doubt in zip(*columns, strict=True):
                if doubt < bar / 3 or error > bar + doubt:
                    yield "/".join(map(str, path)), error, bar


def _judged(result: hb.Result) -> dict:
    findings = result.findings
    forces = {name: each["force"] for name, each in findings["reactions"].items()}
    return {key: findings[key] for key in ("probes", "integral", "largest_deflection")} | forces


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
    boundary = dict(enumerate(edges, 1))
    return hb.Problem(hb.Outline(corners), 1, boundary, poisson_ratio=0.3, parts=parts)


def _moments(hessian: np.ndarray, ratio: float) -> np.ndarray:
    return -(1 - ratio) * hessian - ratio * np.trace(hessian) * np.eye(2)


def _ellipse(rng: np.random.Generator) -> Known:
    axes, ratio = rng.uniform(0.5, 2, 2), rng.uniform(0, 0.45)
    point, k = axes * rng.uniform(-0.7, 0.7, 2), axes**-2
    height, gap = 1 / (24 * k @ k + 16 * k.prod()), 1 - k @ point**2
    hessian = height * (8 * np.outer(k * point, k * point) - 4 * gap * np.diag(k))
    problem = hb.Problem(hb.Outline(hb.Circle([0, 0], 2 * axes)), 1, poisson_ratio=ratio)
    return problem, point, height * gap**2, _moments(hessian, ratio)


def _disc(rng: np.random.Generator) -> Known:
    ratio, spring, point = rng.uniform(0, 0.45), rng.uniform(0, 5), rng.uniform(-0.7, 0.7, 2)
    b, s = -2 * (3 + ratio + spring) / (1 + ratio + spring), point @ point
    hessian = (8 * np.outer(point, point) + (4 * s + 2 * b) * np.eye(2)) / 64
    disc, edge = hb.Outline(hb.Circle([0, 0], 2)), hb.Elastic(np.inf, spring)
    problem = hb.Problem(disc, 1, edge, poisson_ratio=ratio)
    return problem, point, (s * s + b * s - 1 - b) / 64, _moments(hessian, ratio)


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
    return problem, point, s[0] @ terms @ s[1], _moments(np.array([[xx, xy], [xy, yy]]), ratio)
