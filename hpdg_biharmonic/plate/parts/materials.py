"""Materials as users state them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import checked_number, positive
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.plate.parts.data import Convert, Datum

MATERIAL_LABELS = {
    "rigidity": ("flexural rigidity", "{F} {L}"),
    "youngs_modulus": ("Young's modulus", "{F}/{L}²"),
    "thickness": ("thickness", "{L}"),
    "poisson_ratio": ("Poisson's ratio", ""),
    "density": ("density", "{M}/{L}³"),
    "mass": ("mass", "{M}/{L}²"),
}


def flexural_rigidity(youngs_modulus: float, thickness: float, poisson_ratio: float) -> float:
    """D = E t³ / (12 (1 − ν²))."""
    modulus, depth = (
        positive("Young's modulus", youngs_modulus),
        positive("the thickness", thickness),
    )
    return _rigidity(modulus, depth, checked_ratio(poisson_ratio, 2))


def checked_ratio(ratio: object, dim: int) -> float:
    """A Poisson ratio with which the energy is positive."""
    least = -1 / (dim - 1)
    demand = f"above {least:g} and at most 0.5"
    return checked_number("the Poisson ratio", ratio, demand, lambda nu: least < nu <= 0.5)


@dataclass(frozen=True)
class Orthotropic:
    """A rigidity with the energy (d11 w₁₁² + 2 d12 w₁₁ w₂₂ + d22 w₂₂² + 4 d66 w₁₂²) / 2.

    Axis 1 lies at `angle` degrees from x, anticlockwise.

    Example:
        >>> hb.Orthotropic(d11=4e7, d22=1e7, d12=2e6, d66=5e6, angle=30)
    """

    d11: float
    d22: float
    d12: float
    d66: float
    angle: float = 0

    def __post_init__(self) -> None:
        d11, d22, d12, d66, _ = (checked_number(key, value) for key, value in vars(self).items())
        if min(d11, d22, d66) <= 0 or abs(d12) >= d11**0.5 * d22**0.5:
            raise InputError(
                "the orthotropic rigidity is not positive:"
                " it needs d11, d22 and d66 above zero, and"
                f" d12² below d11 d22, but has {self}"
            )

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value:g}" for key, value in vars(self).items())

    @property
    def matrix(self) -> Floats:
        """From (w_xx, w_yy, 2 w_xy) to (Mxx, Myy, Mxy)."""
        own = np.array([[self.d11, self.d12, 0], [self.d12, self.d22, 0], [0, 0, self.d66]])
        turn = curvatures_along(np.radians(self.angle))
        return turn.T @ own @ turn

    @property
    def largest(self) -> float:
        """The largest ratio of a moment to its curvature."""
        in_axes = np.linalg.eigvalsh([[self.d11, self.d12], [self.d12, self.d22]])
        return float(max(*in_axes, 2 * self.d66))


def curvatures_along(angles: Floats | float) -> Floats:
    """The matrices from (w_xx, w_yy, 2 w_xy) to the same in axes at some angles."""
    c, s = np.cos(angles), np.sin(angles)
    rows = [[c * c, s * s, c * s], [s * s, c * c, -c * s], [-2 * c * s, 2 * c * s, c * c - s * s]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


@dataclass(frozen=True, kw_only=True)
class Material:
    """A rigidity, or Young's modulus and a thickness. All but ν and an orthotropy may vary.

    Attributes:
        rigidity: The flexural rigidity D, or an `Orthotropic`. By default 1.
        youngs_modulus: E, in place of the rigidity.
        thickness: t, which goes with E, and is needed for stresses.
        poisson_ratio: ν. With a rigidity it is zero by default.
        density: The mass per volume, which goes with a thickness.
        mass: The mass per area, in place of that.

    Example:
        >>> hb.Material(youngs_modulus=30e9, thickness=0.25, poisson_ratio=0.2)
    """

    rigidity: Datum | Orthotropic | None = None
    youngs_modulus: Datum | None = None
    thickness: Datum | None = None
    poisson_ratio: float | None = None
    density: Datum | None = None
    mass: Datum | None = None

    def identity(self) -> Iterator[tuple[str, object]]:
        """The properties that are given."""
        return ((key, value) for key, value in vars(self).items() if value is not None)

    def over(self, base: "Material") -> "Material":
        """These properties, and those of another material that they do not replace."""
        if self.rigidity is not None:
            base = replace(base, youngs_modulus=None)
        if self.youngs_modulus is not None:
            base = replace(base, rigidity=None)
        if self.thickness is not None and self.rigidity is None and base.rigidity is not None:
            raise InputError("a region's thickness needs Young's modulus, or a rigidity of its own")
        if self.density is not None or self.mass is not None:
            base = replace(base, density=None, mass=None)
        return replace(base, **dict(self.identity()))  # type: ignore[arg-type]

    def check(self, dim: int) -> None:
        """Raise an InputError unless the properties make up a whole material."""
        by_modulus = (self.youngs_modulus, self.thickness, self.poisson_ratio)
        is_whole = all(each is not None for each in by_modulus)
        if self.rigidity is None:
            is_valid = is_whole or (self.youngs_modulus is None and self.thickness is None)
        else:
            is_valid = self.youngs_modulus is None
        if not is_valid:
            raise InputError(
                "the material needs rigidity, or else youngs_modulus, thickness and poisson_ratio"
            )
        if self.density is not None and (self.thickness is None or self.mass is not None):
            raise InputError("a density needs a thickness; without one give mass, per area, alone")
        if self.orthotropy and dim == 3:
            raise InputError("an orthotropic rigidity is supported in 2D only")
        checked_ratio(self.poisson_ratio or 0, dim)

    def number(self, key: str, what: str) -> float:
        """A property that `what` is worked out from, which must be given and be constant."""
        if (value := getattr(self, key)) is None or callable(value):
            raise InputError(f"{what} needs a number for {key} in the plate's material")
        return positive(key, value)

    @property
    def orthotropy(self) -> Orthotropic | None:
        """The rigidity, if it is orthotropic."""
        return self.rigidity if isinstance(self.rigidity, Orthotropic) else None

    def stiffness(self, convert: Convert) -> Expr:
        """D, or the largest rigidity of an orthotropy."""
        if isinstance(self.rigidity, Orthotropic):
            return self.rigidity.largest
        if self.youngs_modulus is None:
            return convert("the rigidity", 1 if self.rigidity is None else self.rigidity)
        modulus = convert("Young's modulus", self.youngs_modulus)
        return _rigidity(modulus, self.depth(convert), self.poisson_ratio or 0)

    def matrix(self, convert: Convert) -> Expr:
        """From (w_xx, w_yy, 2 w_xy) to (Mxx, Myy, Mxy)."""
        if self.orthotropy:
            return ufl.as_matrix(self.orthotropy.matrix.tolist())
        nu = self.poisson_ratio or 0
        return self.stiffness(convert) * ufl.as_matrix(
            [[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]]
        )

    def depth(self, convert: Convert) -> Expr | None:
        """The thickness, if it is known."""
        return None if self.thickness is None else convert("the thickness", self.thickness)

    def mass_per_area(self, convert: Convert) -> Expr | None:
        """The mass per area, if it is known."""
        if self.density is not None and (depth := self.depth(convert)) is not None:
            return convert("the density", self.density) * depth
        return None if self.mass is None else convert("the mass", self.mass)


def _rigidity(modulus: Expr, depth: Expr, ratio: float) -> Expr:
    return modulus * depth * depth * depth / (12 * (1 - ratio**2))
