"""The scheme and the estimator against an independent implementation."""

import json

import numpy as np
import pytest
import ufl
from helpers import DATA, WORLD, box, graded, owned, solve_on

import hpdg_biharmonic as hb
from hpdg_biharmonic.domains import as_dolfinx
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.io.problems.expressions import parse_expression

VALUES = json.loads((DATA / "scheme_values.json").read_text())


def check(solution, row, errors, eta, terms=range(6)):
    estimate, found = hb.estimate(solution), solution.errors()
    assert solution.num_dofs == row["dofs"]
    assert (found.dg, found.hessian) == pytest.approx(
        (row["dg_error"], row["hessian_error"]), rel=errors
    )
    assert estimate.total == pytest.approx(row["eta"], rel=eta)
    for i in terms:
        assert estimate.terms[i] == pytest.approx(row["eta_terms"][i], rel=eta, abs=1e-12)


def problem_of(row, mesh):
    return hb.Problem.manufactured(
        mesh, parse_expression(row["solution"], ufl.SpatialCoordinate(mesh))
    )


@pytest.mark.ranks(n=3, slow=True)
@pytest.mark.parametrize(
    "row", VALUES["conforming"], ids=lambda row: row["cell_type"] + row["polynomials"]
)
def test_conforming(row):
    arrays = reference_cell(row["cell_type"]), np.array(row["points"]), np.array(row["cells"])
    mesh = as_dolfinx(arrays, WORLD)
    scheme = hb.Scheme(polynomials=row["polynomials"], shape_guard=False)
    check(
        hb.solve(problem_of(row, mesh), owned(mesh, row["degrees"]), scheme=scheme), row, 1e-8, 1e-8
    )


@pytest.mark.parametrize("row", VALUES["hanging"], ids=lambda row: str(row["dimension"]))
def test_hanging(row):
    dim = row["dimension"]
    problem = problem_of(row, box("quadrilateral" if dim == 2 else "hexahedron"))
    mesh = graded(problem, np.zeros(dim), 2)
    degrees = 5 + np.log2(mesh.geometry.diameters / dim**0.5).round().astype(int)
    assert mesh.num_cells == row["cells"]
    check(solve_on(problem, mesh, degrees, hb.Scheme(shape_guard=False)), row, 1e-8, 1e-8)


@pytest.mark.parametrize("row", VALUES["lshape_12_squares"], ids=lambda row: str(row["degree"]))
def test_lshape(row):
    check(hb.solve(hb.benchmarks.lshape(), row["degree"]), row, 1e-3, 0.05, terms=(0, 1, 2, 4, 5))


@pytest.mark.parametrize("row", VALUES["cube_64_cells"], ids=lambda row: str(row["degree"]))
def test_cube(row):
    check(hb.solve(hb.benchmarks.cube(), row["degree"]), row, 1e-3, 1e-3)
