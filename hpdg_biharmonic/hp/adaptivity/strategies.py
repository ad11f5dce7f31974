"""The strategies by name, and the checks on those of users."""

import numpy as np

from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.adaptivity.hp_grading import HpGrading
from hpdg_biharmonic.hp.adaptivity.marks import CellState, Marks, Strategy
from hpdg_biharmonic.hp.adaptivity.paper import HRefinement, MelenkWohlmuth
from hpdg_biharmonic.hp.space.space import MAX_DEGREE

STRATEGIES = {"hp": HpGrading, "h": HRefinement, "melenk-wohlmuth": MelenkWohlmuth}
_DTYPE_KINDS = {"boolean": "b", "integer": "iu", "float": "f"}


def strategy_of(strategy: object) -> Strategy:
    """A strategy, from itself or from its name."""
    if isinstance(strategy, str):
        if strategy not in STRATEGIES:
            raise unknown("strategy", strategy, STRATEGIES)
        return STRATEGIES[strategy]()
    if isinstance(strategy, type) or not isinstance(strategy, Strategy):
        raise InputError(
            f"a strategy is a name or an object with the method mark, not {strategy!r}"
        )
    return strategy


def checked_marks(strategy: Strategy, cells: CellState) -> Marks:
    """A strategy's answer, unless it does not fit the cells."""
    count, lowest = len(cells.degrees), min(cells.lowest_degree, int(cells.degrees.min()))
    marks = strategy.mark(cells)
    if not isinstance(marks, Marks):
        raise InputError(f"a strategy must return Marks, not {type(marks).__name__}")
    _check_column("split", marks.split, "boolean", count)
    _check_column("degrees", marks.degrees, "integer", count)
    if marks.coarsen is not None:
        _check_column("coarsen", marks.coarsen, "boolean", count)
    if marks.predictions is not None:
        _check_column("predictions", marks.predictions, "float", count)
    if marks.grading is not None:
        _check_column("grading.levels", marks.grading.levels, "integer", count)
        _check_column("grading.vertices", marks.grading.vertices, "integer", count)
    notes = marks.notes
    if notes is not None and not (isinstance(notes, np.ndarray) and notes.shape[:1] == (count,)):
        raise InputError("Marks.notes must be an array with one row per cell")
    if marks.degrees.min() < lowest or marks.degrees.max() > MAX_DEGREE[cells.dim]:
        raise InputError(f"Marks.degrees must lie from {lowest} to {MAX_DEGREE[cells.dim]}")
    return marks


def _check_column(name: str, array: object, kind: str, count: int) -> None:
    is_column = isinstance(array, np.ndarray) and array.shape == (count,)
    if not (is_column and np.asarray(array).dtype.kind in _DTYPE_KINDS[kind]):
        raise InputError(f"Marks.{name} must be an array with one {kind} per cell")
