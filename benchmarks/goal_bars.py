"""Whether "converged" means that the bar of a goal holds, on seeded problems with exact goals."""

from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from harness import write_table
from scipy.special import j1
from ufl import conditional, div, dot, dx, grad, inner

from hpdg_biharmonic import hp

FIRST_SEED, RUNS_OF_EACH, MAX_DOFS = 5000, 12, 10_000
ZERO = [hp.dirichletbc(0)]
# A problem, its goal, the goal's exact value and a tolerance.
type Case = tuple[hp.LinearProblem, ufl.Form, float, float]


class Square:
    """The symbols of a space on the unit square, with seeded cells and degree."""

    def __init__(self, rng: np.random.Generator, lowest: int = 2) -> None:
        cell, n = (
            dolfinx.mesh.CellType[rng.choice(["triangle", "quadrilateral"])],
            rng.integers(2, 5),
        )
        self.mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, n, n, cell)
        V = hp.functionspace(self.mesh, rng.integers(lowest, 5))
        self.u, self.v, self.uh = ufl.TrialFunction(V), ufl.TestFunction(V), hp.Function(V)
        self.x, self.laplace = ufl.SpatialCoordinate(self.mesh), dot(grad(self.u), grad(self.v))

    def problem(self, a: object, f: object, bcs: list = ZERO) -> hp.LinearProblem:
        """The problem with a cell integrand and a load."""
        return hp.LinearProblem(a * dx, f * self.v * dx(self.mesh), self.uh, bcs=bcs)

    def ends(self) -> np.ndarray:
        """The facets at x = 0 and x = 1."""
        return dolfinx.mesh.locate_entities_boundary(
            self.mesh, 1, lambda x: abs(x[0] - 0.5) > 0.499
        )


def spread(rng: np.random.Generator, low: float, high: float) -> float:
    """A number between two powers of ten."""
    return float(10 ** rng.uniform(low, high))


def round_load(rng: np.random.Generator) -> Case:
    """A load on a small disc, against Navier's series."""
    s, (a, b), radius = Square(rng), rng.uniform(0.25, 0.75, 2), spread(rng, -2, -0.7)
    i, j = np.pi * np.arange(1, 1500, 2)[:, None], np.pi * np.arange(1, 1500, 2)
    k = np.hypot(i, j)
    exact = (
        32 * np.pi * radius * np.sin(i * a) * np.sin(j * b) * j1(k * radius) / (i * j * k**3)
    ).sum()
    load = conditional((s.x[0] - a) ** 2 + (s.x[1] - b) ** 2 < radius**2, 1, 0)
    return s.problem(s.laplace, load), s.uh * dx, exact, exact * spread(rng, -5, -2)


def two_materials(rng: np.random.Generator) -> Case:
    """A coefficient that jumps inside cells."""
    s, a, k = Square(rng), rng.uniform(0.1, 0.9), spread(rng, 0.3, 1.5)
    m = [(a ** (n + 1) * (1 / k - 1) + 1) / (n + 1) for n in range(3)]
    exact = m[2] - m[1] ** 2 / m[0]
    problem = s.problem(conditional(s.x[0] < a, k, 1) * s.laplace, 1, [hp.dirichletbc(0, s.ends())])
    return problem, s.uh * dx, exact, exact * spread(rng, -1.7, -1)


def narrow_peak(rng: np.random.Generator) -> Case:
    """A solution that is all in a peak far below the size of the cells."""
    s, centre, width = Square(rng), rng.uniform(0.2, 0.8, 2), spread(rng, -3, -1.7)
    offset = s.x - ufl.as_vector(centre)
    load, exact = -div(grad(ufl.exp(-dot(offset, offset) / width**2))), np.pi * width**2
    return s.problem(s.laplace, load), s.uh * dx, exact, exact * spread(rng, -3, 0)


