"""The time and the memory of a step that do not shrink with more ranks.

One process plays a rank among very many: it holds the whole mesh, but owns next to none of it.
"""

import tracemalloc
from pathlib import Path
from time import process_time
from unittest.mock import patch

import numpy as np
from harness import in_new_process, write_table

CASES = {"2D, p = 5": ("lshape", 130, 5), "3D, p = 3": ("cube", 32, 3)}
VERY_MANY = 5000


def measure(name: str, divisions: int, degree: int, ranks: int, traced: bool) -> float:
    """The seconds or the peak bytes per cell to refine, assemble, estimate and mark."""
    import hpdg_biharmonic as hb
    from hpdg_biharmonic.hp.adaptivity.refinement import refine
    from hpdg_biharmonic.hp.space import dofmap
    from hpdg_biharmonic.plate.analysis.analyses import Static
    from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation
    from hpdg_biharmonic.plate.analysis.solution import State

    problem = getattr(hb.benchmarks, name)(divisions=divisions // 2)
    forms, mesh = Discretisation(problem, None, None, Static()), problem.model.roots
    equation, _, share = forms.equation, forms.estimator, dofmap.owned_range
    if traced:
        tracemalloc.start()
    started, every = process_time(), np.ones(mesh.num_cells, dtype=np.int64)
    with patch.object(dofmap, "owned_range", lambda costs, *_: share(costs, 0, ranks)):
        level = DiscreteProblem(
            forms, *refine(mesh, hb.Marks(every > 0, degree * every), every, True)[:2]
        )
        system = equation.assemble(level.space, level.data(np.ones(1)))
        assert system.blocks.matrix
        system.residual(system.rhs)
        found = hb.estimate(hb.Solution(level, system.rhs, State(np.ones(1), np.empty(0))))
        hb.HpGrading().mark(_state(level, found))
    cost = tracemalloc.get_traced_memory()[1] if traced else process_time() - started
    return cost / level.mesh.num_cells


def report(out: Path, repeats: int) -> None:
    """Write ranks.md."""
    rows = []
    for title, case in CASES.items():
        for what, traced, unit in (("Time, µs", False, 1e6), ("Memory, kB", True, 1e-3)):
            whole, fixed = (
                unit * in_new_process(measure, *case, n, traced) for n in (1, VERY_MANY)
            )
            useful = (f"{100 * whole / (whole + (n - 1) * fixed):.0f} %" for n in (100, 1000))
            rows.append([title, what, f"{whole - fixed:.3g}", f"{fixed:.2g}", *useful])
    header = ["Plate", "Per cell", "Shared out", "On every rank", "Useful on 100", "on 1,000 ranks"]
    write_table(out / "ranks.md", header, rows)


def _state(level: object, found: object) -> object:
    import hpdg_biharmonic as hb
    from hpdg_biharmonic.hp.adaptivity.marks import Lineage
    from hpdg_biharmonic.hp.space.basis import basis_sizes

    mesh, degrees = level.mesh, level.space.degrees
    return hb.CellState(
        mesh.dim,
        found.by_cell + 1,
        degrees,
        degrees + 3,
        basis_sizes(mesh.dim, False, np.arange(15)),
        np.ones((mesh.num_cells, degrees.max() + 1)),
        mesh.geometry.diameters,
        mesh.cells.vertices,
        mesh.interior.cells,
        0,
        Lineage.first(mesh.num_cells),
    )
