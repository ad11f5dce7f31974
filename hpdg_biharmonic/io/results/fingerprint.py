"""Numbers by which a stored solution recognises its problem. They are part of the file format."""

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.assembly import Data, LoweredForm, integrate_by_cell
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.space import HpSpace

PARTS = ("mesh", "edges", "rigidity", "poisson_ratio", "load", "edge_data", "load_points", "forces")
_KINDS = ("clamped", "simply supported", "free")
_RULE = {"quadrature_degree": 5, "plain": True}


def fingerprint(problem: Problem) -> dict[str, Floats]:
    """Each part of a problem as an array: data by their integrals on the roots. Collective."""
    roots = problem._roots
    space = HpSpace(roots, np.zeros(roots.num_cells, dtype=np.int64))
    data = Data({problem._region: roots.cells.region})

    def moments(expression: ufl.core.expr.Expr, measure: ufl.Measure) -> Floats:
        powers = (expression**power * measure(metadata=_RULE) for power in (1, 2))
        first, second = integrate_by_cell(LoweredForm(*powers), space, data)
        return np.array([first, np.sqrt(second)])

    n = ufl.FacetNormal(roots.domain)
    # Data that were derived from an exact solution can be pure round-off, so it stands for them.
    on_edges = [
        moments(ufl.as_ufl(datum), edge.ds)
        for edge in problem._edges
        if problem.exact is None
        for datum in (edge.value, ufl.dot(edge.gradient, n))
    ]
    inside = problem._load if problem.exact is None else problem.exact
    kinds = np.array([_KINDS.index(edge.kind) for edge in problem._edges])
    parts = (
        roots.cells.nodes,
        np.concatenate([kinds, roots.cells.face_tags.ravel()]),
        np.array([problem.rigidity]),
        np.array([problem.poisson_ratio]),
        moments(inside, ufl.dx(roots.domain)),
        np.array(on_edges),
        problem._load_points,
        problem._forces,
    )
    return dict(zip(PARTS, parts, strict=True))


def differences(stored: dict[str, Floats], current: dict[str, Floats]) -> list[str]:
    """The parts in which two fingerprints differ by more than round-off."""
    return [
        name.replace("_", " ")
        for name, array in stored.items()
        if array.shape != current[name].shape
        or abs(array - current[name]).max(initial=0) > 1e-11 * abs(array).max(initial=0)
    ]
