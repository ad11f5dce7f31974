"""The fields that designers derive from the moments, in 2D."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis.envelope import Envelope, Response
from hpdg_biharmonic.plate.analysis.fields import Fields
from hpdg_biharmonic.plate.results.moments import (
    principal_bounds,
    principal_moments,
    von_mises,
    von_mises_bound,
    wood_armer,
    wood_armer_bounds,
)


class Derived:
    """The fields of a solution, by name, from a function that samples its basic ones."""

    def __init__(self, solution: Response, basic: Callable[[str], Floats]) -> None:
        self._basic, self._known, discrete = cache(basic), cache(self._field), solution.discrete
        is_flat = solution.mesh.dim == 2
        self.names = ["principal_moments", "wood_armer"] * is_flat
        self.names += ["stresses", "von_mises"] * (
            is_flat and discrete.model.sections.thickness is not None
        )
        self.names += ["soil_pressure"] * bool(discrete.discretisation.resistances)

    @staticmethod
    def of(response: Response, sample: Callable[[Fields, str], Floats]) -> "Derived":
        """Those of a solution or an envelope, from what samples a field by its name."""
        if isinstance(response, Envelope):
            return DerivedBounds(response, partial(sample, response.stack))
        return Derived(response, partial(sample, response.fields))

    @staticmethod
    def at(response: Response, hits: Hits) -> "Derived":
        """Those at located points."""
        return Derived.of(response, lambda fields, name: fields.at(name, hits))

    def __getitem__(self, name: str) -> Floats:
        return self._known(name)

    def _field(self, name: str) -> Floats:
        match name:
            case "principal_moments":
                return principal_moments(self["moments"])
            case "wood_armer":
                return wood_armer(self["moments"])
            case "stresses":
                return 6 * self["moments"] / self["thickness"][..., None, None] ** 2
            case "von_mises":
                return von_mises(self["stresses"])
        return self._basic(name)

    def scalar(self, name: str) -> Floats:
        """One of the `SCALARS`."""
        field, index = SCALARS[name].field, SCALARS[name].component
        return self[field][(..., *index)]  # type: ignore[arg-type]

    @property
    def scalars(self) -> list[str]:
        """The `SCALARS` that this solution has."""
        known = ("deflection", "slopes", "moments", "shear_forces", *self.names)
        return [name for name, each in SCALARS.items() if each.field in known]


class DerivedBounds(Derived):
    """Those of one side of an envelope, from a function that samples all its members."""

    def __init__(self, envelope: Envelope, basic: Callable[[str], Floats]) -> None:
        super().__init__(envelope, basic)
        self._envelope = envelope

    def _field(self, name: str) -> Floats:
        envelope = self._envelope
        match name:
            case "principal_moments":
                return principal_bounds(envelope, self._basic("moments"))
            case "wood_armer":
                return wood_armer_bounds(envelope, self._basic("moments"))
            case "von_mises":
                return (
                    6 * von_mises_bound(envelope, self._basic("moments")) / self["thickness"] ** 2
                )
            case "thickness":
                return self._basic(name)[0]
            case "stresses":
                return super()._field(name)
        return envelope.bound(self._basic(name))


class Scalar(NamedTuple):
    """One component of a field: where it is, what it is called, and the powers of its unit."""

    field: str
    component: tuple[int, ...]
    title: str
    force: int
    length: int


_LAYERS = ["bottom_x", "bottom_y", "top_x", "top_y"]
_TENSOR = {"xx": (0, 0), "yy": (1, 1), "xy": (0, 1)}
SCALARS = {
    "deflection": Scalar("deflection", (), "Deflection w", 0, 1),
    **{f"slope_{x}": Scalar("slopes", (i,), f"Slope along {x}", 0, 0) for i, x in enumerate("xy")},
    **{f"m{x}": Scalar("moments", i, f"Moment M{x}", 1, 0) for x, i in _TENSOR.items()},
    **{
        f"q{x}": Scalar("shear_forces", (i,), f"Shear force Q{x}", 1, -1)
        for i, x in enumerate("xy")
    },
    "m1": Scalar("principal_moments", (0,), "Largest principal moment M1", 1, 0),
    "m2": Scalar("principal_moments", (1,), "Smallest principal moment M2", 1, 0),
    **{
        f"wood_armer_{x}": Scalar(
            "wood_armer", (i,), f"Wood–Armer moment, {x.replace('_', ' ')}", 1, 0
        )
        for i, x in enumerate(_LAYERS)
    },
    **{
        f"stress_{x}": Scalar("stresses", i, f"Stress σ{x} at the bottom", 1, -2)
        for x, i in _TENSOR.items()
    },
    "von_mises": Scalar("von_mises", (), "Von Mises stress at the surface", 1, -2),
    "soil_pressure": Scalar("soil_pressure", (), "Soil pressure", 1, -2),
}
