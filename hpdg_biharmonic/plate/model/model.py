"""A problem on one unrefined mesh: its parts placed there, and their terms gathered to a plate."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from math import inf
from operator import add, le, lt

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.formulation import Plate, Scheme, Setting, Terms
from hpdg_biharmonic.formulation.areas import Bearing, Bedding, Membrane
from hpdg_biharmonic.formulation.material import Law, Prestressed, Section
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.formulation.vertices import Joints, PointForces, Ties
from hpdg_biharmonic.hp.assembly import Data, LoweredExpression
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.space import HpSpace, Symbols
from hpdg_biharmonic.plate.model import beams, manufactured
from hpdg_biharmonic.plate.model.markers import Item, Line, MeshMarkers
from hpdg_biharmonic.plate.model.point_sets import ENDS, HELD_TIES, JOINTS, POINTS, TIES, of_line
from hpdg_biharmonic.plate.model.rigid_modes import RigidModes, check_edges, rigid_motions
from hpdg_biharmonic.plate.model.sections import Sections
from hpdg_biharmonic.plate.parts import FormContext, Load, Material, Part
from hpdg_biharmonic.plate.parts.data import Datum, as_expression, is_zero, moved_to, varies
from hpdg_biharmonic.plate.parts.part import DEFAULT_CASE, LineContext
from hpdg_biharmonic.plate.parts.places import AREA

# The fields that those sets and the cells give values to.
_FIELDS = ("force", "unbalanced", "plus", "minus", "balance", "direction")
_CELL_FIELDS = ("stiffness", "tension", "boost", "bearing", "bearing_x", "bearing_y")
# A plate has boundary layers if it is this many times as wide as they are.
_THIN_LAYER = 100


@dataclass(frozen=True)
class ProblemData:
    """What a problem says, on no mesh in particular.

    Attributes:
        items: The parts at their places.
        material: The material where no part changes it.
        domain: The UFL domain that the user's expressions are on.
        exact: The exact solution, if it is known.
        derives_load: Whether the pressure follows from that.
        singular_points: Where it is not smooth.
    """

    items: Sequence[Item]
    material: Material
    domain: ufl.Mesh
    exact: Expr | None
    derives_load: bool
    singular_points: Floats

    @property
    def cases(self) -> list[str]:
        """The names of the load cases."""
        names = [part.case for part, _ in self.items if part.is_loading]
        if self.exact is not None or not names:
            names.insert(0, DEFAULT_CASE)
        return list(dict.fromkeys(names))


class Model:
    """A problem on a mesh. Creating one is collective.

    Attributes:
        problem_data: What the problem says.
        markers: Where its parts act.
        roots: The mesh.
        doubt: The relative error that the shape of its curves may cause.
        symbols: The arguments of the forms.
        factors: The factor of each load case.
        fields: Coefficients that get their values on each refinement, by name.
        sections: The materials.
        pressure: The load per area.
        in_plane: The tensor of in-plane forces, or None.
        terms: The terms of the parts on areas, by item.
        supplied: The terms that each part gave for each context.
        no_case: Stands for the factor of a case that has no loads, so that any use of it shows.
        exact: The exact solution times the factor of its case, or None.
    """

    def __init__(self, problem_data: ProblemData, mesh: Mesh, doubt: float = 0) -> None:
        self.problem_data, self.doubt = problem_data, doubt
        self.markers = MeshMarkers(mesh, problem_data.items, problem_data.material)
        self.roots, self.domain, markers = self.markers.roots, mesh.domain, self.markers
        check_edges(markers)
        for material in markers.materials:
            material.check(mesh.dim)
        self.symbols = symbols = Symbols(mesh.domain)
        self.factors = {case: symbols.new_scalar() for case in problem_data.cases}
        self.fields = {
            name: symbols.new_constant_field() for name in _FIELDS + _CELL_FIELDS + beams.FIELDS
        }
        self._signs: list[tuple[str, Expr, bool]] = []
        self.sections = Sections(markers, symbols, self._positive)
        areas = {i: problem_data.items[i] for i in markers.numbers(AREA)}
        self._indicators = {
            i: symbols.new_constant_field()
            for i, item in areas.items()
            if not item.place.is_everywhere
        }
        self.no_case = symbols.new_scalar()
        self.supplied: list[tuple[Part, FormContext, list[Terms]]] = []
        self.terms = {
            i: self._terms_of(part, self._context(part, self._indicators.get(i)))
            for i, (part, _) in areas.items()
        }
        self.in_plane = self._in_plane([i for i in areas if i in markers.regions])
        self.pressure = ufl.as_ufl(sum(self._pressure(i) for i in areas if i in markers.loads))
        self.exact = None
        if problem_data.exact is not None:
            exact = self.convert("the exact solution", problem_data.exact)
            self.exact = self.factors[DEFAULT_CASE] * exact
            if problem_data.derives_load:
                on_areas = (each for listed in self.terms.values() for each in listed)
                resistance = sum(each.resistance(self.exact) for each in on_areas)
                self.pressure = ufl.div(self._setting.Q(self.exact)) + resistance
        self._check_signs()
        self.line_forces: dict[int, Expr] = {}
        self._held_values: dict[int, list[Expr]] = {}
        self._terms_by_line = {tag: [*self._on_line(line)] for tag, line in markers.lines.items()}
        self.line_terms = [each for listed in self._terms_by_line.values() for each in listed]

    def convert(self, name: str, datum: Datum) -> Expr:
        """A user's datum as an expression on this mesh."""
        return moved_to(
            name, as_expression(name, datum, self.domain), self.problem_data.domain, self.domain
        )

    def plate(self, inertia: Expr = 0, prestress: Expr | None = None) -> Plate:
        """The plate that the forms are built from.

        Args:
            inertia: The ω² of a vibration.
            prestress: The factor on the in-plane forces, if it is an unknown. They then add
                nothing to the penalties.
        """
        markers, field, dP = self.markers, self.fields, ufl.dP(domain=self.domain)
        terms = beams.with_beams(markers, self._terms_by_line, field, inertia)
        terms += [each for listed in self.terms.values() for each in listed]
        law: Law = self.sections.law
        tension = 0 if self.in_plane is None or prestress is not None else field["tension"]
        if self.in_plane is not None:
            forces = (1 if prestress is None else prestress) * self.in_plane
            law, terms = Prestressed(law, forces), [*terms, Membrane(forces)]
        if not is_zero(inertia):
            terms.append(Bedding(-inertia * self.sections.mass))
        if len(markers.points):
            terms.append(PointForces(dP(POINTS), field["force"], field["unbalanced"]))
        if markers.springs.keys() & self.terms.keys():
            x, y, *_ = ufl.SpatialCoordinate(self.domain)
            pressure = field["bearing"]
            if any(any(spring.rotation) for spring in markers.springs.values()):
                pressure += field["bearing_x"] * x + field["bearing_y"] * y
            terms.append(Bearing(pressure))
        if self.has_seams:
            force = field["force"]
            if self.exact is not None:
                force = manufactured.corner_force(self._setting, self.exact, field["balance"])
                terms.append(manufactured.CornerForces(dP(JOINTS), force))
            terms.append(Joints(dP(JOINTS), field["plus"], field["minus"], field["balance"], force))
        rigidity = self.sections.rigidity
        section = Section(law, field["stiffness"] if varies(rigidity) else rigidity, tension)
        plain = ufl.dS(0, domain=self.domain) if min(markers.lines) < 0 else None
        return Plate(self.domain, self.pressure, tuple(terms), section=section, plain=plain)

    def with_ties(self, plate: Plate) -> Plate:
        """A plate with the springs and the penalties that singular functions need."""
        dP, ties = ufl.dP(domain=self.domain), []
        for number, tag in enumerate(self.markers.lines):
            ties += [
                Ties(dP(of_line(HELD_TIES, number)), value)
                for value in self._held_values.get(tag, [])
            ]
        assert plate.section is not None
        section = replace(plate.section, boost=self.fields["boost"])
        return replace(plate, edges=(*plate.edges, Ties(dP(TIES)), *ties), section=section)

    def root_fields(self, mesh: Mesh) -> dict[Hashable, Floats | float]:
        """The fields that cells inherit from their roots, and the factors of all cases."""
        masks = {
            f: self.markers.masks[i][mesh.cells.root].astype(float)
            for i, f in self._indicators.items()
        }
        return {**self.sections.fields(mesh), **masks, **dict.fromkeys(self.factors.values(), 1.0)}

    def sample(self, expression: Expr, mesh: Mesh | None = None) -> Floats:
        """Data at some points of each cell, with axes (cell, point, ...). Collective."""
        mesh = mesh or self.roots
        space, data = (
            HpSpace(mesh, np.zeros(mesh.num_cells, dtype=np.int64)),
            Data(self.root_fields(mesh)),
        )
        cells, points = np.arange(mesh.num_cells), mesh.reference.lattice(4)
        return LoweredExpression(expression, self.domain).on_cells(space, data, cells, points)

    @cached_property
    def has_seams(self) -> bool:
        """Whether any faces need terms at their ends."""
        return any(line.is_seam for line in self.markers.lines.values())

    @cached_property
    def has_varying_edges(self) -> bool:
        """Whether some support is given a deflection that varies along it."""
        return any(varies(value) for terms in self.line_terms for _, value in terms.held())

    @cached_property
    def rigidity(self) -> float:
        """The largest rigidity, to which η refers."""
        rigidity = self.sections.rigidity
        if isinstance(rigidity, float | ufl.classes.ScalarValue):
            return float(rigidity)
        return float(self.sample(rigidity).max())

    @cached_property
    def is_compressed(self) -> bool:
        """Whether the in-plane forces press in some direction somewhere. Collective."""
        if self.in_plane is None:
            return False
        principal = np.linalg.eigvalsh(np.nan_to_num(self.sample(self.in_plane)))
        return bool(principal.min() < -1e-12 * principal.max())

    @cached_property
    def layer_width(self) -> float | None:
        """√(D/N), if tension confines the bending of a 2D plate to thin layers. Collective."""
        if self.in_plane is None or self.roots.dim != 2:
            return None
        tension = np.linalg.eigvalsh(np.nan_to_num(self.sample(self.in_plane)))[..., -1]
        steepest = np.sqrt(max((tension / self.sample(self.sections.rigidity)).max(), 0))
        return float(1 / steepest) if steepest * self.roots.geometry.extent > _THIN_LAYER else None

    def rigid_modes(self, *, is_stretched: bool) -> RigidModes:
        """The rigid motions that are left, with the in-plane forces acting or not. Collective."""
        rows = np.empty((self.roots.num_cells, 0, self.roots.dim))
        if is_stretched and self.in_plane is not None:
            rows = self.sample(self.in_plane).reshape(self.roots.num_cells, -1, self.roots.dim)
        return rigid_motions(self.markers, rows / (abs(rows).max(initial=0) or 1))

    @cached_property
    def _setting(self) -> Setting:
        law = self.sections.law
        if self.in_plane is not None:
            law = Prestressed(law, self.in_plane)
        return Setting(self.domain, Section(law), Scheme(), 1)

    def _context(
        self, part: Part, indicator: Expr | None = None, line: LineContext | None = None
    ) -> FormContext:
        factor, mass = self.factors.get(part.case, self.no_case), self.sections.mass
        return FormContext(
            self.domain, self.convert, self._not_negative, factor, indicator, mass, line
        )

    def _terms_of(self, part: Part, context: FormContext) -> list[Terms]:
        terms = list(part.terms(context))
        self.supplied.append((part, context, terms))
        return terms

    def _pressure(self, number: int) -> Expr:
        load = self.markers.loads[number]
        context = self._context(load, self._indicators.get(number))
        pressure = self.convert(load.title, load.pressure(replace(context, factor=1)))
        return context.inside(context.factor * pressure)

    def _line_loads(self, load: Load, line: LineContext) -> tuple[Expr, Expr]:
        context = self._context(load, line=line)
        force, couple = load.line_loads(replace(context, factor=1))
        return context.factor * force, context.factor * couple

    def _in_plane(self, numbers: list[int]) -> Expr | None:
        tensors = []
        for number in numbers:
            region = self.markers.regions[number]
            context = self._context(region, self._indicators.get(number))
            if (tensor := region.in_plane(context)) is not None and not is_zero(tensor):
                tensors.append(context.inside(1) * tensor)
        return reduce(add, tensors) if tensors else None

    def _on_line(self, line: Line) -> Iterator[Terms]:
        is_edge, number = line.tag >= 0, list(self.markers.lines).index(line.tag)
        measure = line.measure(self.domain)
        has_ends = self.has_seams and line.grip.deflection == inf
        ends = ufl.dP(of_line(ENDS, number), domain=self.domain) if has_ends else None
        place = LineContext(measure, is_edge, 0, 0, ends, self.fields["direction"], self.exact)
        loads = [self._line_loads(part, place) for part in line.others if isinstance(part, Load)]
        if self.exact is not None and is_edge:
            loads.append(manufactured.edge_loads(self._setting, self.exact, line.grip))
            yield from manufactured.twists(self._setting, self.exact, line.grip, measure)
        place = place._replace(force=sum(f for f, _ in loads), couple=sum(m for _, m in loads))
        self.line_forces[line.tag] = place.force
        holding = self._terms_of(line.support, self._context(line.support, line=place))
        self._held_values[line.tag] = [value for each in holding for _, value in each.held()][:1]
        yield from holding
        # The loads of the line are the support's to apply.
        place = place._replace(force=0, couple=0)
        for part in line.others:
            yield from self._terms_of(part, self._context(part, line=place))

    def _positive(self, name: str, datum: Datum) -> Expr:
        expression = self.convert(name, datum)
        self._signs.append((name, expression, True))
        return expression

    def _not_negative(self, name: str, expression: Expr) -> None:
        self._signs.append((name, expression, False))

    def _check_signs(self) -> None:
        properties = {
            "the rigidity": self.sections.rigidity,
            "the thickness": self.sections.thickness,
        }
        properties |= {"the mass": self.sections.mass}
        # A property that varies is checked only where its material is.
        numbers = [sign for sign in self._signs if not (sign[2] and varies(sign[1]))]
        wholes = [(name, each, True) for name, each in properties.items() if each is not None]
        for name, expression, is_strict in numbers + wholes:
            value, where = ufl.as_ufl(expression), ""
            if not isinstance(value, ufl.classes.ConstantValue):
                values = self.sample(value)
                cell, point = np.unravel_index(
                    np.nan_to_num(values, nan=-inf).argmin(), values.shape
                )
                places = self.roots.cells.points(self.roots.reference.lattice(4))
                value, where = values[cell, point], f" at {format_point(places[cell, point])}"
            demand = "positive" if is_strict else "zero or positive"
            test = partial(lt if is_strict else le, 0)
            checked_number(name + where, float(value), demand, test)
