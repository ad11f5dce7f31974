"""The weight of members, as line loads in each case that has a self-weight."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

from hpdg_biharmonic.arrays import Bools
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.markers import Item
from hpdg_biharmonic.plate.parts import LineLoad, Load, Member
from hpdg_biharmonic.plate.parts.places import LINE, Place


@dataclass(frozen=True)
class Weight(LineLoad):
    """The weight of a member."""

    noun = "beam's weight"

    @property
    def line_key(self) -> Hashable:
        """Its force and its case."""
        return self.force, self.case


@dataclass(frozen=True, eq=False)
class _Within(Place):
    """The faces of a line that lie inside an area, or else those that lie on its border."""

    extent, is_everywhere = LINE, False
    line: Place
    area: Place
    is_border: bool

    def select(self, mesh: Mesh, taken: Bools) -> Bools:
        cells = self.area.select(mesh, taken)
        on_border = mesh.borders(cells)
        chosen = on_border if self.is_border else cells[:, None] & ~on_border
        return self.line.select(mesh, taken) & chosen


def weights_of(items: Sequence[Item]) -> Iterator[Item]:
    """Those of some items. A member on the border of a loaded area gives it half of its weight."""
    members = [(p.section.mass, line) for p, line in items if isinstance(p, Member)]
    for load, area in items:
        for mass, line in members if isinstance(load, Load) else ():
            if mass and (force := mass * load.acceleration):  # type: ignore[attr-defined]
                for is_border in (False,) if area.is_everywhere else (False, True):
                    weight = Weight((), force / 2 if is_border else force, case=load.case)
                    yield Item(weight, _Within(line, area, is_border))
