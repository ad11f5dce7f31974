"""The space and the assembler on forms that are not the plate's."""

import dolfinx
import numpy as np
import pytest
import ufl
from helpers import DIMENSIONS, PLATES, box, distorted, split

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.assembly import (
    Action,
    LoweredForm,
    assemble_matrix,
    assemble_vector,
    integrate_by_cell,
)
from hpdg_biharmonic.hp.mesh import from_dolfinx
from hpdg_biharmonic.hp.space import HpSpace, Symbols


def space_and_symbols(cell_type="triangle", move=None):
    rng = np.random.default_rng(5)
    mesh = from_dolfinx(box(cell_type, move=move, shuffle=rng))
    mesh = split(mesh, np.arange(mesh.num_cells) == 1)
    return HpSpace(mesh, rng.integers(0, 4, mesh.num_cells)), Symbols(mesh.domain)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_mass_matrix_is_diagonal(cell_type):
    space, symbols = space_and_symbols(cell_type)
    matrix = assemble_matrix(LoweredForm(symbols.trial * symbols.test * ufl.dx), space)
    volumes = abs(space.mesh.geometry.determinants).repeat(space.sizes)
    np.testing.assert_allclose(matrix[:, :], np.diag(volumes), atol=1e-14)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("move", [None, distorted])
@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_matrix_and_action_agree_on_an_unsymmetric_form(cell_type, move):
    space, symbols = space_and_symbols(cell_type, move)
    u, v, p = symbols.trial, symbols.test, symbols.degree
    x, n = ufl.SpatialCoordinate(space.mesh.domain), ufl.FacetNormal(space.mesh.domain)
    upwind = ufl.conditional(n[0]("+") > 1e-3, u("+"), u("-"))
    form = (
        (u.dx(0) * v * x[1] + p * u * v) * ufl.dx
        + upwind * ufl.jump(v) * ufl.dS
        + u * v.dx(1) * ufl.ds
    )
    lowered = LoweredForm(form)
    matrix = assemble_matrix(lowered, space)
    vector, product = matrix.createVecs()
    vector.array[:] = np.random.default_rng(6).random(space.num_dofs)[space.owned_dofs]
    matrix.mult(vector, product)
    np.testing.assert_allclose(product.array, Action(lowered, space)(vector.array), atol=1e-11)


@pytest.mark.parametrize(
    ("integrand", "message"),
    [
        (lambda u, v, x: ufl.bessel_J(1, x[0]) * u * v * ufl.dx, "BesselJ"),
        (
            lambda u, v, x: (
                ufl.classes.CellOrientation(ufl.domain.extract_unique_domain(x)) * u * v * ufl.dx
            ),
            "CellOrientation",
        ),
        (lambda u, v, x: u * u * v * ufl.dx, "linear"),
        (lambda u, v, x: (u * v + v) * ufl.dx, "linear"),
        (lambda u, v, x: u * v("+") * ufl.dS, "restricted"),
    ],
)
def test_unsupported_forms_are_named(integrand, message):
    space, symbols = space_and_symbols()
    form = integrand(symbols.trial, symbols.test, ufl.SpatialCoordinate(space.mesh.domain))
    with pytest.raises(hb.InputError, match=message):
        assemble_matrix(LoweredForm(form), space)


def test_a_coefficient_without_a_value_is_named():
    space, symbols = space_and_symbols()
    with pytest.raises(hb.InputError, match="no value"):
        assemble_vector(LoweredForm(symbols.function * symbols.test * ufl.dx), space)


@pytest.mark.ranks(n=3)
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral"])
def test_dolfinx_functions_and_constants_as_data(cell_type):
    mesh = box(cell_type, 3, shuffle=np.random.default_rng(7))
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 3)))
    field.interpolate(lambda x: x[0] ** 2 * x[1])
    x, two = ufl.SpatialCoordinate(mesh), dolfinx.fem.Constant(mesh, 2.0)
    results = [
        hb.adapt(hb.Problem(mesh, scale * datum, hb.Clamped(datum)), strategy="h", max_steps=3)
        for scale, datum in [(two, field), (2, x[0] ** 2 * x[1])]
    ]
    assert results[0].history.column("eta") == pytest.approx(
        results[1].history.column("eta"), rel=1e-9
    )


def test_a_normal_is_constant_on_one_mesh_and_curved_on_another():
    """Forms share their graphs, but not what is true of one mesh only."""
    meshes = [from_dolfinx(box("triangle")), from_dolfinx(hb.read_mesh(PLATES / "disc.msh").mesh)]
    normals = [ufl.FacetNormal(mesh.domain) for mesh in meshes]
    forms = [LoweredForm((ufl.div(n) + n[0]) * ufl.ds) for n in normals]
    turns = [
        integrate_by_cell(form, HpSpace(mesh, np.zeros(mesh.num_cells, dtype=int))).sum()
        for form, mesh in zip(forms, meshes, strict=True)
    ]
    # The slight kinks between curved cells take the rest of the full turn.
    assert turns == pytest.approx([0, 2 * np.pi], abs=1e-3)
