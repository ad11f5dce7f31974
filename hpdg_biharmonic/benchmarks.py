"""Problems with known solutions: the two of the paper, and Grisvard's."""

from math import cos, pi, sin
from typing import Any

from mpi4py import MPI

import ufl

from hpdg_biharmonic.domains import as_dolfinx, box_arrays, lshape_arrays
from hpdg_biharmonic.plate.model import Problem

__all__ = ["cube", "grisvard", "lshape"]


def lshape(
    cell_type: str = "quadrilateral", *, divisions: int = 2, comm: MPI.Comm | None = None
) -> Problem:
    """The solution r^(4/3) sin(4θ/3) on the L-shape, with `divisions` squares per unit length."""

    def u(x: Any) -> Any:
        r, theta = _polar(x)
        return r ** (4 / 3) * ufl.sin(4 / 3 * theta)

    mesh = as_dolfinx(lshape_arrays(cell_type, divisions), comm)
    return Problem.manufactured(mesh, u, load=0, singular_points=[(0, 0)])


def cube(
    cell_type: str = "hexahedron", *, divisions: int = 4, comm: MPI.Comm | None = None
) -> Problem:
    """The solution (sin πx sin πy sin πz)² on the unit cube, with `divisions` cubes a side."""

    def u(x: Any) -> Any:
        return (ufl.sin(pi * x[0]) * ufl.sin(pi * x[1]) * ufl.sin(pi * x[2])) ** 2

    return Problem.manufactured(
        as_dolfinx(box_arrays(cell_type, [1] * 3, [divisions] * 3), comm), u
    )


def grisvard(
    cell_type: str = "quadrilateral", *, divisions: int = 2, comm: MPI.Comm | None = None
) -> Problem:
    """Grisvard's solution on the L-shape, with the singularity of a clamped re-entrant corner."""
    z, omega = 0.544483736782464, 3 * pi / 2

    def C(t: Any, cos: Any) -> Any:
        return cos((z - 1) * t) - cos((z + 1) * t)

    def S(t: Any, sin: Any) -> Any:
        return sin((z - 1) * t) / (z - 1) - sin((z + 1) * t) / (z + 1)

    def u(x: Any) -> Any:
        r, theta = _polar(x)
        angular = S(omega, sin) * C(theta, ufl.cos) - S(theta, ufl.sin) * C(omega, cos)
        return (x[0] ** 2 - 1) ** 2 * (x[1] ** 2 - 1) ** 2 * r ** (1 + z) * angular

    mesh = as_dolfinx(lshape_arrays(cell_type, divisions), comm)
    return Problem.manufactured(mesh, u, singular_points=[(0, 0)])


def _polar(x: Any) -> tuple[Any, Any]:
    """The cut of the angle lies in the missing quadrant, clear of round-off on the edges."""
    return ufl.sqrt(x[0] ** 2 + x[1] ** 2), 3 * pi / 4 + ufl.atan2(-x[0] - x[1], x[1] - x[0])
