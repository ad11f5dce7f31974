"""What is solved: a domain, its loads and its edge conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import numpy.typing as npt
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import checked_number, positive, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import bilaplacian
from hpdg_biharmonic.formulation.plate import Expr
from hpdg_biharmonic.meshes import from_dolfinx
from hpdg_biharmonic.meshes.cracks import warn_of_cracks
from hpdg_biharmonic.meshes.gather import UNTAGGED, gather_tags
from hpdg_biharmonic.meshes.locate import as_points, locate, points_inside
from hpdg_biharmonic.problem.boundary import assign_conditions
from hpdg_biharmonic.problem.conditions import Clamped, Condition
from hpdg_biharmonic.problem.data import as_expression, edge_from, edge_from_solution
from hpdg_biharmonic.problem.support import check_held
from hpdg_biharmonic.space import Symbols

_CLAMPED = Clamped()


class Problem:
    """The plate D Δ²u = f on a DOLFINx mesh. Creating one is collective.

    Data are numbers, UFL expressions on `mesh`, or functions from the UFL coordinate x to one.

    Args:
        mesh: A DOLFINx mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
        load: The load f, or a dict to it from cell tags. Regions that it leaves out are unloaded.
        boundary: A condition, or a dict to conditions from facet tags or DOLFINx-style marker
            functions. Edges that a dict leaves out are free.
        facet_tags: The DOLFINx `MeshTags` that `boundary` refers to.
        cell_tags: The DOLFINx `MeshTags` that `load` refers to.
        rigidity: The flexural rigidity D.
        poisson_ratio: The ratio ν in the moments.
        point_loads: Pairs of a point and a force, in 2D.
    """

    def __init__(
        self,
        mesh: Any,
        load: Any = 0,
        boundary: Condition | Mapping[Any, Condition] = _CLAMPED,
        *,
        facet_tags: Any = None,
        cell_tags: Any = None,
        rigidity: float = 1,
        poisson_ratio: float = 0,
        point_loads: Sequence[tuple[npt.ArrayLike, float]] = (),
    ) -> None:
        self.mesh = mesh
        self._roots, self._conditions = assign_conditions(from_dolfinx(mesh), boundary, facet_tags)
        domain, dim = self._roots.domain, self._roots.dim
        self.rigidity = positive("the rigidity", rigidity)
        self.poisson_ratio = _checked_ratio(poisson_ratio, dim)
        self._symbols = Symbols(domain)
        self._region = self._symbols.new_constant_field()
        self._load = self._regional(load, cell_tags)
        self._edges = [
            edge_from(condition, ufl.ds(number, domain=domain))
            for number, condition in enumerate(self._conditions)
        ]
        self._load_points, self._forces = _checked_point_loads(point_loads, dim)
        locate(self._roots, self._load_points, "point load at")
        self.exact: Expr | None = None
        self._singular_points = np.empty((0, dim))
        warn_of_cracks(self._roots)
        check_held(self._roots, self._conditions)

    @classmethod
    def manufactured(
        cls,
        mesh: Any,
        u: Any,
        *,
        singular_points: npt.ArrayLike = (),
        load: Any = None,
        boundary: Condition | Mapping[Any, Condition] = _CLAMPED,
        facet_tags: Any = None,
        rigidity: float = 1,
        poisson_ratio: float = 0,
    ) -> "Problem":
        """The problem whose exact solution is `u`. UFL derives the load and the edges' data.

        Args:
            mesh: As for `Problem`.
            u: The exact solution.
            singular_points: Where `u` is not smooth. Only quadrature is told, never the strategy.
            load: D Δ²u, if it is known in closed form.
            boundary: Only the kind of each condition is used.
            facet_tags: As for `Problem`.
            rigidity: As for `Problem`.
            poisson_ratio: As for `Problem`.
        """
        material = {"rigidity": rigidity, "poisson_ratio": poisson_ratio}
        problem = cls(mesh, 0, boundary, facet_tags=facet_tags, **material)  # type: ignore[arg-type]
        domain = problem._roots.domain
        exact = as_expression("the exact solution", u, domain)
        if not ufl.domain.extract_domains(exact):
            # UFL differentiates only what belongs to a mesh.
            x = ufl.SpatialCoordinate(domain)[0]
            exact = exact + ufl.conditional(x > x, x, 0)
        problem.exact = exact
        derived = problem.rigidity * bilaplacian(exact)
        problem._load = derived if load is None else as_expression("the load", load, domain)
        problem._edges = [
            edge_from_solution(condition, edge.ds, exact, problem.poisson_ratio)
            for condition, edge in zip(problem._conditions, problem._edges, strict=True)
        ]
        problem._singular_points = points_inside(problem._roots, singular_points, "singular point")
        return problem

    def __repr__(self) -> str:
        kinds = ", ".join(sorted({condition.kind for condition in self._conditions}))
        return (
            f"<Problem on {self._roots.num_cells} {self._roots.reference.name} cells,"
            f" edges {kinds}, D = {self.rigidity:g}, ν = {self.poisson_ratio:g}>"
        )

    def _regional(self, load: Any, cell_tags: Any) -> Expr:
        """The load as one expression, which reads the cell's tag where it differs by region."""
        roots = self._roots
        if not isinstance(load, Mapping):
            return as_expression("the load", load, roots.domain)
        if cell_tags is None:
            raise InputError("a load per region needs cell_tags")
        regions = gather_tags(roots.source, cell_tags, roots.dim)[:, 0]
        self._roots = replace(roots, cells=replace(roots.cells, region=regions))
        known, total = np.unique(regions[regions != UNTAGGED]).tolist(), ufl.zero()
        for tag, datum in load.items():
            if tag not in known:
                raise unknown("cell tag", tag, known)
            there = as_expression(f"the load on region {tag}", datum, roots.domain)
            total += ufl.conditional(ufl.eq(self._region, int(tag)), there, 0)
        return total


def flexural_rigidity(youngs_modulus: float, thickness: float, poisson_ratio: float) -> float:
    """D = E t³ / (12 (1 − ν²))."""
    modulus, depth = (
        positive("Young's modulus", youngs_modulus),
        positive("the thickness", thickness),
    )
    return modulus * depth * depth * depth / (12 * (1 - _checked_ratio(poisson_ratio, 2) ** 2))


def _checked_ratio(ratio: Any, dim: int) -> float:
    least = -1 / (dim - 1)
    demand = f"above {least:g} and at most 0.5"
    return checked_number("the Poisson ratio", ratio, demand, lambda nu: least < nu <= 0.5)


def _checked_point_loads(point_loads: Any, dim: int) -> tuple[Floats, Floats]:
    try:
        pairs = [(point, force) for point, force in point_loads]
    except (TypeError, ValueError):
        raise InputError("point_loads must be a list of (point, force) pairs") from None
    if pairs and dim != 2:
        raise InputError("point loads are supported in 2D only")
    points = as_points([point for point, _ in pairs], dim, "point load")
    if len(points) != len(pairs):
        raise InputError("point_loads must be a list of (point, force) pairs")
    return points, np.array([checked_number("a point force", force) for _, force in pairs])
