"""Assembly of the matrix beside DOLFINx's warm FFCx kernels, and the cold start of the command."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from harness import in_new_process, write_table

# The cell type, the cells along each side, and the degrees.
CASES = [
    ("quadrilateral", 16, (2, 3, 4, 6, 8)),
    ("triangle", 16, (2, 3, 4, 6, 8)),
    ("tetrahedron", 4, (2, 3, 4)),
    ("hexahedron", 4, (2,)),
]


def seconds(cell_type: str, divisions: int, degree: int, repeats: int) -> list[float]:
    """Ours on a uniform mesh, ours where no two faces are alike, and DOLFINx's."""
    import hpdg_biharmonic as hb  # isort: skip
    import dolfinx.fem.petsc
    import ufl

    from hpdg_biharmonic.domains import as_dolfinx, box_arrays
    from hpdg_biharmonic.formulation import Plate, bilinear_form
    from hpdg_biharmonic.hp.assembly import LoweredForm, assemble_matrix
    from hpdg_biharmonic.hp.mesh import from_dolfinx
    from hpdg_biharmonic.hp.space import HpSpace, Symbols

    def median(assemble: Callable[[], Any]) -> float:
        times = []
        for _ in range(repeats + 1):
            started = perf_counter()
            assemble().destroy()
            times.append(perf_counter() - started)
        return float(np.median(times[1:]))

    dim, scheme, found = 2 if cell_type in ("triangle", "quadrilateral") else 3, hb.Scheme(), []
    reference, points, cells = box_arrays(cell_type, [1] * dim, [divisions] * dim)
    for moved in (points, points + 0.3 * points ** np.arange(2, 2 + dim)):
        mesh = as_dolfinx((reference, moved, cells), None)
        plate, symbols = Plate.clamped(mesh.ufl_domain(), 0, 0), Symbols(mesh.ufl_domain())
        form = LoweredForm(bilinear_form(plate, scheme, symbols.trial, symbols.test, degree))
        space = HpSpace(from_dolfinx(mesh), np.full(len(cells), degree), "Q")
        found.append(median(lambda form=form, space=space: assemble_matrix(form, space)))

    theirs = dolfinx.fem.functionspace(mesh, ("DG", degree))
    form = bilinear_form(plate, scheme, ufl.TrialFunction(theirs), ufl.TestFunction(theirs), degree)
    # UFL would choose a far higher degree on squares and cubes than exactness needs.
    rule = {"quadrature_degree": 2 * degree}
    compiled = dolfinx.fem.form(ufl.Form([i.reconstruct(metadata=rule) for i in form.integrals()]))
    return [*found, median(lambda: _assembled(dolfinx.fem.petsc.assemble_matrix(compiled)))]


def report(out: Path, repeats: int) -> None:
    """Write assembly.md."""
    rows = []
    for cell_type, divisions, degrees in CASES:
        for degree in degrees:
            uniform, graded, theirs = in_new_process(seconds, cell_type, divisions, degree, repeats)
            ours = (f"{1e3 * each:.0f} ms ({theirs / each:.1f}×)" for each in (uniform, graded))
            rows.append([cell_type, degree, f"{1e3 * theirs:.0f} ms", *ours])
    write_table(
        out / "assembly.md", ["Cells", "p", "DOLFINx", "Ours, uniform", "Ours, graded"], rows
    )
    print(
        f"cold start without a compiler: {np.median([_first_step() for _ in range(repeats)]):.2f} s"
    )


def _assembled(matrix: Any) -> Any:
    matrix.assemble()
    return matrix


def _first_step() -> float:
    words = [sys.executable, shutil.which("hpdg-biharmonic"), "benchmark", "lshape"]
    started, environment = perf_counter(), os.environ | {"PATH": "", "CC": "false"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, env=environment) as process:
        next(line for line in process.stdout if line.startswith(b"   0"))
        elapsed = perf_counter() - started
        process.kill()
    return elapsed
