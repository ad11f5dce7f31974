"""The plain data that the forms are built from."""

from dataclasses import dataclass
from typing import Any, Literal

import ufl

from hpdg_biharmonic.checks import positive
from hpdg_biharmonic.errors import InputError

type Expr = Any
type EdgeKind = Literal["clamped", "simply supported", "free"]


@dataclass(frozen=True)
class Scheme:
    """The choices of the discretisation. The defaults are the paper's, with the shape guard.

    Attributes:
        c_sigma: Jumps of the value are penalised by σ = c_sigma p⁶/h³.
        c_tau: Jumps of the gradient are penalised by τ = c_tau p²/h.
        polynomials: "P" for total degree, or "Q" for the tensor space on squares and cubes.
        shape_guard: Raise the penalties on the long faces of stretched cells, where the paper's
            are too weak. Well-shaped cells are left alone.
        continuous: Use the C0 interior penalty method, for one degree on conforming simplices.
    """

    c_sigma: float = 10
    c_tau: float = 10
    polynomials: str = "P"
    shape_guard: bool = True
    continuous: bool = False

    def __post_init__(self) -> None:
        positive("c_sigma", self.c_sigma)
        positive("c_tau", self.c_tau)
        if self.polynomials not in ("P", "Q"):
            raise InputError(f"polynomials must be 'P' or 'Q', not {self.polynomials!r}")


@dataclass(frozen=True)
class Edge:
    """A part of the boundary with one condition. Data that the condition leaves open are unused.

    Attributes:
        kind: The condition.
        ds: The measure of the part.
        value: The deflection g.
        gradient: The gradient G: the slope along the normal plus the gradient of g along the edge.
        moment: The normal moment n·Mn.
        shear: The Kirchhoff shear.
        ends: For a support, the points where a free edge ends on it, seen from the free edge.
    """

    kind: EdgeKind
    ds: ufl.Measure
    value: Expr
    gradient: Expr
    moment: Expr = 0
    shear: Expr = 0
    ends: ufl.Measure | None = None


@dataclass(frozen=True)
class Forces:
    """Forces, and the measure of the points where they act."""

    dP: ufl.Measure
    force: Expr


@dataclass(frozen=True)
class Plate:
    """The problem Δ²u = f. Loads and moments are those of the plate, divided by its rigidity.

    Attributes:
        domain: The UFL mesh.
        load: The function f.
        edges: The parts of the boundary.
        poisson_ratio: The ratio ν in the moments.
        point_loads: Forces inside cells or on their faces.
        joints: The vertices between two free faces, with the "+" face arriving there.
        direction: At the `Edge.ends`, 1 where the free edge arrives and -1 where it leaves.
    """

    domain: ufl.Mesh
    load: Expr
    edges: tuple[Edge, ...]
    poisson_ratio: float = 0
    point_loads: Forces | None = None
    joints: Forces | None = None
    direction: Expr = 1

    @classmethod
    def clamped(cls, domain: ufl.Mesh, load: Expr, data: Expr, poisson_ratio: float = 0) -> "Plate":
        """The paper's problem, with the value and the gradient of `data` on the whole boundary."""
        edge = Edge("clamped", ufl.ds(domain), data, gradient_of(data, domain))
        return cls(domain, load, (edge,), poisson_ratio)

    @property
    def supports(self) -> list[Edge]:
        """The edges that impose the deflection."""
        return [edge for edge in self.edges if edge.kind != "free"]


def gradient_of(scalar: Expr, domain: ufl.Mesh) -> Expr:
    """The gradient, also of a number, which UFL refuses to differentiate."""
    scalar = ufl.as_ufl(scalar)
    if not ufl.domain.extract_domains(scalar):
        return ufl.zero(domain.geometric_dimension)
    return ufl.grad(scalar)
