"""What is solved: a domain, a material and a list of parts."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Floats, format_point, lengths_of
from hpdg_biharmonic.checks import as_points, within_limit
from hpdg_biharmonic.errors import Faults, InputError, recorded_warnings
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.geometry import Outline
from hpdg_biharmonic.geometry.crossings import COINCIDENT
from hpdg_biharmonic.hp.mesh import MeshFile, to_dolfinx
from hpdg_biharmonic.plate.model.boundary import Boundary, edge_parts, load_parts
from hpdg_biharmonic.plate.model.combinations import checked_combinations, checked_envelopes
from hpdg_biharmonic.plate.model.derived_load import check_derivable
from hpdg_biharmonic.plate.model.domain import Domain, MeshDomain, OutlineDomain
from hpdg_biharmonic.plate.model.first_mesh import Mesher
from hpdg_biharmonic.plate.model.manufactured import differentiable
from hpdg_biharmonic.plate.model.markers import Item
from hpdg_biharmonic.plate.model.model import ProblemData
from hpdg_biharmonic.plate.model.own_terms import check_own_terms
from hpdg_biharmonic.plate.model.plausibility import warn_if_implausible
from hpdg_biharmonic.plate.model.thickness_check import warn_if_thick
from hpdg_biharmonic.plate.model.weights import weights_of
from hpdg_biharmonic.plate.parts import Clamped, Material, Member, Part, Support
from hpdg_biharmonic.plate.parts.checker import check_hooks, with_kinds
from hpdg_biharmonic.plate.parts.data import Datum, as_expression, moved_to
from hpdg_biharmonic.plate.parts.part import Group
from hpdg_biharmonic.plate.parts.places import OtherEdges
from hpdg_biharmonic.plate.parts.units import NO_UNITS, Units

MAX_PARTS = 10_000


class Problem:
    """The plate div div M(w) − div(N∇w) + k w = f. Creating one is collective.

    Data are numbers, UFL expressions on `mesh`, or functions from the UFL coordinate x to one.

    Args:
        mesh: A DOLFINx mesh of triangles, quadrilaterals, tetrahedra or hexahedra; what
            `read_mesh` returns; or an `Outline`.
        load: The pressure, or a dict to it from cell tags or the names of groups.
        boundary: A condition, or a dict to conditions from facet tags, names or DOLFINx-style
            marker functions. Edges that a dict leaves out are free, unless it has the key
            "others". By default all are clamped, or free if `parts` holds a support.
        facet_tags: The DOLFINx `MeshTags` that `boundary` refers to.
        cell_tags: The DOLFINx `MeshTags` that `load` refers to.
        rigidity: The flexural rigidity D, by default 1.
        poisson_ratio: The ratio ν in the moments, by default 0.
        point_loads: Pairs of a point and a force, in 2D.
        material: A `Material`, in place of `rigidity` and `poisson_ratio`.
        parts: Supports, beams, loads, regions and in-plane forces.
        combinations: By name, the factor of each load case.
        envelopes: By name, the factor of each load case, or its lower and its upper one. Cases
            that exclude each other share an entry {"one_of": [...], "factors": [0, 1.5]}.
        units: The labels of length and force, for warnings and the report.
        curved: True takes gently kinked edges of straight cells for curves. False keeps the mesh
            as it is. By default cells of order 2 or more are rebuilt on their curves.
        comm: The ranks that share an outline, by default all.
        exact: See `manufactured`.
        singular_points: See `manufactured`.

    Attributes:
        model: The parts on the first mesh.
        envelopes: By name, the lower and the upper factor of each load case.
        exclusive_cases: By envelope, the groups of cases of which just one acts.
        mesher: Offers other first meshes.
        rigidity: The largest rigidity.
        warnings: Those that it gave when it was made.

    Example:
        >>> hb.Problem(hb.Outline(hb.Circle([0, 0], 2)), 1.0, hb.SimplySupported())
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh | MeshFile | Outline,
        load: Datum | Mapping[Group, Datum] | None = 0,
        boundary: Boundary | None = None,
        *,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        cell_tags: dolfinx.mesh.MeshTags | None = None,
        rigidity: Datum | None = None,
        poisson_ratio: float | None = None,
        point_loads: Sequence[tuple[npt.ArrayLike, float]] = (),
        material: Material | None = None,
        parts: Sequence[Part] = (),
        combinations: Mapping[str, Mapping[str, float]] | None = None,
        envelopes: Mapping[str, Mapping[str, Any]] | None = None,
        units: Units = NO_UNITS,
        curved: bool | None = None,
        comm: MPI.Comm | None = None,
        exact: Datum | None = None,
        singular_points: npt.ArrayLike = (),
    ) -> None:
        if not isinstance(units, Units):
            raise InputError(f"units must be a Units, such as Units('m', 'N'), not {units!r}")
        self.units = units
        with recorded_warnings() as self.warnings:
            self.domain = domain = _domain(mesh, facet_tags, cell_tags, curved, comm)
            self.comm, self.exact = domain.comm, None
            if exact is not None:
                self.exact = _exact(exact, domain)
            self.material = _material(material, rigidity, poisson_ratio)
            parts = [*load_parts(0 if load is None else load, point_loads), *parts]
            items = _items(domain, boundary, parts, self.material)
            points = as_points(singular_points, domain.dim, "singular point")
            problem_data = ProblemData(
                items, self.material, domain.ufl_domain, self.exact, load is None, points
            )
            self.mesher = Mesher(domain, problem_data)
            self.model = self.mesher.model
            self.points_inside(points, "singular point")
            self.rigidity, self.poisson_ratio = (
                self.model.rigidity,
                self.material.poisson_ratio or 0.0,
            )
            self.cases = problem_data.cases
            self.combinations = checked_combinations(combinations or {}, self.cases)
            self.envelopes, self.exclusive_cases = checked_envelopes(envelopes or {}, self.cases)
            warn_if_implausible(self.model, units, {**self.combinations, **self.envelopes})
            has_several = len(self.cases) + len(self.combinations) + len(self.envelopes) > 1
            check_own_terms(self.model, has_several_cases=has_several)
            if self.exact is not None and load is None:
                check_derivable(self.model)
            rigid_modes = self.model.rigid_modes(is_stretched=True)
            # A plate with a mass may vibrate freely, so only a static solve can refuse it.
            if rigid_modes.motions and self.model.sections.mass is None:
                raise InputError(rigid_modes.complaint)
            warn_if_thick(self.model)

    @classmethod
    def manufactured(
        cls,
        mesh: dolfinx.mesh.Mesh,
        u: Datum,
        *,
        singular_points: npt.ArrayLike = (),
        load: Datum | None = None,
        boundary: Boundary | None = None,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        rigidity: Datum = 1,
        poisson_ratio: float = 0,
    ) -> "Problem":
        """The problem whose exact solution is `u`. UFL derives the load and the edges' data.

        Args:
            mesh: As for `Problem`. It is kept as it is.
            u: The exact solution.
            singular_points: Where `u` is not smooth. Only quadrature is told, never the strategy.
            load: D Δ²u, if it is known in closed form.
            boundary: Only the stiffnesses of each condition are used.
            facet_tags: As for `Problem`.
            rigidity: As for `Problem`.
            poisson_ratio: As for `Problem`.
        """
        return cls(
            mesh,
            load,
            boundary,
            facet_tags=facet_tags,
            rigidity=rigidity,
            poisson_ratio=poisson_ratio,
            curved=False,
            exact=u,
            singular_points=singular_points,
        )

    @cached_property
    def mesh(self) -> dolfinx.mesh.Mesh:
        """The user's DOLFINx mesh, or that of an outline. Collective."""
        return to_dolfinx(self.domain.given or self.model.roots)[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """How the user's mesh or drawing was understood, and what was done to it, in words."""
        if self.domain.given is None or self.model.roots.source is not None:
            return self.domain.notes
        return *self.domain.notes, "the plate was meshed anew, to follow its parts"

    def points_inside(self, points: npt.ArrayLike, what: str = "probe") -> Floats:
        """Points as an array, with those that miss the plate by little taken onto its edge."""
        slack = self.domain.repair.slack if self.domain.repair else 0
        return self.model.roots.points_inside(points, what, slack, self.domain.given)

    def __repr__(self) -> str:
        roots, lines = self.model.roots, self.model.markers.lines.values()
        kinds = ", ".join(
            sorted({line.support.describe().split(",")[0] for line in lines if line.tag >= 0})
        )
        return (
            f"<Problem on {roots.num_cells} {roots.reference.name} cells,"
            f" edges {kinds}, D = {self.rigidity:g}, ν = {self.poisson_ratio:g}>"
        )


def _domain(
    mesh: dolfinx.mesh.Mesh | MeshFile | Outline,
    facet_tags: dolfinx.mesh.MeshTags | None,
    cell_tags: dolfinx.mesh.MeshTags | None,
    curved: bool | None,
    comm: MPI.Comm | None,
) -> Domain:
    if isinstance(mesh, Outline):
        if curved:
            raise InputError(
                "curved is for meshes; give the arcs of an outline by bulges or a circle"
            )
        return OutlineDomain(mesh, comm or MPI.COMM_WORLD)
    return MeshDomain(
        mesh if isinstance(mesh, MeshFile) else MeshFile(mesh, facet_tags, cell_tags),
        curved,
        is_read=isinstance(mesh, MeshFile),
    )


def _exact(exact: Datum, domain: Domain) -> Expr:
    name, ufl_domain = "the exact solution", domain.ufl_domain
    expression = moved_to(name, as_expression(name, exact, ufl_domain), ufl_domain, ufl_domain)
    return differentiable(expression, ufl_domain)


def _material(material: Material | None, rigidity: Datum | None, ratio: float | None) -> Material:
    if material is None:
        return Material(rigidity=rigidity, poisson_ratio=ratio)
    if not isinstance(material, Material) or rigidity is not None or ratio is not None:
        raise InputError("give a Material, or else rigidity and poisson_ratio")
    return material


def _items(
    domain: Domain, boundary: Boundary | None, parts: list[Part], material: Material
) -> list[Item]:
    parts = [each for part in parts for each in with_kinds(part).several()]
    within_limit("the number of supports, loads and regions", len(parts), MAX_PARTS)
    if boundary is None:
        boundary = {} if any(isinstance(part, Support) for part in parts) else Clamped()
    items, faults = [], Faults()
    for part in _named([*edge_parts(boundary), *parts]):
        with faults.noted():
            places = part.places(domain)
            check_hooks(part, places)
            items += [Item(part.fitted(place, material), place) for place in places]
    faults.raise_any()
    items += weights_of(list(items))
    _check_apart([item for item in items if getattr(item.part, "anchor", None)], domain)
    return sorted(items, key=lambda item: isinstance(item.place, OtherEdges))


def _named(parts: list[Part]) -> list[Part]:
    """The parts, with a name of its own for every support and member."""
    taken = {part.name for part in parts if isinstance(part, Support | Member) and part.name}
    for kind, what in ((Support, "supports or edges"), (Member, "beams")):
        names = Counter(part.name for part in parts if isinstance(part, kind) and part.name)
        for name in (name for name, count in names.items() if count > 1):
            raise InputError(f"two {what} are named {name!r}; give each a name of its own")
    counts: dict[str, int] = {}
    for i, part in enumerate(parts):
        while isinstance(part, Support | Member) and not parts[i].name:
            counts[part.noun] = counts.get(part.noun, 0) + 1
            if (name := f"{part.noun} {counts[part.noun]}") not in taken:
                parts[i] = replace(part, name=name)
    return parts


def _check_apart(anchors: list[Item], domain: Domain) -> None:
    centres = np.array([place.centre for _, place in anchors])
    for i, centre in enumerate(centres):
        for j in np.flatnonzero(lengths_of(centres[:i] - centre) <= 10 * COINCIDENT * domain.size):
            raise InputError(
                f"{anchors[j].part.title} and {anchors[i].part.title} stand at the same point"
                f" {format_point(centre)}"
            )
