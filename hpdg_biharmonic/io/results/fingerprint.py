"""Numbers by which a stored solution recognises its problem. They are part of the file format."""

from collections.abc import Iterator
from hashlib import sha256

import numpy as np
import ufl
from ufl.corealg.traversal import traverse_unique_terminals

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.formulation.operators import Expr
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model
from hpdg_biharmonic.plate.parts import Orthotropic
from hpdg_biharmonic.plate.parts.places import POINT


def fingerprint(problem: Problem, model: Model) -> dict[str, Floats]:
    """Each part of a problem as an array. Collective."""
    found = {"mesh": problem.domain.identity}
    found |= {key: _numbers(model, value) for key, value in problem.material.identity()}
    found |= {} if problem.exact is None else {"exact_solution": _numbers(model, problem.exact)}
    counts: dict[str, int] = {}
    for number, (part, place) in enumerate(model.markers.items):
        counts[part.noun] = counts.get(part.noun, 0) + 1
        title = f"{part.noun} {counts[part.noun]}"
        where = (
            place.points[0]
            if place.extent == POINT
            else np.flatnonzero(model.markers.masks[number])
        )
        found[f"the place of {title}"] = np.asarray(where, dtype=float)
        found |= {f"the {key} of {title}": _numbers(model, value) for key, value in part.identity()}
    return found


def differences(stored: dict[str, Floats], current: dict[str, Floats]) -> list[str]:
    """The parts in which two fingerprints differ by more than round-off."""
    return [
        name.replace("_", " ")
        for name in stored | current
        if not _agree(stored.get(name), current.get(name))
    ]


def _agree(a: Floats | None, b: Floats | None) -> bool:
    if a is None or b is None or a.shape != b.shape:
        return False
    return bool(np.allclose(a, b, rtol=0, atol=1e-11 * abs(a[np.isfinite(a)]).max(initial=0)))


def _numbers(model: Model, value: object) -> Floats:
    if isinstance(value, Orthotropic):
        return value.matrix
    if value is None or isinstance(value, str):
        return np.frombuffer(sha256(repr(value).encode()).digest()[:8], np.uint8).astype(float)
    if not callable(value):
        return np.array(value, dtype=float).ravel()
    expression = model.convert("a datum", value)
    # Integrals can miss a narrow feature, but the numbers that place it are in the expression.
    literals = np.array(sorted(set(_literals(expression))))
    points = model.sample(expression).reshape(model.roots.num_cells, -1)
    means = np.nan_to_num(points, posinf=0, neginf=0) @ np.linspace(1, 2, points.shape[1])
    return np.concatenate(
        [*np.frexp(literals), *np.frexp([abs(means).max()]), means / (abs(means).max() or 1)]
    )


def _literals(expression: Expr) -> Iterator[float]:
    for terminal in traverse_unique_terminals(expression):
        if isinstance(terminal, ufl.classes.ScalarValue):
            yield float(terminal)
