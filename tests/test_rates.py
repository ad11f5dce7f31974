"""For smooth solutions the dG error falls like h^(p−1), and the estimator follows it."""

import numpy as np
import pytest
import ufl
from helpers import DIMENSIONS, at, box, distorted

import hpdg_biharmonic as hb

BOUNDARIES = {
    "clamped": hb.Clamped(),
    "supported": hb.SimplySupported(),
    "mixed": {at(0, 0): hb.Clamped(), at(1, 0): hb.SimplySupported()},
}


def smooth(x):
    return ufl.sin(2 * x[0] + 1) * ufl.exp(x[1] - 0.5 * x[len(x) - 1] ** 2)


def assert_optimal(cell_type, degree, sizes, scheme=None, move=None, **options):
    errors, etas = [], []
    for n in sizes:
        solution = hb.solve(
            hb.Problem.manufactured(box(cell_type, n, move=move), smooth, **options),
            degree,
            scheme=scheme,
        )
        errors.append(solution.errors().dg)
        etas.append(hb.estimate(solution).total)
    for figures in (errors, etas):
        assert np.log(figures[0] / figures[1]) / np.log(sizes[1] / sizes[0]) == pytest.approx(
            degree - 1, abs=0.2
        )
    assert 1 < etas[1] / errors[1] < 3 * degree


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_plates(cell_type, degree, boundary):
    assert_optimal(cell_type, degree, (12, 24), boundary=BOUNDARIES[boundary], poisson_ratio=0.3)


def test_general_quadrilaterals():
    assert_optimal("quadrilateral", 3, (12, 24), move=distorted)


@pytest.mark.parametrize(
    ("cell_type", "degree", "sizes"), [("tetrahedron", 3, (3, 5)), ("hexahedron", 3, (5, 8))]
)
@pytest.mark.parametrize("boundary", ["clamped", "supported"])
def test_solids(cell_type, degree, sizes, boundary):
    assert_optimal(cell_type, degree, sizes, boundary=BOUNDARIES[boundary])


@pytest.mark.parametrize(
    ("cell_type", "degree"), [("triangle", 2), ("triangle", 3), ("tetrahedron", 3)]
)
def test_continuous_scheme(cell_type, degree):
    sizes = (12, 24) if DIMENSIONS[cell_type] == 2 else (3, 5)
    assert_optimal(cell_type, degree, sizes, hb.Scheme(continuous=True))
