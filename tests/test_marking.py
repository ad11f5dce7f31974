"""Marking and the hp decisions, on cases that can be checked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import box, split

import hpdg_biharmonic as hb
from hpdg_biharmonic.hp.adaptivity.marking import dorfler_marking, maximum_marking, smooth_degrees
from hpdg_biharmonic.hp.adaptivity.marks import Lineage
from hpdg_biharmonic.hp.adaptivity.refinement import refine
from hpdg_biharmonic.hp.mesh import from_dolfinx


def state(indicators, degrees, predictions):
    lineage = replace(Lineage.first(len(degrees)), predictions=np.array(predictions, dtype=float))
    return hb.CellState(
        2,
        np.array(indicators, dtype=float),
        np.array(degrees),
        30,
        np.arange(31),
        None,
        None,
        None,
        None,
        0,
        lineage,
    )


def test_round_off_does_not_split_ties():
    assert maximum_marking(np.array([4, 1 - 1e-12, 1 + 1e-12, 0.99]), 0.25).tolist() == [1, 1, 1, 0]
    assert dorfler_marking(np.array([3 + 1e-12, 1, 3, 3 - 1e-12]), 0.5).tolist() == [1, 0, 1, 1]


def test_dorfler_takes_the_fewest_cells():
    assert dorfler_marking(np.array([1.0, 5, 3, 1]), 0.8).tolist() == [0, 1, 1, 0]


def test_theta_applies_to_the_unsquared_indicator():
    assert hb.HRefinement().mark(state([1, 0.26, 0.24], [2, 2, 2], [0, 0, 0])).split.tolist() == [
        1,
        1,
        0,
    ]


def test_degrees_are_smoothed_upward():
    assert smooth_degrees(np.array([2, 2, 6, 2]), np.array([[0, 1], [1, 2], [2, 3]])).tolist() == [
        4,
        5,
        6,
        5,
    ]


def test_algorithm_1():
    marks = hb.MelenkWohlmuth().mark(state([1, 0.8, 0.9, 0.6], [3, 2, 4, 4], [0.5, 0.5, 2, 0.1]))
    assert marks.split.tolist() == [1, 1, 0, 0]
    assert marks.coarsen.tolist() == [0, 0, 1, 0]
    assert marks.degrees.tolist() == [2, 2, 5, 4]
    assert marks.predictions == pytest.approx([3 / 16, 3 / 4 * 0.8, 0.81, 0.1])


def four_children_beside_a_root():
    roots = from_dolfinx(box(n=[2, 1]))
    return split(roots, np.array([True, False]))


def refined(mesh, **marks):
    return refine(mesh, hb.Marks(**{k: np.array(v) for k, v in marks.items()}), np.full(5, 9), True)


def test_a_parent_takes_the_largest_degree_and_the_sum_of_predictions():
    mesh, degrees, lineage = refined(
        four_children_beside_a_root(),
        split=[False] * 5,
        degrees=[3, 4, 3, 3, 3],
        coarsen=[True] * 5,
        predictions=[1.0, 2, 3, 4, 5],
    )
    assert (mesh.num_cells, degrees.tolist(), lineage.predictions.tolist()) == (2, [4, 3], [10, 5])


def test_siblings_merge_only_if_all_are_marked():
    marks = {"split": [False] * 5, "degrees": [3] * 5, "coarsen": [True, True, True, False, True]}
    assert refined(four_children_beside_a_root(), **marks)[0].num_cells == 5


def test_closure_keeps_the_degree_and_shares_out_the_prediction():
    mesh = four_children_beside_a_root()
    beside_root = np.arange(5) == mesh.interior.cells[mesh.interior.cells[:, 1] == 4, 0][0]
    _, degrees, lineage = refined(
        mesh, split=beside_root, degrees=[3, 3, 3, 3, 4], predictions=[1.0, 1, 1, 1, 8]
    )
    assert degrees[lineage.origins == 4].tolist() == [4] * 4
    assert lineage.predictions[lineage.origins == 4].tolist() == [2] * 4
