"""The catalogue of what a run reports: the kinds of number, and the scalar fields."""

from typing import Literal, NamedTuple

from hpdg_biharmonic.plate.parts.units import Units


class Kind(NamedTuple):
    """Numbers whose error bars are measured against one scale, the largest of them.

    Attributes:
        force: The power of force in their unit.
        length: The power of length. A moment per length has the powers 1 and 0.
        order: They are a stiffness times the deflection over this power of a length.
        stiffness: Whose stiffness that is, or None if a rigid motion leaves no round-off in them.
        least_scale: The scale is at least this multiple of a field's root mean square, brought to
            their unit by the size of the plate. The field is the moments, or else the deflection.
        holds_up_run: Whether a run waits for their bars.
        is_local: Whether their error comes from the cells around their point, and not from all.
    """

    force: int = 0
    length: int = 0
    order: int = 0
    stiffness: Literal["plate", "beam", "none"] | None = None
    least_scale: float = 0
    holds_up_run: bool = True
    is_local: bool = False

    def unit(self, units: Units) -> str:
        """The label of their unit."""
        return units.of(self.force, self.length)


_MOMENT = Kind(1, 0, 2, "plate", 1, is_local=True)
_FORCE_PER_LENGTH = Kind(1, -1, 3, "plate", 1, holds_up_run=False)
KINDS = {
    "deflection": Kind(0, 1, least_scale=1),
    "slope": Kind(0, 0, 1, "none", 1, holds_up_run=False),
    "moment": _MOMENT,
    "peak moment": _MOMENT,
    "design moment": _MOMENT,
    "strip mean": _MOMENT._replace(is_local=False),
    "shear force": _FORCE_PER_LENGTH,
    "line reaction": _FORCE_PER_LENGTH,
    "stress": Kind(1, -2, 2, holds_up_run=False),
    "pressure": Kind(1, -2, holds_up_run=False),
    "reaction": Kind(1, 0, 2, "plate", 0.1, is_local=True),
    "column moment": Kind(1, 1, 1, "plate", 0.01),
    "section moment": Kind(1, 1, 1, "plate", is_local=True),
    "section shear": Kind(1, 0, 2, "plate", 1, holds_up_run=False),
    "beam moment": Kind(1, 1, 2, "beam", 0.01),
    "beam shear": Kind(1, 0, 3, "beam", 0.1, holds_up_run=False),
    "frequency": Kind(holds_up_run=False),
}


def kind_named(name: str) -> Kind:
    """The kind of a reading. Each goal and each eigenvalue is a plain kind of its own."""
    return KINDS.get(name, Kind())


class Field(NamedTuple):
    """A field of the plate.

    Attributes:
        key: Its key at a probe.
        kind: The kind of its values there.
        source: The field of the solution that it is computed from.
    """

    key: str
    kind: str
    source: str


FIELDS = {
    "deflection": Field("value", "deflection", "deflection"),
    "slopes": Field("slopes", "slope", "slopes"),
    "moments": Field("moments", "moment", "moments"),
    "shear_forces": Field("shear_forces", "shear force", "shear_forces"),
    "principal_moments": Field("principal_moments", "design moment", "moments"),
    "wood_armer": Field("wood_armer", "design moment", "moments"),
    "stresses": Field("stresses", "stress", "moments"),
    "von_mises": Field("von_mises", "stress", "moments"),
    "soil_pressure": Field("soil_pressure", "pressure", "soil_pressure"),
}


class Scalar(NamedTuple):
    """One component of a field.

    Attributes:
        field: The field.
        component: Its index there.
        title: What tables and plans call it.
        signs: The extremes that are reported: 1 for the maximum, and −1 for the minimum.
    """

    field: str
    component: tuple[int, ...]
    title: str
    signs: tuple[int, ...] = ()

    @property
    def source(self) -> str:
        """The field of the solution that it is computed from."""
        return FIELDS[self.field].source

    @property
    def peak_kind(self) -> str:
        """The kind of its extremes."""
        kind = FIELDS[self.field].kind
        return "peak moment" if kind in ("moment", "design moment") else kind

    def unit(self, units: Units) -> str:
        """The label of its unit."""
        return KINDS[FIELDS[self.field].kind].unit(units)


_MAX, _MIN, _BOTH = (1,), (-1,), (1, -1)
SCALARS = {
    "deflection": Scalar("deflection", (), "Deflection w", _BOTH),
    "slope_x": Scalar("slopes", (0,), "Slope along x"),
    "slope_y": Scalar("slopes", (1,), "Slope along y"),
    "mxx": Scalar("moments", (0, 0), "Moment Mxx", _BOTH),
    "myy": Scalar("moments", (1, 1), "Moment Myy", _BOTH),
    "mxy": Scalar("moments", (0, 1), "Moment Mxy", _BOTH),
    "qx": Scalar("shear_forces", (0,), "Shear force Qx"),
    "qy": Scalar("shear_forces", (1,), "Shear force Qy"),
    "m1": Scalar("principal_moments", (0,), "Largest principal moment M1", _MAX),
    "m2": Scalar("principal_moments", (1,), "Smallest principal moment M2", _MIN),
    "wood_armer_bottom_x": Scalar("wood_armer", (0,), "Wood–Armer moment, bottom x", _MAX),
    "wood_armer_bottom_y": Scalar("wood_armer", (1,), "Wood–Armer moment, bottom y", _MAX),
    "wood_armer_top_x": Scalar("wood_armer", (2,), "Wood–Armer moment, top x", _MIN),
    "wood_armer_top_y": Scalar("wood_armer", (3,), "Wood–Armer moment, top y", _MIN),
    "stress_xx": Scalar("stresses", (0, 0), "Stress σxx at the bottom"),
    "stress_yy": Scalar("stresses", (1, 1), "Stress σyy at the bottom"),
    "stress_xy": Scalar("stresses", (0, 1), "Stress σxy at the bottom"),
    "von_mises": Scalar("von_mises", (), "Von Mises stress at the surface", _MAX),
    "soil_pressure": Scalar("soil_pressure", (), "Soil pressure", _BOTH),
}

type BeamForce = Literal["moment", "shear", "torque"]

# The kind of each force in a beam.
BEAM_FORCES: dict[BeamForce, str] = {
    "moment": "beam moment",
    "shear": "beam shear",
    "torque": "beam moment",
}


def beam_units(units: Units) -> dict[BeamForce, str]:
    """The label of the unit of each force in a beam."""
    return {"moment": units.of(1, 1), "shear": units.force, "torque": units.of(1, 1)}
