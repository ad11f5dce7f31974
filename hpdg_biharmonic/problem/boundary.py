"""Finds the faces that each edge condition applies to."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints, format_point
from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.meshes import Mesh
from hpdg_biharmonic.meshes.cells import INTERIOR
from hpdg_biharmonic.meshes.gather import UNTAGGED, gather_tags
from hpdg_biharmonic.problem.conditions import Clamped, Condition, Free, SimplySupported


def assign_conditions(mesh: Mesh, boundary: Any, facet_tags: Any) -> tuple[Mesh, list[Condition]]:
    """The mesh with each boundary face tagged by its condition's place, and the conditions."""
    if not isinstance(boundary, Mapping):
        return mesh, [_checked(boundary)]
    on_boundary = mesh.cells.face_tags != INTERIOR
    tags = None if facet_tags is None else gather_tags(mesh.source, facet_tags, mesh.dim - 1)
    corners = mesh.cells.nodes[:, mesh.reference.faces][on_boundary]
    conditions: list[Condition] = []
    chosen = np.full(len(corners), -1)
    for key, condition in boundary.items():
        faces = _marked(key, corners) if callable(key) else _tagged(key, tags, on_boundary)
        number = _place(conditions, _checked(condition))
        if (clash := faces & (chosen >= 0) & (chosen != number)).any():
            where = format_point(corners[clash.argmax()].mean(axis=0))
            raise InputError(f"the edge at {where} is given two different conditions")
        chosen[faces] = number
    if (chosen < 0).any():
        chosen[chosen < 0] = _place(conditions, Free())
    face_tags = mesh.cells.face_tags.copy()
    face_tags[on_boundary] = chosen
    return replace(mesh, cells=replace(mesh.cells, face_tags=face_tags)), conditions


def _checked(condition: Any) -> Condition:
    if not isinstance(condition, Clamped | SimplySupported | Free):
        raise InputError(
            f"an edge condition must be Clamped(), SimplySupported() or Free(), not {condition!r}"
        )
    return condition


def _place(conditions: list[Condition], condition: Condition) -> int:
    if condition not in conditions:
        conditions.append(condition)
    return conditions.index(condition)


def _marked(marker: Any, corners: Floats) -> Bools:
    """As in DOLFINx, a face is marked if all its vertices are."""
    dim = corners.shape[2]
    points = np.zeros((3, corners.size // dim))
    points[:dim] = corners.reshape(-1, dim).T
    marks = np.asarray(marker(points))
    if marks.dtype != bool or marks.shape not in ((), points.shape[1:]):
        raise InputError("a marker must return one boolean for each column of its argument")
    faces = np.broadcast_to(marks, points.shape[1:]).reshape(corners.shape[:2]).all(axis=1)
    if not faces.any():
        raise InputError(f"the marker {getattr(marker, '__name__', '')} selects no boundary face")
    return faces


def _tagged(tag: Any, tags: Ints | None, on_boundary: Bools) -> Bools:
    if not isinstance(tag, Integral):
        raise InputError(f"an edge is chosen by an integer tag or a marker function, not {tag!r}")
    if tags is None:
        raise InputError(f"the boundary uses the tag {tag}, so it needs facet_tags")
    if (tags[~on_boundary] == tag).any():
        raise InputError(
            f"the facet tag {tag} marks faces inside the plate; only edges can be held"
        )
    if not (tags == tag).any():
        raise unknown("facet tag", tag, np.unique(tags[on_boundary & (tags != UNTAGGED)]))
    return tags[on_boundary] == tag
