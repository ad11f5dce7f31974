"""The peer: NGSolve's hybridised Hellan–Herrmann–Johnson method, h-adaptive at a fixed order.

The method is statically condensed, and marks by Dörfler on a recovery estimate. The tuned loop
also halves the worst vertex patch eight more times per step; the textbook loop does not.
"""

from collections.abc import Iterator
from time import process_time
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from netgen.meshing import NetgenGeometry
from ngsolve import CF, InnerProduct, cos, dx, grad, sin, x, y
from scipy.sparse.linalg import LinearOperator, eigs

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0
N, T = ng.specialcf.normal(2), ng.specialcf.tangential(2)

R, THETA = ng.sqrt(x * x + y * y), 0.75 * np.pi + ng.atan2(-x - y, y - x)
U = R ** (4 / 3) * sin(4 / 3 * THETA)
GRADIENT = 4 / 3 * R ** (1 / 3) * CF((sin(THETA / 3), cos(THETA / 3)))
S, C = sin(2 / 3 * THETA), cos(2 / 3 * THETA)
HESSIAN = (4 / 9 * R ** (-2 / 3) * CF((-S, C, C, S), dims=(2, 2))).Compile()


def steps(order: int, *, tuned: bool, loaded: bool) -> Iterator[tuple[float, int, float]]:
    """The CPU seconds so far, the unknowns, and ∫w of the `loaded` plate or the Hessian error."""
    seconds, started = 0.0, process_time()
    mesh = _lshape()
    while True:
        moments, deflection, dofs = _solve(mesh, order, loaded)
        seconds += process_time() - started
        if loaded:
            yield seconds, dofs, ng.Integrate(deflection, mesh, order=order + 1)
        else:
            yield seconds, dofs, _hessian_error(mesh, moments, order)
        started = process_time()
        _refine(mesh, indicators(mesh, order, moments), 8 if tuned else 0)


def poisson_steps(order: int) -> Iterator[tuple[float, float]]:
    """The CPU seconds so far and ∫u, by conforming elements with a recovered gradient."""
    started, mesh = process_time(), _lshape()
    while True:
        space = ng.H1(mesh, order=order, dirichlet="clamped", low_order_space=False)
        (u, v), solution = space.TnT(), ng.GridFunction(space)
        form = ng.BilinearForm(grad(u) * grad(v) * dx, symmetric=True).Assemble()
        load = ng.LinearForm(v * dx).Assemble().vec
        solution.vec.data = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
        yield process_time() - started, InnerProduct(load, solution.vec)
        recovered = ng.GridFunction(ng.H1(mesh, order=order - 1, dim=2, low_order_space=False))
        recovered.Set(grad(solution))
        square = InnerProduct(recovered - grad(solution), recovered - grad(solution))
        _refine(mesh, ng.Integrate(square, mesh, order=2 * order, element_wise=True).NumPy(), 4)


def _lshape() -> Any:
    geometry = SplineGeometry()
    corners = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
    points = [geometry.AppendPoint(*corner) for corner in corners]
    for start, end in zip(points, points[1:] + points[:1], strict=True):
        geometry.Append(["line", start, end], bc="clamped")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=1))
    # Plain midpoints, because the parameters of a spline round off on the smallest cells.
    mesh.ngmesh.SetGeometry(NetgenGeometry())
    return mesh


def condensed(mesh: Any, order: int, held: str, level: str, ratio: float = 0) -> tuple[Any, Any]:
    """The space and the assembled form, with edges held against deflection and kept level."""
    space = (
        ng.Discontinuous(ng.HDivDiv(mesh, order=order))
        * ng.H1(mesh, order=order + 1, dirichlet=held, low_order_space=False)
        * ng.NormalFacetFESpace(mesh, order=order, dirichlet=level)
    )
    (s, u, a), (t, v, b) = space.TnT()
    form = ng.BilinearForm(space, condense=True, symmetric=True)
    # The form with divergences vectorises, and the equivalent one with Hessians does not.
    curvature = (s - ratio / (1 + ratio) * ng.Trace(s) * ng.Id(2)) / (1 - ratio) if ratio else s
    form += (-InnerProduct(curvature, t) - ng.div(s) * grad(v) - ng.div(t) * grad(u)).Compile() * dx
    on_edges = (s * N) * ((b * N) * N + (grad(v) * T) * T) + (t * N) * (
        (a * N) * N + (grad(u) * T) * T
    )
    form += on_edges.Compile() * dx(element_boundary=True)
    return space, form.Assemble()


def mode_steps(order: int, count: int) -> Iterator[tuple[float, np.ndarray]]:
    """The CPU seconds so far and the lowest eigenvalues, by ARPACK on the inverse."""
    started, mesh = process_time(), _lshape()
    while True:
        values, shapes = _modes(mesh, order, count)
        yield process_time() - started, values
        squares = (indicators(mesh, order, shape.components[0]) for shape in shapes)
        _refine(mesh, sum(each / value for each, value in zip(squares, values, strict=True)), 4)


