"""The bounds of results that are linear in the load, from the records of the load cases."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpdg_biharmonic.plate.analysis.envelope import Envelope
from hpdg_biharmonic.plate.results.readings import Reading
from hpdg_biharmonic.plate.results.records import Resultants, Section


def bounded[Record](envelope: Envelope, records: Sequence[Record]) -> Record:
    """A record like those of the members, with each reading bounded. Places stay as they are."""
    first: Any = records[0]
    members: Sequence[Any] = records
    if isinstance(first, Reading):
        return _reading(envelope, members)  # type: ignore[return-value]
    if isinstance(first, dict):
        return {key: bounded(envelope, [each[key] for each in members]) for key in first}  # type: ignore[return-value]
    if isinstance(first, list):
        return [bounded(envelope, each) for each in zip(*members, strict=True)]  # type: ignore[return-value]
    return first


def bounded_section(envelope: Envelope, sections: Sequence[Section]) -> Section:
    """The same for a section. If its resultants jump on it, the worse side counts."""
    plain = [Resultants(moment=each["moment"], shear=each["shear"]) for each in sections]
    whole = Section(
        **bounded(envelope, plain), length=sections[0]["length"], along=sections[0]["along"]
    )
    if not any("sides" in each for each in sections):
        return whole
    whole["sides"] = sides = {
        side: bounded(
            envelope,
            [s.get("sides", {}).get(side, own) for s, own in zip(sections, plain, strict=True)],
        )
        for side in ("left", "right")
    }

    def badness(reading: Reading) -> tuple[bool, float]:
        return not reading.has_limit, envelope.sign * float(reading)

    whole["moment"] = max((each["moment"] for each in sides.values()), key=badness)
    whole["shear"] = max((each["shear"] for each in sides.values()), key=badness)
    return whole


def _reading(envelope: Envelope, readings: Sequence[Reading]) -> Reading:
    value = envelope.bound(np.array([each.value for each in readings]))[()]
    if any(each.error is None for each in readings):
        has_limit = all(each.has_limit for each in readings)
        return replace(readings[0], value=value, error=None, has_limit=has_limit)
    factors = np.maximum(abs(envelope.lower), abs(envelope.upper))
    errors = (np.array([each.error for each in readings]).T * factors).T
    worst = readings[int(errors.reshape(len(errors), -1).max(axis=1).argmax())]
    return replace(worst, value=value, error=errors.sum(axis=0))
