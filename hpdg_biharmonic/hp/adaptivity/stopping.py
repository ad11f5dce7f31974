"""Why a run stops, and the reasons that hold for any problem."""

from enum import StrEnum

import numpy as np

from hpdg_biharmonic.checks import count
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.indicators import Indicators

# Refining stops when cells at the round-off floor hold this share of η², or when η² rises
# within this factor of the floor.
_FLOOR_SHARE, _NEAR_FLOOR = 0.8, 1e3
# A run stagnates if η has not once fallen by a tenth over at least this many steps, in which its
# smallest cell shrank by this factor. On a coarse mesh η can rise for a while, but not like that.
_PATIENCE, _SHRINKAGE = 5, 2**12


class StopReason(StrEnum):
    """Why a run stopped. Each is equal to its text, such as "converged"."""

    CONVERGED = "converged"
    MAX_DOFS = "max_dofs"
    MAX_STEPS = "max_steps"
    ROUND_OFF = "round-off"
    MEMORY = "memory"
    STAGNATION = "stagnation"
    GEOMETRY = "geometry"
    DATA = "data"
    NEWTON = "newton"
    UNRESOLVED = "unresolved"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def is_breakdown(self) -> bool:
        """Whether the best step is then worth more than the last."""
        return self in (StopReason.ROUND_OFF, StopReason.MEMORY)


class StoppingCriterion:
    """The limits of one run, and its memory of how η fell. One with no `max_steps` is patient."""

    def __init__(self, max_dofs: int | None, max_steps: int | None) -> None:
        self.max_dofs = np.inf if max_dofs is None else count("max_dofs", max_dofs)
        self.max_steps = np.inf if max_steps is None else count("max_steps", max_steps)
        self._etas: list[float] = []
        self._smallest: list[float] = []

    def is_vain(self, indicators: Indicators, history: History) -> StopReason | None:
        """The reason why refining would gain nothing, if there is one. Tell it of every step."""
        self._etas.append(float(np.sqrt(indicators.squares.sum())))
        self._smallest.append(indicators.space.mesh.geometry.diameters.min())
        if self.max_steps < np.inf and self._stagnates():
            return StopReason.STAGNATION
        weighted = indicators.weights * indicators.squares
        is_spent = weighted[indicators.at_floor].sum() >= _FLOOR_SHARE * weighted.sum()
        has_risen = history[-1]["eta"] > min(history.column("eta"))
        is_near = indicators.squares.sum() < _NEAR_FLOOR * indicators.noise.sum()
        return StopReason.ROUND_OFF if is_spent or (has_risen and is_near) else None

    def _stagnates(self) -> bool:
        was_coarse = np.array(self._smallest[:-_PATIENCE]) >= _SHRINKAGE * self._smallest[-1]
        if not was_coarse.any():
            return False
        since = np.array(self._etas[np.flatnonzero(was_coarse)[-1] :])
        return bool((since > 0.9 * np.maximum.accumulate(since)).all())
