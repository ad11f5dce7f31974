"""Splitting and merging with hanging nodes."""

import numpy as np
import pytest
import ufl
from helpers import DIMENSIONS, PLATES, box, distorted, graded, split

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.assembly import LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.mesh import conforming, forest, from_dolfinx
from hpdg_biharmonic.hp.space import HpSpace


def integrals(mesh, *forms):
    return integrate_by_cell(
        LoweredForm(*forms), HpSpace(mesh, np.zeros(mesh.num_cells, dtype=int))
    ).sum(axis=1)


def levels(mesh):
    in_root = mesh.cells.in_root
    return (
        -np.log2(abs(np.linalg.det(in_root[:, mesh.reference.axis_ends] - in_root[:, :1])))
        / mesh.dim
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_random_forests_are_balanced_and_keep_their_tags(cell_type, seed):
    rng = np.random.default_rng(seed)
    mesh = roots = from_dolfinx(box(cell_type, move=distorted, shuffle=rng))
    measures = [
        1 * ufl.dx(mesh.domain),
        ufl.dot(ufl.SpatialCoordinate(mesh.domain), ufl.FacetNormal(mesh.domain)) * ufl.ds(0),
    ]
    for _ in range(5):
        mesh = split(mesh, rng.permutation(mesh.num_cells) < 3)
        mesh = forest.merge(mesh, rng.random(mesh.num_cells) < 0.9)[0]
        assert abs(np.diff(levels(mesh)[mesh.interior.cells])).max() < 1.01
    np.testing.assert_allclose(integrals(mesh, *measures), integrals(roots, *measures), rtol=1e-12)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_merging_undoes_splitting(cell_type):
    roots = mesh = from_dolfinx(box(cell_type))
    for _ in range(3):
        mesh = split(mesh, np.arange(mesh.num_cells) == 0)
    for _ in range(3):
        mesh = forest.merge(mesh, np.ones(mesh.num_cells, dtype=bool))[0]
    assert len(mesh.ancestors) == 0
    np.testing.assert_array_equal(mesh.cells.nodes, roots.cells.nodes)


@pytest.mark.parametrize("cell_type", DIMENSIONS)
def test_seventy_levels_far_from_the_origin_keep_their_shape(cell_type):
    mesh = roots = from_dolfinx(box(cell_type, 1, move=lambda x: 7.3 + 0.9 * x))
    for _ in range(70):
        mesh = split(mesh, np.arange(mesh.num_cells) == mesh.geometry.diameters.argmin())
    quality = abs(mesh.geometry.determinants) / mesh.geometry.diameters**mesh.dim
    assert mesh.geometry.diameters.min() < 2e-21
    assert quality == pytest.approx(
        abs(roots.geometry.determinants[0]) / roots.geometry.diameters[0] ** mesh.dim
    )


@pytest.mark.parametrize("refine", [forest.split, conforming.refine])
def test_children_follow_the_curved_edge(refine):
    mesh = from_dolfinx(hb.read_mesh(PLATES / "disc.msh").mesh)
    for _ in range(2):
        mesh = refine(mesh, np.ones(mesh.num_cells, dtype=bool))[0]
    assert integrals(mesh, 1 * ufl.dx(mesh.domain), 1 * ufl.ds(mesh.domain)) == pytest.approx(
        [np.pi, 2 * np.pi], rel=1e-7
    )


@pytest.mark.ranks(n=3)
def test_ranks_share_the_cost_rather_than_the_cells():
    mesh = graded(hb.Problem(box(n=8)), (0, 0), 10)
    space = HpSpace(mesh, np.where(np.arange(mesh.num_cells) < 40, 8, 2))
    costs = mesh.comm.allgather((space.sizes[space.owned_cells] ** 2).sum())
    assert sum(costs) == (space.sizes**2).sum()
    assert max(costs) < 1.1 * np.mean(costs)
