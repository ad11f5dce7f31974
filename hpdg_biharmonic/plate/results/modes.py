"""The eigenvalues of a vibration or of buckling, with their bars."""

from math import pi

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.results.error_bars import LEAST_SHARE, SAFETY, Scales
from hpdg_biharmonic.plate.results.readings import ModeRecord, Reading


def mode_records(
    solutions: SolutionSet, check: SolutionSet | None, probes: Floats, scales: Scales
) -> list[ModeRecord]:
    """A record for each mode that was asked for."""
    wanted, values = solutions.analysis.modes, np.array([m.eigenvalue for m in solutions.members])
    errors = np.zeros(wanted)
    if check:
        shares = abs(1 - [mode.eigenvalue for mode in check.members[:wanted]] / values[:wanted])
        shares = np.maximum(shares, LEAST_SHARE**2 * np.maximum.accumulate(shares))
        errors = SAFETY * shares * values[:wanted]
    records = []
    for number, (mode, error) in enumerate(zip(solutions.members, errors, strict=False), 1):
        value = mode.eigenvalue
        reading = Reading(value, error if check else None, f"eigenvalue {number}")
        twins = int((abs(values - value) <= 2 * error + 1e-8 * value).sum())
        record = scales.judged(scales.finished(ModeRecord(eigenvalue=reading, multiplicity=twins)))
        if len(probes):
            record["probes"] = mode.evaluate(probes)
        if solutions.analysis.name == "vibration":
            record["frequency"] = _frequency(record["eigenvalue"])
        records.append(record)
    return records


def _frequency(eigenvalue: Reading) -> Reading:
    """The cycles per time of an ω². Its bar holds whenever that one does, so it holds up no run."""
    value = float(eigenvalue.value) ** 0.5 / (2 * pi)
    if eigenvalue.error is None:
        return Reading(value, None, "frequency")
    lowest = max(float(eigenvalue.value - eigenvalue.error), 0) ** 0.5 / (2 * pi)
    allowed = eigenvalue.allowed and value * eigenvalue.allowed / float(eigenvalue.value)
    return Reading(value, value - lowest, "frequency", allowed=allowed)