def _modes(mesh: Any, order: int, count: int) -> tuple[np.ndarray, list[Any]]:
    space, form = condensed(mesh, order, "clamped", "clamped")
    inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    (u, v), own = space.components[1].TnT(), space.Range(1)
    mass = ng.BilinearForm(u * v * dx).Assemble().mat

    def response(deflection: np.ndarray) -> Any:
        solution, load = ng.GridFunction(space), ng.GridFunction(space).vec
        load[own].data = mass * ng.BaseVector(np.ascontiguousarray(deflection))
        load.data += form.harmonic_extension_trans * load
        solution.vec.data = inverse * load
        solution.vec.data += form.harmonic_extension * solution.vec
        solution.vec.data += form.inner_solve * load
        return solution

    def apply(x: np.ndarray) -> np.ndarray:
        return response(x).components[1].vec.FV().NumPy().copy()

    inverses, vectors = eigs(LinearOperator([mass.height] * 2, apply), count, tol=1e-10)
    ranks = np.argsort(-inverses.real)
    shapes = [response(vectors[:, i].real) for i in ranks]
    for shape in shapes:
        shape.vec.data /= ng.Integrate(shape.components[1] ** 2, mesh) ** 0.5
    return 1 / inverses.real[ranks], shapes


def _solve(mesh: Any, order: int, loaded: bool) -> tuple[Any, Any, int]:
    space, form = condensed(mesh, order, "clamped", "clamped")
    solution, v = ng.GridFunction(space), space.TestFunction()[1]
    if not loaded:
        solution.components[1].Set(U, ng.BND, dual=True, bonus_intorder=4)
        solution.components[2].Set(GRADIENT, ng.BND, bonus_intorder=10)
    load = ng.LinearForm(1 * v * dx).Assemble().vec if loaded else ng.GridFunction(space).vec
    load.data += form.harmonic_extension_trans * load
    free = space.FreeDofs(coupling=True)
    inverse = form.mat.Inverse(free, inverse="sparsecholesky")
    solution.vec.data += inverse * (load - form.mat * solution.vec).Evaluate()
    solution.vec.data += form.harmonic_extension * solution.vec
    solution.vec.data += form.inner_solve * load
    return solution.components[0], solution.components[1], free.NumSet()


def indicators(mesh: Any, order: int, moments: Any) -> np.ndarray:
    """The squared distance of the moments from a continuous field, on each cell."""
    recovered = ng.GridFunction(ng.H1(mesh, order=order, dim=3, low_order_space=False))
    entries = CF((moments[0, 0], moments[0, 1], moments[1, 1]))
    recovered.Set(entries)
    square = InnerProduct(recovered - entries, recovered - entries).Compile()
    return ng.Integrate(square, mesh, order=2 * order, element_wise=True).NumPy().copy()


def _refine(mesh: Any, indicators: np.ndarray, extra_levels: int) -> None:
    def cells() -> np.ndarray:
        return mesh.ngmesh.Elements2D().NumPy()

    patches = np.bincount(cells()["nodes"][:, :3].ravel(), np.repeat(indicators, 3))
    descending = np.sort(indicators)[::-1]
    least = descending[np.searchsorted(np.cumsum(descending), 0.9 * indicators.sum())]
    cells()["refine"] = indicators >= least
    mesh.Refine(onlyonce=True)
    if patches.max() > 0.3 * indicators.sum():
        for _ in range(2 * extra_levels):
            cells()["refine"] = (cells()["nodes"][:, :3] == patches.argmax()).any(axis=1)
            mesh.Refine(onlyonce=True)


def _hessian_error(mesh: Any, moments: Any, order: int) -> float:
    """The cells at the corner get a collapsed rule with r = t³."""
    square = InnerProduct(moments - HESSIAN, moments - HESSIAN).Compile()
    by_cell = ng.Integrate(square, mesh, order=2 * order + 10, element_wise=True).NumPy().copy()
    t, weights = np.polynomial.legendre.leggauss(3 * order + 14)
    t, weights = (t + 1) / 2, weights / 2
    r, phi = np.repeat(t**3, len(t)), np.tile(t, len(t))
    weights = np.outer(3 * t**5 * weights, weights).ravel()
    points = mesh.ngmesh.Coordinates()
    corner = int(np.flatnonzero(~points.any(axis=1))[0])
    for cell in mesh[ng.NodeId(ng.VERTEX, corner)].elements:
        vertices = [vertex.nr for vertex in mesh[cell].vertices]
        shares = np.roll(np.c_[1 - r, r * phi, r * (1 - phi)], vertices.index(corner), axis=1)
        rule = ng.IntegrationRule([tuple(row) for row in shares[:, :2]], list(weights))
        area = abs(np.linalg.det(points[vertices[:2]] - points[vertices[2]]))
        by_cell[cell.nr] = area * weights @ square(mesh.GetTrafo(cell)(rule)).ravel()
    return float(np.sqrt(by_cell.sum()))
