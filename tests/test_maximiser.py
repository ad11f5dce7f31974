"""The one search for maxima, and the sampling of a block of functions."""

import numpy as np
import pytest
import ufl
from helpers import DIMENSIONS, box, distorted, holding, split

from hpdg_biharmonic.hp import kernels
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression
from hpdg_biharmonic.hp.evaluate import FunctionBlock, Maximiser, ParallelLines
from hpdg_biharmonic.hp.mesh import from_dolfinx
from hpdg_biharmonic.hp.space import HpFunction, HpSpace
from hpdg_biharmonic.hp.space.symbols import BrokenSpace, Scalar


def highest(shape, height, tolerance, patches=1):
    maximiser = Maximiser(shape, 7)
    every = np.arange(patches)
    sampled = np.array(
        [height(np.full(len(maximiser.samples), i), maximiser.samples) for i in every]
    )
    return maximiser.maximise(lambda _, *at: height(*at), sampled[None], np.array([tolerance]))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral"])
def test_a_peak_is_found_along_a_narrow_ridge(shape, seed):
    rng = np.random.default_rng(seed)
    peak, (c, s) = rng.uniform(0.05, 0.45, 2), rng.normal(size=2)

    def height(_, points):
        along, across = ((points - peak) @ [[c, -s], [s, c]]).T / np.hypot(c, s)
        return np.cos(along) - 1e3 * across**2

    assert highest(shape, height, 3e-5).heights[0] == pytest.approx(1, 1e-10)


@pytest.mark.parametrize("bend", [0, 1])
@pytest.mark.parametrize("angle", np.linspace(0.1, 3, 7))
def test_a_search_follows_a_crease_to_its_top(angle, bend):
    top, along = np.array([0.47, 0.52]), np.array([np.cos(angle), np.sin(angle)])

    def height(_, points):
        s, n = (points - top) @ along, (points - top) @ [-along[1], along[0]]
        return 1 - s**2 - 0.5 * abs(n - bend * s**2)

    assert 1 - 1e-6 <= highest("quadrilateral", height, 1e-6).heights[0] <= 1


@pytest.mark.parametrize("shape", ["interval", *DIMENSIONS])
def test_the_highest_of_many_nearly_equal_peaks_is_found(shape):
    rng, dim = np.random.default_rng(0), DIMENSIONS.get(shape, 1)
    tops, centres = 1 + 1e-4 * rng.random(200), rng.uniform(0, 1 / dim, (200, dim))

    def height(patches, points):
        return tops[patches] * np.exp(-9 * ((points - centres[patches]) ** 2).sum(axis=1))

    peaks = highest(shape, height, 1e-10, len(tops))
    assert peaks.patches[0] == tops.argmax()
    assert peaks.heights[0] == pytest.approx(tops.max(), abs=1e-10)


def test_a_peak_at_a_barrier_is_found_though_its_samples_are_low():
    def height(patches, points):
        return np.where(patches == 0, 0.95, np.where(points[:, 0] < 0.99, points[:, 0], -np.inf))

    assert highest("interval", height, 1e-6, 2).heights[0] == pytest.approx(0.99, abs=2e-6)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("is_compiled", [True, False])
@pytest.mark.parametrize("cell", DIMENSIONS)
def test_a_block_is_sampled_like_its_functions(cell, is_compiled, monkeypatch):
    rng, dim = np.random.default_rng(1), DIMENSIONS[cell]
    mesh = from_dolfinx(box(cell, move=distorted))
    mesh = split(mesh, holding(mesh, mesh.cells.nodes[0, 0]))
    space = HpSpace(mesh, rng.integers(2, 5, mesh.num_cells), block_size=2)
    u, factor = ufl.Coefficient(BrokenSpace(mesh.domain, (2,))), Scalar(mesh.domain)
    x = ufl.SpatialCoordinate(mesh.domain)
    expression = LoweredExpression(
        ufl.grad(ufl.grad(u[1])) * x[0] + factor * u[0] * ufl.Identity(dim), mesh.domain
    )
    datas = [
        Data(
            {
                u: HpFunction.from_owned(space, rng.normal(size=space.num_dofs)[space.owned_dofs]),
                factor: f,
            }
        )
        for f in (1.0, -2.0, 0.5)
    ]
    cells = rng.integers(mesh.num_cells, size=40)
    for points in (rng.random((300, dim)) / dim, rng.random((40, 2, dim)) / dim):
        expected = np.array([expression.on_cells(space, data, cells, points) for data in datas])
        with monkeypatch.context() as patch:
            if not is_compiled:
                patch.setattr(kernels, "are_available", lambda: False)
            found = FunctionBlock(space, u, datas).sample(expression, cells, points)
        assert abs(found - expected).max() < 1e-11 * abs(expected).max()


@pytest.mark.parametrize("axis", [0, 1])
def test_windows_give_the_means_of_a_polynomial(axis):
    rng, mesh = np.random.default_rng(axis), from_dolfinx(box("triangle", n=5))
    lines = ParallelLines(mesh, axis, np.array([[0.4, 0.4]]))
    points = rng.choice(np.linspace(0.01, 0.99, 23), (200, 2))
    windows = lines.windows(lines.places(points), 0.3, 0.1)
    along = mesh.cells[windows.cells].points(windows.coordinates)[..., 1 - axis]
    low, high = np.clip(points[windows.owners, 1 - axis] + np.array([[-0.15], [0.15]]), 0, 1)
    assert len(windows.owners) == len(points)
    assert windows.means(along**3) == pytest.approx(
        (high**4 - low**4) / 4 / (high - low), abs=1e-12
    )
