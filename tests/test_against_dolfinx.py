"""The same UFL forms, assembled by DOLFINx and FFCx."""

import shutil

import dolfinx
import numpy as np
import pytest
import scipy.sparse.linalg
import ufl
from helpers import box, distorted

import hpdg_biharmonic as hb
from hpdg_biharmonic import formulation
from hpdg_biharmonic.hp.assembly import LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.mesh import from_dolfinx
from hpdg_biharmonic.hp.space import HpSpace

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="FFCx needs a C compiler")


def compiled(form):
    return dolfinx.fem.form(form, jit_options={"cffi_extra_compile_args": ["-O0"]})


def sheared(points):
    return (
        points
        @ (np.eye(points.shape[1]) + 0.2 * np.tri(points.shape[1], k=-1))
        * [3, 1, 1][: points.shape[1]]
    )


@pytest.mark.parametrize(
    ("cell_type", "degree", "nu", "move"),
    [
        ("triangle", 4, 0.3, distorted),
        ("quadrilateral", 2, 0, sheared),
        ("tetrahedron", 2, 0, sheared),
    ],
)
def test_same_solution_and_indicators(cell_type, degree, nu, move):
    mesh = box(cell_type, move=move, shuffle=np.random.default_rng(1))
    x, scheme = ufl.SpatialCoordinate(mesh), hb.Scheme(polynomials="Q")
    exact = x[0] ** 4 * x[1] + x[1] ** 3 - x[0] * x[mesh.topology.dim - 1] ** 4
    ours = hb.solve(hb.Problem.manufactured(mesh, exact, poisson_ratio=nu), degree, scheme=scheme)

    load = ufl.div(ufl.grad(ufl.div(ufl.grad(exact))))
    plate = formulation.Plate.clamped(mesh.ufl_domain(), load, exact, poisson_ratio=nu)
    space = ours.to_dolfinx().function_space
    u, v, theirs = ufl.TrialFunction(space), ufl.TestFunction(space), dolfinx.fem.Function(space)
    matrix = dolfinx.fem.assemble_matrix(
        compiled(formulation.bilinear_form(plate, scheme, u, v, degree))
    )
    rhs = dolfinx.fem.assemble_vector(compiled(formulation.linear_form(plate, scheme, v, degree)))
    theirs.x.array[:] = scipy.sparse.linalg.spsolve(matrix.to_scipy().tocsc(), rhs.array)
    scale = abs(theirs.x.array).max()
    np.testing.assert_allclose(ours.to_dolfinx().x.array, theirs.x.array, rtol=0, atol=1e-9 * scale)

    indicators = hb.estimate(ours).indicators
    w = ufl.TestFunction(indicators.function_space)
    terms = formulation.estimator_forms(plate, scheme, theirs, w, degree)
    np.testing.assert_allclose(
        indicators.x.array, dolfinx.fem.assemble_vector(compiled(sum(terms))).array, rtol=1e-9
    )


def test_operators_and_terminals_agree():
    mesh = box("triangle", 3, move=distorted)
    x, n = ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 2, (2,))))
    field.interpolate(lambda x: (x[0] * x[1], 1 + x[1] ** 2))
    constant, t = dolfinx.fem.Constant(mesh, np.array([2.0, 3.0])), ufl.variable(x[0])
    i, j = ufl.indices(2)
    matrix = ufl.grad(field) + 3 * ufl.Identity(2) + ufl.outer(x, constant)
    scalars = [
        *(
            f(0.3 * x[0] + 0.1 * x[1] + 0.2)
            for f in (ufl.tan, ufl.asin, ufl.acos, ufl.atan, ufl.erf, ufl.ln)
        ),
        *(f(x[0] * x[1]) for f in (ufl.exp, ufl.sinh, ufl.cosh, ufl.tanh, ufl.sin, ufl.cos)),
        ufl.atan2(x[1] + 1, x[0] + 2) * (x[0] + 2) ** x[1] / ufl.sqrt(2 + x[1]),
        ufl.max_value(x[0], x[1] ** 2) + ufl.min_value(x[0], 0.4) ** 3 + abs(x[0] - 0.3) * x[1],
        ufl.conditional(ufl.And(x[0] > 0.2, ufl.Not(x[1] > 0.6)), x[0] ** 3, x[1] ** 2),
    ]
    integrands = [ufl.div(ufl.grad(scalar)) + ufl.grad(scalar)[1] for scalar in scalars]
    integrands += [
        ufl.det(matrix) + ufl.tr(ufl.inv(matrix)) + ufl.inner(ufl.sym(matrix), ufl.dev(matrix).T),
        ufl.as_tensor(matrix[i, j] * x[j], i)[1]
        + matrix[i, i]
        + ufl.curl(field)
        + ufl.div(matrix)[0],
        ufl.diff(ufl.sin(t) * x[1], t) + ufl.CellVolume(mesh) + ufl.nabla_grad(field)[0, 1],
    ]
    rule = {"quadrature_degree": 5, "quadrature_rule": "Gauss-Jacobi"}
    forms = [integrand * ufl.dx(mesh, metadata=rule) for integrand in integrands]
    forms += [
        ufl.dot(field, n) * ufl.FacetArea(mesh) * ufl.ds,
        ufl.avg(ufl.CellDiameter(mesh)) * ufl.dS,
    ]
    roots = from_dolfinx(mesh)
    ours = integrate_by_cell(
        LoweredForm(*forms), HpSpace(roots, np.zeros(roots.num_cells, dtype=int))
    )
    theirs = [dolfinx.fem.assemble_scalar(compiled(form)) for form in forms]
    np.testing.assert_allclose(ours.sum(axis=1), theirs, rtol=1e-11)
