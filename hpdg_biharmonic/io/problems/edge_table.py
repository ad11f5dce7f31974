"""Turns the table [edges] of a problem file into conditions on facet tags."""

from typing import Any

import dolfinx
import numpy as np

from hpdg_biharmonic.checks import unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.meshes.mesh_files import MeshFile
from hpdg_biharmonic.io.problems.expressions import parse_datum
from hpdg_biharmonic.io.problems.settings import (
    EDGE_KEYS,
    checked_table,
    word,
)
from hpdg_biharmonic.parallel import concatenate
from hpdg_biharmonic.problem import Clamped, Free, SimplySupported
from hpdg_biharmonic.problem.conditions import Condition

_CONDITIONS = {condition.kind: condition for condition in (Clamped, SimplySupported, Free)}
_OTHERS = "others"


def boundary_from(
    table: dict[str, Any], source: MeshFile
) -> tuple[dict[int, Condition], Any, list[str]]:
    """The condition of each tag, facet tags that cover the whole boundary, and a report."""
    mesh, dim = source.mesh, source.mesh.topology.dim
    mesh.topology.create_connectivity(dim - 1, dim)
    outer = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    owned = mesh.topology.index_map(dim - 1).size_local
    tags = np.full(owned, -1, dtype=np.int32)
    is_owned = source.facet_tags.indices < owned
    tags[source.facet_tags.indices[is_owned]] = source.facet_tags.values[is_owned]
    on_edges, inside = (
        concatenate(mesh.comm, part) for part in (tags[outer], np.delete(tags, outer))
    )

    others: Condition = Free() if table else Clamped()
    chosen: dict[int, tuple[str, Condition]] = {}
    report = []
    for name, entry in table.items():
        condition = _condition(name, entry, source)
        if word(name) == _OTHERS:
            others = condition
            continue
        edge_tags = source.edge(name)
        if np.isin(inside, edge_tags).any():
            raise InputError(
                f"the edge {name!r} runs inside the plate; only its boundary can be held"
            )
        for tag in edge_tags:
            rival, earlier = chosen.setdefault(tag, (name, condition))
            if earlier != condition:
                raise InputError(
                    f"the edges {rival!r} and {name!r} overlap but differ in condition"
                )
        report.append(f"{name}: {condition.kind} ({np.isin(on_edges, edge_tags).sum()} faces)")
    if left := (~np.isin(on_edges, list(chosen))).sum():
        report.append(f"{'all others' if chosen else 'all'}: {others.kind} ({left} faces)")
    boundary = {tag: chosen.get(tag, ("", others))[1] for tag in np.unique(on_edges).tolist()}
    return boundary, dolfinx.mesh.meshtags(mesh, dim - 1, outer, tags[outer]), report


def _condition(name: str, entry: Any, source: MeshFile) -> Condition:
    where = f"the edge {name!r}"
    table = checked_table(
        where, {"condition": entry} if isinstance(entry, str) else entry, EDGE_KEYS
    )
    if "condition" not in table:
        raise InputError(f"{where} needs a condition: {', '.join(_CONDITIONS)}")
    kind: Any = word(table.pop("condition"), " ")
    if kind not in _CONDITIONS:
        raise unknown(f"condition on {where}:", kind, _CONDITIONS)
    if extra := set(table) - set(vars(_CONDITIONS[kind]())):
        raise InputError(f"{where} is {kind}, so it takes no {min(extra)}")
    data = {
        key: parse_datum(f"the {key} on {where}", given, source.mesh)
        for key, given in table.items()
    }
    return _CONDITIONS[kind](**data)
