"""Writes a solution for ParaView."""

from collections.abc import Iterator
from pathlib import Path

from hpdg_biharmonic import hp
from hpdg_biharmonic.files import PathLike
from hpdg_biharmonic.hp.output.pieces import write_vtu
from hpdg_biharmonic.io.results.sampling import Shown, indicators_in, is_of_engine, sample, space_in
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.analysis import Solution
from hpdg_biharmonic.plate.analysis.fields import FIELDS


def write_vtk(path: PathLike, item: Shown) -> None:
    """Write one .vtu file with all fields, the degrees and the indicators η_K². Collective.

    Of a step or a result it also holds each mode, or the deflection and moments of each case. Of
    an `hp.Function` or a UFL expression it holds that, and of a dict of them each under its name.
    """
    samples = sample(item, FIELDS)
    for name, other, fields in _others(item):
        samples.fields.update(
            {f"{name}: {key}": each for key, each in sample(other, fields).fields.items()}
        )
    has_indicators = isinstance(item, hp.Step) or not is_of_engine(item)
    on_cells = {"indicators": indicators_in(item)} if has_indicators else {}
    write_vtu(Path(path), space_in(item), samples, on_cells)


def _others(item: Shown) -> Iterator[tuple[str, Solution, tuple[str, ...]]]:
    if not isinstance(item, Step | Result):
        return
    solutions = (item.step if isinstance(item, Result) else item).solutions
    for number, mode in enumerate(solutions.members[: solutions.analysis.modes], 1):
        yield f"mode {number}", mode, FIELDS[:1]
    for name, case in solutions.cases.items() if len(solutions.cases) > 1 else ():
        yield name, case, ("deflection", "moments")
