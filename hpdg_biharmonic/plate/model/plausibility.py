"""Warns of input that can be solved, but is most likely not what its user meant."""

import warnings
from collections.abc import Iterator, Mapping
from numbers import Real

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.checks import folded
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts.part import DEFAULT_CASE
from hpdg_biharmonic.plate.parts.places import Path, off_plate
from hpdg_biharmonic.plate.parts.units import Units

# In Pa: from plastics to diamond. A thousandth of steel lies below, and a thousand times timber
# above.
_MODULI = 5e8, 1.3e12
# In kg/m³: from foams to osmium.
_DENSITIES = 30, 23_000


def warn_if_implausible(
    model: Model, units: Units, users: Mapping[str, Mapping[str, object]]
) -> None:
    """Give a PlateWarning for each doubt. `users` are the combinations and the envelopes."""
    for message in (*_materials(model, units), *_cases(model, users), *_line_loads(model)):
        warnings.warn(message, PlateWarning, stacklevel=1)


def _materials(model: Model, units: Units) -> Iterator[str]:
    if (scales := units.in_si) is None:
        return
    metres, newtons = scales
    kinds = (
        ("youngs_modulus", "Young's modulus", "{F}/{L}²", newtons / metres**2, _MODULI, "Pa"),
        ("density", "density", "{M}/{L}³", newtons / metres**4, _DENSITIES, "kg/m³"),
    )
    for key, name, pattern, scale, (least, most), unit in kinds:
        for value in dict.fromkeys(getattr(each, key, None) for each in model.markers.materials):
            if isinstance(value, Real) and not least <= float(value) * scale <= most:
                yield (
                    f"the {name} of {units.quantity(value, pattern)} is {float(value) * scale:.3g}"
                    f" {unit}, which no usual material has; check it against the units"
                )


def _cases(model: Model, users: Mapping[str, Mapping[str, object]]) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for case in model.problem_data.cases:
        if (other := spellings.setdefault(folded(case), case)) != case:
            yield f"{other!r} and {case!r} are two load cases; spell them alike if they are one"
        if users and not any(case in factors for factors in users.values()):
            which = (
                "the loads that name no case are"
                if case == DEFAULT_CASE
                else f"the load case {case!r} is"
            )
            yield f"{which} in no envelope and no combination, and so in none of their results"


def _line_loads(model: Model) -> Iterator[str]:
    for number, load in model.markers.loads.items():
        place = model.markers.items[number].place
        if isinstance(place, Path):
            for point, length in off_plate(model.roots, place.curves)[:1]:
                yield (
                    f"{load.title} runs over an opening or off the plate for {length:.4g} at"
                    f" {format_point(point, 5)}, and that part of it is left out"
                )
