"""Builds a problem from the settings of a problem file."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unicodedata import normalize

from mpi4py import MPI

import dolfinx
import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import checked_number
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.meshes.mesh_files import MeshFile, distribute, read_mesh
from hpdg_biharmonic.io.meshes.shapes import built_in
from hpdg_biharmonic.io.problems.edge_table import boundary_from
from hpdg_biharmonic.io.problems.expressions import parse_datum
from hpdg_biharmonic.io.problems.settings import (
    POINT_KEYS,
    Settings,
    checked_table,
    read_settings,
    word,
)
from hpdg_biharmonic.meshes.locate import points_inside
from hpdg_biharmonic.parallel import concatenate, on_root
from hpdg_biharmonic.problem import Problem, flexural_rigidity


@dataclass(frozen=True)
class Job:
    """A problem, the options of `adapt`, the probes, and a line on each group of edges."""

    problem: Problem
    options: dict[str, Any]
    probes: Floats
    edge_report: list[str]


def read_problem(path: str | os.PathLike[str], comm: MPI.Comm | None = None) -> Problem:
    """The problem that a problem file describes. Collective."""
    comm, file = comm or MPI.COMM_WORLD, Path(path)
    return build_job(on_root(comm, lambda: read_settings(file)), file.parent, comm).problem


def build_job(settings: Settings, folder: Path, comm: MPI.Comm) -> Job:
    """Carry out checked settings, whose paths are relative to a folder. Collective."""
    source = _mesh(settings.get("mesh", {}), folder, comm)
    loads, options = settings.get("load", {}), dict(settings.get("solve", {}))
    boundary, facet_tags, report = boundary_from(settings.get("edges", {}), source)
    load, cell_tags = _load(loads, source)
    points = [checked_table("a point load", each, POINT_KEYS) for each in loads.get("points", [])]
    if any(len(point) < len(POINT_KEYS) for point in points):
        raise InputError("a point load needs both keys, as in { at = [0.5, 0.5], force = 1 }")
    problem = Problem(
        source.mesh,
        load,
        boundary,
        facet_tags=facet_tags,
        cell_tags=cell_tags,
        point_loads=[(_point(each["at"], source, "point load"), each["force"]) for each in points],
        **_material(settings.get("material", {})),
    )
    listed = [
        _point(each, source, "probe") for each in settings.get("output", {}).get("probes", [])
    ]
    probes = points_inside(problem._roots, listed, "probe")
    if "strategy" in options:
        options["strategy"] = word(options["strategy"], "-")
    return Job(problem, options, probes, report)


def _mesh(table: dict[str, Any], folder: Path, comm: MPI.Comm) -> MeshFile:
    if set(table) == {"file"}:
        # macOS stores accents apart from their letters, and other systems do not.
        paths = [folder / normalize(form, table["file"]) for form in ("NFC", "NFD")]
        given = folder / table["file"]
        return read_mesh(next(filter(os.path.exists, [given, *paths]), given), comm)
    if "file" in table or "shape" not in table:
        raise InputError("[mesh] needs either a file alone, or a shape: rectangle, box or lshape")
    size, divisions = (
        [value] if isinstance(value, int | float) else value
        for value in (table.get("size"), table.get("divisions"))
    )
    cell_type = word(table["cells"]) if "cells" in table else None
    return distribute(built_in(word(table["shape"], ""), cell_type, size, divisions), comm)


def _material(table: dict[str, Any]) -> dict[str, Any]:
    ratio, given = table.get("poisson_ratio", 0), set(table) - {"poisson_ratio"}
    if given <= {"rigidity"}:
        return {"rigidity": table.get("rigidity", 1), "poisson_ratio": ratio}
    if set(table) != {"youngs_modulus", "thickness", "poisson_ratio"}:
        raise InputError(
            "[material] needs rigidity, or else youngs_modulus, thickness and poisson_ratio"
        )
    rigidity = flexural_rigidity(table["youngs_modulus"], table["thickness"], ratio)
    return {"rigidity": rigidity, "poisson_ratio": ratio}


def _load(table: dict[str, Any], source: MeshFile) -> tuple[Any, Any]:
    """The pressure everywhere plus that of each region, and the cell tags that it refers to."""
    everywhere = parse_datum("the pressure", table.get("pressure", 0), source.mesh)
    if not table.get("regions"):
        return everywhere, None
    by_tag: dict[int, Any] = {}
    for name, given in table["regions"].items():
        for tag in source.region(name):
            by_tag[tag] = by_tag.get(tag, everywhere) + parse_datum(
                f"the load on {name}", given, source.mesh
            )
    mesh, dim = source.mesh, source.mesh.topology.dim
    cells = np.arange(len(mesh.topology.original_cell_index), dtype=np.int32)
    tags = np.full_like(cells, -1)
    tags[source.cell_tags.indices] = source.cell_tags.values
    tags[~np.isin(tags, list(by_tag))] = -1
    if concatenate(mesh.comm, tags == -1).any():
        by_tag[-1] = everywhere
    return by_tag, dolfinx.mesh.meshtags(mesh, dim, cells, tags)


def _point(given: Any, source: MeshFile, what: str) -> list[float]:
    """The coordinates of a point. On a flat plate it may have the plate's z as well."""
    if not isinstance(given, list):
        raise InputError(f"a {what} is a list of coordinates such as [0.5, 0.5], not {given!r}")
    point, dim = (
        [checked_number(f"a coordinate of a {what}", x) for x in given],
        source.mesh.geometry.dim,
    )
    if len(point) == 3 > dim and np.isclose(point[2], source.height, rtol=1e-6, atol=0):
        return point[:2]
    if len(point) != dim:
        raise InputError(f"the {what} {given} needs {dim} coordinates")
    return point
