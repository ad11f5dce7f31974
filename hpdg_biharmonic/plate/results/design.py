"""The fields that designers derive from the moments, in 2D."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis import Solution


def principal_moments(moments: Floats) -> Floats:
    """The largest and the smallest moment over all directions, along a new last axis."""
    xx, yy, xy = moments[..., 0, 0], moments[..., 1, 1], moments[..., 0, 1]
    middle, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.stack([middle + radius, middle - radius], axis=-1)


def principal_angle(moments: Floats) -> Floats:
    """The degrees from x to the direction of the largest."""
    return np.degrees(
        np.arctan2(2 * moments[..., 0, 1], moments[..., 0, 0] - moments[..., 1, 1]) / 2
    )


def wood_armer(moments: Floats) -> Floats:
    """The moments for reinforcement along x and y: at the bottom (≥ 0), then at the top (≤ 0)."""
    layers = []
    for sign in (1, -1):
        direct, twist = sign * moments[..., [0, 1], [0, 1]], abs(moments[..., 0, 1:])
        # A direction that needs no steel relieves the other of some of the twist.
        other = direct[..., ::-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(other < -twist, twist / -other, 1)
        layers.append(sign * np.maximum(direct + share * twist, 0) + 0.0)
    return np.concatenate(layers, axis=-1)


def von_mises(stresses: Floats) -> Floats:
    """The equivalent of a plane stress."""
    xx, yy, xy = stresses[..., 0, 0], stresses[..., 1, 1], stresses[..., 0, 1]
    return np.hypot(np.hypot(xx - yy / 2, 0.75**0.5 * yy), 3**0.5 * xy)


class Derived:
    """The fields of a solution, by name, from a function that samples its basic ones."""

    def __init__(self, solution: Solution, basic: Callable[[str], Floats]) -> None:
        self._basic, discrete = cache(basic), solution.discrete
        is_flat = solution.mesh.dim == 2
        self.names = ["principal_moments", "wood_armer"] * is_flat
        self.names += ["stresses", "von_mises"] * (
            is_flat and discrete.model.sections.thickness is not None
        )
        self.names += ["soil_pressure"] * bool(discrete.discretisation.resistances)

    @classmethod
    def at(cls, solution: Solution, hits: Hits) -> "Derived":
        """Those at located points."""
        return cls(solution, lambda name: solution.fields.at(name, hits))

    def __getitem__(self, name: str) -> Floats:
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
