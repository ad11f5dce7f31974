"""Chooses the mesh that a run starts on: the user's, or one that follows the plate better."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import dolfinx
import numpy as np

from hpdg_biharmonic.errors import InputError, NotFollowedError
from hpdg_biharmonic.geometry.clipping import nearly_meets, width_of
from hpdg_biharmonic.geometry.crossings import COINCIDENT, distinct_curves
from hpdg_biharmonic.geometry.curves import Curve
from hpdg_biharmonic.geometry.mesher import mesh_plan
from hpdg_biharmonic.geometry.repair import doubt_of
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.data_discontinuities import VaryingDatum
from hpdg_biharmonic.plate.model.domain import Domain
from hpdg_biharmonic.plate.model.markers import Item
from hpdg_biharmonic.plate.model.model import Model, ProblemData
from hpdg_biharmonic.plate.parts import Material, MaterialRegion
from hpdg_biharmonic.plate.parts.data import as_expression, holds_any, moved_to, varies
from hpdg_biharmonic.plate.parts.places import Footprint, Path, faces_along
from hpdg_biharmonic.plate.parts.regions import Crease

# A mesh is replaced if some cell is this many times as long as it is high.
_STRETCHED = 6
# It is also replaced if it has more cells than this, and this many times those of the new one.
_FEW_CELLS, _NEEDLESS = 200, 1.5
# The cells that a head cuts are this many times as wide as it is. Bars fail from four times on.
_CELL_PER_HEAD = 1.2


class Mesher:
    """The first meshes of a problem.

    Attributes:
        problem_data: The data, with a part for each line on which its material jumps.
        varying_data: The data that vary, each with its item, or with None for the material.
        model: The problem on the user's mesh if that follows every part, and else on a new one.
    """

    def __init__(self, domain: Domain, problem_data: ProblemData) -> None:
        self._domain, self._obstacle = domain, domain.obstacle
        self.varying_data = (
            [] if problem_data.exact is not None else list(self._varying_data(problem_data))
        )
        creases = [c for _, each in self.varying_data if each.is_material for c in each.breaks]
        if creases:
            path = Path(creases, "the jump of the material")
            problem_data = replace(
                problem_data, items=[Item(Crease(path), path), *problem_data.items]
            )
            self.varying_data = [
                (None if i is None else i + 1, each) for i, each in self.varying_data
            ]
        self.problem_data = problem_data
        if domain.repair is None:
            self.model = self._meshed
            return
        try:
            self.model = Model(problem_data, domain.repair.mesh, domain.repair.doubt)
        except NotFollowedError as error:
            if self._obstacle:
                raise InputError(
                    f"{error}, and the plate cannot be meshed anew since {self._obstacle}; mesh it"
                    " so that faces lie on that line, or give the plate as an outline"
                ) from None
            self.model = self._meshed

    def best_model(self, *, is_free_to_choose: bool) -> Model:
        """The model on a new mesh if that follows the jumps of the loads, or if it is cheaper."""
        mesh = self.model.roots
        if mesh.source is None or self._obstacle or self.problem_data.exact is not None:
            return self.model
        try:
            if not self.follows_breaks(mesh):
                return self._meshed
            if not is_free_to_choose:
                return self.model
            if self.model.layer_width and not mesh.reference.is_simplex:
                return self._meshed
            geometry, hits = mesh.geometry, mesh.locate(self.model.markers.points)
            aspects = geometry.diameters**2 / abs(geometry.determinants)
            if aspects.max() > _STRETCHED or (hits.on_faces.sum(axis=1) < 2).any():
                return self._meshed
            if mesh.num_cells > _FEW_CELLS and mesh.num_cells > _NEEDLESS * self._mesh.num_cells:
                return self._meshed
        except InputError:
            pass  # The user's mesh still serves.
        return self.model

    def follows_breaks(self, mesh: Mesh) -> bool:
        """Whether faces lie wherever a datum jumps or kinks along a line or an arc."""
        try:
            return not self._breaks or faces_along(mesh, self._breaks, "") is not None
        except NotFollowedError:
            return False

    @cached_property
    def _breaks(self) -> Sequence[Curve]:
        return [curve for _, varying in self.varying_data for curve in varying.breaks]

    @cached_property
    def _mesh(self) -> Mesh:
        places = [place for _, place in self.problem_data.items]
        rim, heads = self._domain.rim, [each for each in places if isinstance(each, Footprint)]
        lines = [curve for place in places if place not in heads for curve in place.curves]
        lines += self._breaks
        points = np.array([point for place in places for point in place.points]).reshape(-1, 2)
        sizes, slack = [np.empty((0, 3))], 3 * COINCIDENT * self._domain.size
        obstacles, followed = distinct_curves([*rim, *lines], slack), set()
        for head in heads:
            # To follow a head costs least, unless that takes slivers of cells.
            if nearly_meets(head.curves, obstacles, points, slack):
                spots = np.array([head.centre, *(curve.at(0) for curve in head.curves)])
                sizes.append(
                    np.column_stack(
                        [spots, np.full(len(spots), _CELL_PER_HEAD * width_of(head.curves))]
                    )
                )
            else:
                followed.add(head)
                obstacles += head.curves
        lines = [c for each in places if each in followed or each not in heads for c in each.curves]
        return mesh_plan(self._domain.comm, rim, [*lines, *self._breaks], points, np.vstack(sizes))

    @cached_property
    def _meshed(self) -> Model:
        return Model(self.problem_data, self._mesh, doubt_of(self._mesh, self._domain.rim))

    def _varying_data(self, problem_data: ProblemData) -> Iterator[tuple[int | None, VaryingDatum]]:
        sources = [(None, problem_data.material.identity(), True)]
        sources += [
            (
                i,
                part.identity(),
                isinstance(part, MaterialRegion) and part.changed(Material()) != Material(),
            )  # type: ignore[misc]
            for i, (part, _) in enumerate(problem_data.items)
        ]
        domain = self._domain
        ufl_domain = domain.given.domain if domain.given else domain.ufl_domain
        for number, values, is_material in sources:
            for key, datum in values:
                if callable(datum):
                    name = f"the {key.replace('_', ' ')}"
                    expression = moved_to(
                        name,
                        as_expression(name, datum, ufl_domain),
                        problem_data.domain,
                        ufl_domain,
                    )
                    if holds_any(expression, dolfinx.fem.Function):
                        self._obstacle = "its data hold DOLFINx functions"
                    elif varies(expression):
                        rim = (lambda: domain.rim) if domain.dim == 2 else None
                        yield number, VaryingDatum(expression, ufl_domain, rim, is_material)
