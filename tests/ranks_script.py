"""Prints the histories of several adaptive runs, for comparison between numbers of ranks."""

import json

from mpi4py import MPI

import dolfinx
from helpers import PLATES, WORLD, at, box

import hpdg_biharmonic as hb

no_ghosts = dolfinx.mesh.create_unit_square(
    MPI.COMM_WORLD, 3, 3, ghost_mode=dolfinx.mesh.GhostMode.none
)
plate = {"boundary": {at(0, 0): hb.Clamped()}, "point_loads": [((1 / 3, 2 / 3), 1), ((1, 1), 1)]}
runs = {
    "hp": hb.adapt(hb.benchmarks.lshape(), max_steps=5),
    "algorithm 1": hb.adapt(
        hb.benchmarks.lshape("triangle"), strategy="melenk-wohlmuth", max_steps=10
    ),
    "no ghosts": hb.adapt(hb.Problem(no_ghosts, 1, **plate), max_steps=5),
    "one cell": hb.adapt(hb.Problem(box(n=1), 1), strategy="h", max_steps=3),
    "tetrahedra": hb.adapt(
        hb.benchmarks.cube("tetrahedron", divisions=2), strategy="h", max_steps=2
    ),
    "bracket": hb.adapt(hb.read_problem(PLATES / "bracket.toml"), max_steps=3),
}
report = {name: [run.history.column(key) for key in ("dofs", "eta")] for name, run in runs.items()}
assert all(other == report for other in WORLD.allgather(report))
if WORLD.rank == 0:
    print(json.dumps(report))