def reaction_layer(rng: np.random.Generator) -> Case:
    """−ε²Δu + u = 1."""
    s, eps = Square(rng), spread(rng, -6, -2)
    exact = 1 - 4 * eps + 16 / np.pi * eps**2
    return (
        s.problem(eps**2 * s.laplace + s.u * s.v, 1),
        s.uh * dx,
        exact,
        eps * spread(rng, -2, 1.5),
    )


def bending_layer(rng: np.random.Generator) -> Case:
    """ε²Δ²u − Δu = 1 on a strip that is clamped at its ends."""
    s, eps = Square(rng, 3), spread(rng, -5, -1.5)
    a = eps**2 * inner(grad(grad(s.u)), grad(grad(s.v))) + s.laplace
    exact = 1 / 12 - eps / 2 / np.tanh(0.5 / eps) + eps**2
    problem = s.problem(a, 1, [hp.slopebc(0), hp.dirichletbc(0, s.ends())])
    return problem, s.uh * dx, exact, eps * spread(rng, -2, 1)


def outflow_layer(rng: np.random.Generator) -> Case:
    """−εΔu + ∂u/∂x = 1."""
    s, eps = Square(rng), spread(rng, -6, -2)
    problem = s.problem(eps * s.laplace + s.u.dx(0) * s.v, 1, [hp.dirichletbc(0, s.ends())])
    return problem, s.x[0] * s.uh * dx, 1 / 3 - eps + eps**2, eps * spread(rng, -1.5, 1.5)


def waves(rng: np.random.Generator) -> Case:
    """Helmholtz's equation, with up to eight waves across a mesh that starts with a few cells."""
    s, k, angle = Square(rng), rng.uniform(10, 50), rng.uniform(0.2, 1.3)
    a, b = k * np.cos(angle), k * np.sin(angle)
    wave = ufl.cos(a * s.x[0]) * ufl.cos(b * s.x[1])
    exact = (0.5 + np.sin(2 * a) / (4 * a)) * (0.5 + np.sin(2 * b) / (4 * b))
    problem = s.problem(s.laplace - k**2 * s.u * s.v, 0, [hp.dirichletbc(wave)])
    return problem, wave * s.uh * dx, exact, spread(rng, -3, -1)


def flooded_area(rng: np.random.Generator) -> Case:
    """A goal that switches on the solution."""
    s, level = Square(rng), rng.uniform(0.2, 0.9)
    g = ufl.exp(s.x[0] ** 2 + s.x[1] ** 2)
    problem = s.problem(s.laplace, -div(grad(g)), [hp.dirichletbc(g)])
    goal = ufl.max_value(np.exp(level) - s.uh, 0) * dx
    return problem, goal, np.pi / 4 * ((level - 1) * np.exp(level) + 1), spread(rng, -7, -3)


KINDS: list[Callable[[np.random.Generator], Case]] = [
    round_load,
    two_materials,
    narrow_peak,
    reaction_layer,
    bending_layer,
    outflow_layer,
    waves,
    flooded_area,
]


def trial(kind: Callable[[np.random.Generator], Case], seed: int) -> tuple[bool, float]:
    """Whether a run converged, and its error over its bar."""
    problem, goal, exact, tol = kind(np.random.default_rng(seed))
    step = hp.adapt(problem, goal=goal, tol=tol, max_dofs=MAX_DOFS)
    return step.converged, abs(step.value - exact) / step.error


def report(out: Path, repeats: int) -> None:
    """Write goal_bars.md."""
    rows = []
    for kind in KINDS:
        seeds = range(FIRST_SEED, FIRST_SEED + RUNS_OF_EACH)
        converged, ratios = np.transpose([trial(kind, seed) for seed in seeds])
        name = kind.__name__.replace("_", " ")
        rows.append(
            [name, len(seeds), int(converged.sum()), (ratios > 1).sum(), f"{ratios.max():.2g}"]
        )
    write_table(
        out / "goal_bars.md", ["Problem", "Runs", "Converged", "Misses", "Worst error / bar"], rows
    )
