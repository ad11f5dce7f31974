"""Integrals of data, and of functions of a solution, that jump, kink or peak inside cells."""

import numpy as np
import pytest
import ufl
from engine_forms import on, shaken, unit_mesh
from ufl import And, conditional, dot, ds, dx

from hpdg_biharmonic import hp

pytestmark = pytest.mark.ranks(n=3, slow=True)


@pytest.mark.parametrize("seed", range(4))
def test_rough_data_in_the_plane(seed):
    rng = np.random.default_rng(seed)
    _, _, _, uh, x = on(unit_mesh(["triangle", "quadrilateral"][seed % 2], 3), 2)
    shaken(uh, rng)
    (a, b), radius, width = (
        rng.uniform(0.3, 0.7, 2),
        10 ** rng.uniform(-3, -0.6),
        10 ** rng.uniform(-5, -2),
    )
    r2 = (x[0] - a) ** 2 + (x[1] - b) ** 2
    uh.interpolate(x[0] + r2)
    for form, exact in [
        (conditional(And(x[0] < a, x[1] > b), x[0], 0) * dx, a**2 / 2 * (1 - b)),
        (conditional(r2 < radius**2, uh, 0) * dx, np.pi * radius**2 * (a + radius**2 / 2)),
        (conditional(abs(x[1] - b) < width, 1, 0) * ds, 4 * width),
        (abs(x[0] + x[1] - a) * dx, 1 - a + a**3 / 3),
        (ufl.exp(-r2 / width**2) * dx, np.pi * width**2),
        (abs(x[0] - a) ** 0.3 * dx, (a**1.3 + (1 - a) ** 1.3) / 1.3),
        (conditional(uh - x[0] < 0.08, 1, 0) * dx, np.pi * 0.08),
    ]:
        assert hp.assemble(form) == pytest.approx(exact, rel=2e-6)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_rough_data_in_space(cell):
    _, _, _, _, x = on(unit_mesh(cell), 2)
    offset = x - ufl.as_vector([0.4, 0.55, 0.45])
    assert hp.assemble(conditional(x[0] + 2 * x[1] + x[2] < 0.9, 1, 0) * dx) == pytest.approx(
        0.9**3 / 12, rel=1e-5
    )
    assert hp.assemble(conditional(dot(offset, offset) < 0.09, 1, 0) * dx) == pytest.approx(
        0.036 * np.pi, rel=1e-4
    )


def test_a_matrix_has_the_cut_rule_too():
    _, u, v, uh, x = on(unit_mesh("quadrilateral"), 6, (2,))
    uh.interpolate(ufl.as_vector([x[1], 1]))
    matrix = hp.assemble((conditional(x[0] < 0.3, 1, 0) * u[0] * v[0] + u[1] * v[1]) * dx)
    assert (matrix @ uh.x.petsc_vec).dot(uh.x.petsc_vec) == pytest.approx(1.1, abs=1e-13)
