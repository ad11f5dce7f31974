"""The peer on a slab with columns and walls: the method of `peer_ngsolve`, with graded vertices."""

from collections.abc import Iterator, Sequence
from time import process_time
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from netgen.meshing import NetgenGeometry
from peer_ngsolve import condensed, indicators

ORDER, FIRST_SIZE = 3, 2


def steps(plate: dict, drop: float) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The CPU seconds so far, the deflections at the probes and the forces of the columns.

    Args:
        plate: The contents of a problem file.
        drop: Cells are split until their indicator is this many times below the largest.
    """
    started, material = process_time(), plate["material"]
    ratio = material["poisson_ratio"]
    rigidity = material["youngs_modulus"] * material["thickness"] ** 3 / (12 * (1 - ratio**2))
    columns = [each["at"] for each in plate["supports"] if "at" in each]
    walls = [each["along"] for each in plate["supports"] if "along" in each]
    outline, (opening,) = plate["mesh"]["outline"], plate["mesh"]["openings"]
    lines = [occ.Segment(*(occ.Pnt(*end, 0) for end in wall)) for wall in walls]
    for line in lines:
        line.name = "held"
    posts = [occ.Vertex(occ.Pnt(*point, 0)) for point in columns]
    shape = occ.OCCGeometry(occ.Glue([_face(outline) - _face(opening), *lines, *posts]), dim=2)
    mesh = ng.Mesh(shape.GenerateMesh(maxh=FIRST_SIZE, grading=0.9, segmentsperedge=0.2))
    mesh.ngmesh.SetGeometry(NetgenGeometry())
    spots = np.vstack([columns, outline, opening, *walls])
    corners = np.linalg.norm(mesh.ngmesh.Coordinates() - spots[:, None], axis=2).argmin(axis=1)
    before, halvings = np.ones(len(corners)), np.zeros(len(corners))
    while True:
        space, form = condensed(mesh, ORDER, "held", "", ratio)
        load = ng.LinearForm(plate["load"]["pressure"] / rigidity * space.TestFunction()[1] * ng.dx)
        load, solution = load.Assemble().vec, ng.GridFunction(space)
        load.data += form.harmonic_extension_trans * load
        free, held = ng.BitArray(space.FreeDofs(True)), space.Range(1).start + corners[: len(posts)]
        for dof in held:
            free.Clear(int(dof))
        solution.vec.data = form.mat.Inverse(free, inverse="sparsecholesky") * load
        forces = rigidity * (load - form.mat * solution.vec).Evaluate().FV().NumPy()[held]
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
        values = [solution.components[1](mesh(*point)) for point in plate["output"]["probes"]]
        yield process_time() - started, np.array(values), forces

        squares, worst = indicators(mesh, ORDER, solution.components[0]), np.zeros(mesh.nv)
        np.maximum.at(worst, _cells(mesh)["nodes"][:, :3] - 1, squares[:, None])
        worst, target = worst[corners], squares.max() / drop
        seen = np.clip(np.log2(before / worst) / halvings.clip(1), 1, 3)
        bisections = np.ceil(2 * np.log2(worst / target) / np.where(halvings >= 1, seen, 2))
        before, halvings = worst, bisections / 2
        _cells(mesh)["refine"] = squares > target
        mesh.Refine(onlyonce=True)
        for done in range(1, int(bisections.max())):
            touches = np.isin(_cells(mesh)["nodes"][:, :3] - 1, corners[bisections > done])
            _cells(mesh)["refine"] = touches.any(axis=1)
            mesh.Refine(onlyonce=True)


def _cells(mesh: Any) -> np.ndarray:
    return mesh.ngmesh.Elements2D().NumPy()


def _face(corners: Sequence[Sequence[float]]) -> Any:
    pen = occ.WorkPlane().MoveTo(*corners[0])
    for corner in corners[1:]:
        pen.LineTo(*corner)
    return pen.Close().Face()
