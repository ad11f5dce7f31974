"""Reads archives of format version 1, which knew one material, three edges and one load case."""

from math import inf
from typing import Any

import numpy as np
import ufl

from hpdg_biharmonic.arrays import Array, Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation.operators import PLAIN, Expr
from hpdg_biharmonic.geometry.repair import as_given
from hpdg_biharmonic.hp.assembly import Data, LoweredForm, integrate_by_cell
from hpdg_biharmonic.hp.mesh.cells import INTERIOR
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.io.results.fingerprint import differences
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model

FIRST_PARTS = (
    "mesh",
    "edges",
    "rigidity",
    "poisson_ratio",
    "load",
    "edge_data",
    "load_points",
    "forces",
)
_RULE = {"quadrature_degree": 5, **PLAIN}
# Its kinds of edges, by their stiffnesses.
_FIRST_KINDS = [(inf, inf), (inf, 0), (0, 0)]


def migrated(
    header: dict[str, Any], arrays: dict[str, Array], problem: Problem
) -> tuple[Model | None, list[str]]:
    """Bring a header and its arrays up to date. Returns the model, and how the problem differs."""
    stored, given = {name: arrays[f"problem/{name}"] for name in FIRST_PARTS}, problem.domain.given
    if given is None or differences({"mesh": stored["mesh"]}, {"mesh": given.cells.nodes}):
        return None, ["mesh"]
    try:
        # That version solved on the cells as they came, without rebuilding their curves.
        model = Model(problem.mesher.problem_data, given, as_given(given).doubt)
    except InputError:
        return None, ["the places of its parts"]
    new_tags, reference = model.roots.cells.face_tags, given.reference
    changed = differences(_comparable(stored, new_tags.size), _fingerprint(problem, model))
    old_tags = stored["edges"][-new_tags.size :].reshape(new_tags.shape)
    for table in ("cells", "ancestors"):
        root, tags, corners = (
            arrays[f"{table}/{name}"] for name in ("root", "face_tags", "in_root")
        )
        # The face of the root that holds a face is the nearest one of those with its old tag.
        distances = abs(reference.beyond_faces(corners[:, reference.faces])).sum(axis=2)
        faces = (distances + (old_tags[root, None] != tags[..., None])).argmin(axis=2)
        arrays[f"{table}/face_tags"] = np.where(tags >= 0, new_tags[root[:, None], faces], INTERIOR)
        arrays[f"{table}/region"] = np.zeros_like(root)
    arrays["coefficients"] = arrays["coefficients"][None]
    arrays |= {
        "states/factors": np.ones((1, 1)),
        "states/anchor_forces": np.empty((1, 0)),
        "states/eigenvalue": np.zeros(1),
    }
    header |= {"analysis": "static"}
    return model, changed


def _fingerprint(problem: Problem, model: Model) -> dict[str, Array]:
    """A problem as that version knew it, in the form that `_comparable` gives. Collective."""
    markers, lines = model.markers, model.markers.lines
    kinds = {
        tag: _FIRST_KINDS.index(line.grip) if line.grip in _FIRST_KINDS and not line.others else 3
        for tag, line in lines.items()
    }
    on_edges, n = np.zeros((2, 2, model.roots.num_cells)), ufl.FacetNormal(model.domain)
    for terms in model.line_terms if problem.exact is None else ():
        for ds, value in terms.held():
            for row, datum in zip(
                on_edges, (value, ufl.dot(vars(terms)["gradient"], n)), strict=True
            ):
                first, second = _moments(model, datum, ds)
                row[:] = row[0] + first, np.hypot(row[1], second)
    loads = [load for i, load in markers.loads.items() if i in markers.spots]
    is_plain = len(markers.materials) == 1 and model.in_plane is None and len(problem.cases) == 1
    is_plain = is_plain and not markers.springs and not any(model.terms.values())
    return {
        "mesh": problem.domain.identity,
        "edges": np.vectorize(lambda tag: kinds.get(tag, -1))(model.roots.cells.face_tags).ravel()
        + (not is_plain),
        "rigidity": np.array([problem.rigidity]),
        "poisson_ratio": np.array([problem.poisson_ratio]),
        "load": _moments(
            model, model.pressure if model.exact is None else model.exact, ufl.dx(model.domain)
        ),
        "edge_data": on_edges,
        "load_points": np.reshape(
            [np.ravel(vars(part)["at"])[: model.roots.dim] for part in loads], (-1, model.roots.dim)
        ),
        "forces": np.array([part.point_force for part in loads]),
    }


def _comparable(stored: dict[str, Array], faces: int) -> dict[str, Array]:
    """A fingerprint of version 1, without the order in which that version numbered the edges."""
    kinds, tags = np.split(stored["edges"], [-faces])
    by_edge = stored["edge_data"].reshape(-1, 2, 2, len(stored["mesh"]))
    on_edges = np.stack(
        [by_edge[:, :, 0].sum(axis=0), np.sqrt((by_edge[:, :, 1] ** 2).sum(axis=0))], axis=1
    )
    return stored | {"edges": np.append(kinds, -1)[tags], "edge_data": on_edges}


def _moments(model: Model, expression: Expr, measure: ufl.Measure) -> Floats:
    roots = model.roots
    space, data = (
        HpSpace(roots, np.zeros(roots.num_cells, dtype=np.int64)),
        Data(model.root_fields(roots)),
    )
    powers = (ufl.as_ufl(expression) ** power * measure(metadata=_RULE) for power in (1, 2))
    first, second = integrate_by_cell(LoweredForm(*powers), space, data)
    return np.array([first, np.sqrt(second)])
