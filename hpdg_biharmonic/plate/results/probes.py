"""The results at points."""

from typing import Any, cast

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.fields import Fields
from hpdg_biharmonic.plate.results.comparison import ACCIDENT, Comparison, Spots
from hpdg_biharmonic.plate.results.design import Derived
from hpdg_biharmonic.plate.results.free_corners import corner_moments
from hpdg_biharmonic.plate.results.line_forces import line_reactions
from hpdg_biharmonic.plate.results.moments import principal_angle
from hpdg_biharmonic.plate.results.records import Probe
from hpdg_biharmonic.plate.singularities.points import NO_LIMIT

# By field: its key, its kind, and the derivatives of the deflection that it takes.
_FIELDS = {
    "deflection": ("value", "deflection", 0),
    "slopes": ("slopes", "slope", 1),
    "moments": ("moments", "moment", 2),
    "shear_forces": ("shear_forces", "shear force", 3),
    "principal_moments": ("principal_moments", "design moment", 2),
    "wood_armer": ("wood_armer", "design moment", 2),
    "stresses": ("stresses", "stress", 2),
    "von_mises": ("von_mises", "stress", 2),
    "soil_pressure": ("soil_pressure", "pressure", 0),
}


def probes(pair: Comparison, spots: Spots) -> list[Probe]:
    """A record for each point."""
    records = _records(pair, spots, None)
    for row, from_slopes in corner_moments(pair.fine.discrete.model, spots.points).items():
        (records[row],) = _records(pair, Spots(pair, spots.points[row, None]), from_slopes)
    return records


def _records(pair: Comparison, spots: Spots, from_slopes: Floats | None) -> list[Probe]:
    exponents, points = pair.fine.exponents(spots.points), spots.points
    records: list[dict[str, Any]] = [{"point": point} for point in points]
    if not records:
        return []
    sampled: dict[tuple[int, int], Derived] = {}

    def derived(response: Response, hits: Hits) -> Derived:
        def sample(fields: Fields, name: str) -> Floats:
            if name == "moments" and from_slopes is not None:
                return np.inner(fields.at("slopes", hits), from_slopes)
            return fields.at(name, hits)

        return sampled.setdefault((id(response), id(hits)), Derived.of(response, sample))

    for name in [*list(_FIELDS)[:4], *derived(pair.fine, spots.hits).names]:
        key, kind, order = _FIELDS[name]
        values, differences = spots.compare(pair, lambda *where: derived(*where)[name])  # noqa: B023
        if differences is not None:
            largest = differences.max(axis=tuple(range(1, differences.ndim)), keepdims=True)
            differences = np.maximum(differences, ACCIDENT * largest)
        # The k-th derivatives go like r^(1+λ−k).
        has_limit = exponents > NO_LIMIT + order - 2
        for i, record in enumerate(records):
            difference = None if differences is None else differences[i]
            record[key] = pair.reading(
                kind, values[i], difference, has_limit=has_limit[i], point=points[i]
            )
    for record, exponent, reaction in zip(
        records, exponents, line_reactions(pair, spots), strict=True
    ):
        record["singular"] = bool(exponent <= NO_LIMIT)
        if pair.fine.mesh.dim == 2 and not record["singular"] and isinstance(pair.fine, Solution):
            record["principal_angle"] = float(principal_angle(record["moments"].value))
        record |= {} if reaction is None else {"line_reaction": reaction}
    return cast(list[Probe], records)
