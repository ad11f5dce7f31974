"""What the bar of each kind of number is measured against, and what round-off adds to it."""

from dataclasses import replace

import numpy as np

from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem
from hpdg_biharmonic.plate.results.readings import Reading, mapped, readings_in

# What round-off leaves in a result, as a share of its scale, and of the scale that a deflection
# of the same size would give it if the plate bent.
_ROUND_OFF, _RIGID_ROUND_OFF = 2e-12, 1e-9
# For the kinds that such a deflection gives a size: the power of the length that it is divided by.
_LENGTHS = {
    "slope": 1,
    "section moment": 1,
    "column moment": 1,
    "shear force": 3,
    "line reaction": 3,
}
_LENGTHS |= dict.fromkeys(
    ("moment", "peak moment", "design moment", "strip mean", "section shear"), 2
)


_OF_BEAMS = {"beam moment": 2, "beam shear": 3}


class Scales(dict[str, float]):
    """By kind, the largest number of one load case, or the usual size of its field if that is more.

    Args:
        discrete: The space of the solution.
        doubt: The share of each scale that the bars allow for the geometry and the data.
        accuracy: The share of each scale that a bar should not pass, if any.
    """

    def __init__(self, discrete: DiscreteProblem, doubt: float, accuracy: float | None) -> None:
        super().__init__()
        self._discrete, self._doubt, self._accuracy = discrete, doubt, accuracy

    def start_from(self, deflection: float, moment: float) -> None:
        """Take the least scales from the root mean squares of two fields."""
        extent = self._discrete.mesh.geometry.extent
        self.update(
            dict.fromkeys(
                ("moment", "peak moment", "design moment", "strip mean", "section shear"), moment
            )
        )
        self.update(dict.fromkeys(("shear force", "line reaction"), moment / extent))
        self.update(dict.fromkeys(("beam moment", "column moment"), 0.01 * moment * extent))
        self["beam shear"] = 0.1 * moment
        self.update(deflection=deflection, slope=deflection / extent, reaction=0.1 * moment)

    def finished[Record](self, record: Record) -> Record:
        """A record whose bars allow for round-off and doubt, after noting its sizes."""
        for _, reading in readings_in(record):
            size = (
                float(np.max(np.abs(reading.value))) if reading.has_limit and reading.governs else 0
            )
            self[reading.kind] = max(self.get(reading.kind, 0), size)
        return mapped(record, self._widened)

    def share(self, reading: Reading) -> float:
        """A reading's bar as a share of its scale."""
        excess = np.max(0 if reading.error is None else reading.error) - self._noise(reading.kind)
        return max(float(excess), 0) / (self[reading.kind] or 1)

    def judged[Record](self, record: Record) -> Record:
        """A record whose readings know whether they meet the accuracy, once all sizes are noted."""
        if (accuracy := self._accuracy) is None:
            return record

        def judge(reading: Reading) -> Reading:
            # One that does not govern has no part in the scale, and may exceed it.
            scale = max(self[reading.kind], float(np.max(np.abs(reading.value))))
            allowed = accuracy * (scale or 1) + self._noise(reading.kind)
            return replace(reading, allowed=allowed)

        return mapped(record, judge)

    def _widened(self, reading: Reading) -> Reading:
        floor = (self._doubt + _ROUND_OFF) * self[reading.kind] + self._noise(reading.kind)
        return reading if reading.error is None else replace(reading, error=reading.error + floor)

    def _noise(self, kind: str) -> float:
        """The round-off in the forces of a plate that moves without bending."""
        mesh = self._discrete.mesh
        if kind in _OF_BEAMS:
            members = self._discrete.model.markers.members.values()
            stiffest = max(max(each.section[:2]) for each in members)
            bending = self.get("deflection", 0) / mesh.geometry.extent ** _OF_BEAMS[kind]
            return _RIGID_ROUND_OFF * stiffest * bending
        power = 4 - mesh.dim if kind == "reaction" else _LENGTHS.get(kind)
        if power is None:
            return 0
        rigidity = 1 if kind == "slope" else float(self._discrete.point_data.stiffness.min())
        return _RIGID_ROUND_OFF * rigidity * self.get("deflection", 0) / mesh.geometry.extent**power
