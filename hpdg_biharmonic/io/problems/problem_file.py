"""Builds a problem from the settings of a problem file."""

import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unicodedata import normalize

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.checks import checked_number, positive, within_limit
from hpdg_biharmonic.errors import Faults, InputError
from hpdg_biharmonic.files import PathLike
from hpdg_biharmonic.geometry import Outline
from hpdg_biharmonic.geometry.figures import point_of
from hpdg_biharmonic.hp.mesh.named import MeshFile
from hpdg_biharmonic.io.meshes.mesh_files import distribute, read_mesh
from hpdg_biharmonic.io.meshes.shapes import built_in
from hpdg_biharmonic.io.problems.edge_table import boundary_from
from hpdg_biharmonic.io.problems.part_tables import (
    PLACES,
    entries_of,
    figure_from,
    material_from,
    parts_from,
)
from hpdg_biharmonic.io.problems.settings import (
    FAULTS,
    MESH_SCALE,
    NOTES,
    NUMBER,
    Settings,
    Table,
    checked_table,
    read_settings,
    word,
)
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.domain import OutlineDomain
from hpdg_biharmonic.plate.parts import Part
from hpdg_biharmonic.plate.tables.results import Units

MAX_PROBES = 10_000
_OF_A_DRAWING = {"file", "outline", "openings", "inside", "tolerance"}


@dataclass(frozen=True)
class Job:
    """A problem, the options of `adapt`, the title of its report, and its converted quantities."""

    problem: Problem
    options: Table
    title: str = ""
    notes: Sequence[str] = ()

    @property
    def units(self) -> Units:
        """Those of its problem."""
        return self.problem.units


def read_problem(path: PathLike, comm: MPI.Comm | None = None) -> Problem:
    """The problem that a problem file describes. Collective."""
    comm, file = comm or MPI.COMM_WORLD, Path(path)
    return build_job(on_root(comm, lambda: read_settings(file)), file.parent, comm).problem


def build_job(settings: Settings, folder: Path, comm: MPI.Comm) -> Job:
    """Carry out checked settings, whose paths are relative to a folder. Collective."""
    faults, options, output = Faults(), dict(settings.get("solve", {})), settings.get("output", {})
    faults.errors += settings.get(FAULTS, [])
    domain, material = None, None
    # A key that was left out for its fault would only be missed here again.
    with (Faults() if any("[mesh]" in str(each) for each in faults.errors) else faults).noted():
        domain = _domain(settings, folder, comm)
    point = partial(_point, domain)
    boundary = boundary_from(settings.get("edges", {}), faults)
    parts = parts_from(settings, point, faults)
    with faults.noted():
        material = material_from(settings.get("material", {}))
    with faults.noted():
        options["sections"] = _sections(output.get("sections", []))
    with faults.noted():
        options |= {"strips": _strips(output["strips"])} if "strips" in output else {}
    if faults.errors and isinstance(domain, Outline):
        _note_misplaced(domain, parts, comm, faults)
    faults.raise_any()
    assert domain is not None
    problem = Problem(
        domain,
        boundary=boundary or None,  # type: ignore[arg-type]
        material=material,
        parts=parts,
        combinations=settings.get("combinations"),
        envelopes=settings.get("envelopes"),
        units=Units(**settings.get("units", {})),
        curved=settings.get("mesh", {}).get("curved"),
        comm=comm,
    )
    within_limit("the number of probes", len(output.get("probes", [])), MAX_PROBES)
    options["probes"] = problem.points_inside(
        [point(each, "probe") for each in output.get("probes", [])]
    )
    options |= {key: output[key] for key in ("strip_width", "punching", "results") if key in output}
    options |= {
        key: word(options[key], "-")
        for key in ("strategy", "analysis", "results")
        if key in options
    }
    return Job(problem, options, settings.get("title", ""), settings.get(NOTES, ()))


def _note_misplaced(outline: Outline, parts: list[Part], comm: MPI.Comm, faults: Faults) -> None:
    with faults.noted(), warnings.catch_warnings(action="ignore"):
        domain = OutlineDomain(outline, comm)
        for part in parts:
            with faults.noted():
                for each in part.several():
                    each.places(domain)


def _domain(settings: Settings, folder: Path, comm: MPI.Comm) -> MeshFile | Outline:
    table = {key: value for key, value in settings.get("mesh", {}).items() if key != "curved"}
    if "file" in table:
        # macOS stores accents apart from their letters, and other systems do not.
        paths = [folder / normalize(form, table["file"]) for form in ("NFC", "NFD")]
        path = next(
            filter(os.path.exists, [folder / table["file"], *paths]), folder / table["file"]
        )
        if path.suffix.lower() == ".dxf" and table.keys() <= _OF_A_DRAWING:
            return _drawn(path, settings, comm)
        if len(table) == 1:
            return _scaled(read_mesh(path, comm), settings.get(MESH_SCALE) or 1)
    elif settings.get(MESH_SCALE):
        raise InputError(
            "unit in [mesh] is that of a file; give typed corners in the file's own units"
        )
    elif "outline" in table and table.keys() <= {"outline", "openings"}:
        openings = table.get("openings", [])
        openings = openings if isinstance(openings, list) else [openings]
        return Outline(figure_from(table["outline"]), [figure_from(each) for each in openings])
    elif "shape" in table and not table.keys() & _OF_A_DRAWING:
        size, divisions = (
            [value] if isinstance(value, int | float) else value
            for value in (table.get("size"), table.get("divisions"))
        )
        cell_type, most = (
            word(table["cells"]) if "cells" in table else None,
            settings.get("solve", {}).get("max_dofs"),
        )
        return distribute(
            built_in(word(table["shape"], ""), cell_type, size, divisions, most), comm
        )
    raise InputError(
        "[mesh] needs either a file alone, or an outline with its openings, or a shape: rectangle,"
        " box or lshape. Only a drawing takes inside and tolerance"
    )


def _scaled(file: MeshFile, scale: float) -> MeshFile:
    file.mesh.geometry.x[:] *= scale
    points = {label: scale * np.asarray(each) for label, each in file.points.items()}
    return file if scale == 1 else replace(file, points=points, height=scale * file.height)


def _drawn(path: Path, settings: Settings, comm: MPI.Comm) -> Outline:
    from hpdg_biharmonic.io.drawings.outline import Wanted, read_outline

    table, uses = settings["mesh"], defaultdict(set)
    for name, use in [
        *(
            (entry[key], key)
            for _, entry in entries_of(settings, Faults())
            for key in PLACES
            if key in entry
        ),
        *((name, "on") for name in settings.get("load", {}).get("regions", {})),
        *((name, "edge") for name in settings.get("edges", {})),
    ]:
        if isinstance(name, str | int):
            uses[str(name)].add(use)
    given = [table.get(key, []) for key in ("outline", "openings")]
    outline, openings = (each if isinstance(each, list) else [each] for each in given)
    if not all(isinstance(name, str) for name in outline + openings):
        raise InputError("with a drawing, outline and openings are the names of layers")
    inside = point_of(table["inside"], "inside in [mesh]") if "inside" in table else None
    tolerance = positive("the tolerance", table["tolerance"]) if "tolerance" in table else None
    unit = settings.get("units", {}).get("length", "")
    wanted = Wanted(outline, openings, uses, inside, tolerance, unit, settings.get(MESH_SCALE))
    return on_root(comm, lambda: read_outline(path, wanted))


def _sections(entries: list[object]) -> Table:
    sections: Table = {}
    for number, entry in enumerate(entries, 1):
        table = checked_table(f"section {number}", entry, {"name": str, "along": list})
        name = table.get("name", f"section {number}")
        if "along" not in table or name in sections:
            raise InputError(
                f"the section {name!r} needs a name of its own, and along = [[x, y], [x, y]]"
            )
        sections[name] = table["along"]
    return sections


def _strips(entries: list[object]) -> Table:
    strips: Table = {}
    for number, entry in enumerate(entries, 1):
        table = checked_table(
            f"strip {number}", entry, {"name": str, "along": list, "width": NUMBER}
        )
        name = table.pop("name", f"strip {number}")
        if len(table) < 2 or name in strips:
            raise InputError(
                f"the strip {name!r} needs a name of its own, along = [[x, y], [x, y]] and a width"
            )
        strips[name] = table
    return strips


def _point(domain: MeshFile | Outline | None, given: object, what: str) -> list[float]:
    """The coordinates of a point. On a flat plate it may have the plate's third one as well."""
    if not isinstance(given, list):
        raise InputError(f"a {what} is a list of coordinates such as [0.5, 0.5], not {given!r}")
    dim, normal, height = 2, 2, 0.0
    if isinstance(domain, MeshFile):
        dim, normal, height = domain.mesh.geometry.dim, domain.normal, domain.height
    point = [checked_number(f"a coordinate of a {what}", x) for x in given]
    if len(point) == 3 > dim and np.isclose(point[normal], height, rtol=1e-6, atol=0):
        return point[:normal] + point[normal + 1 :]
    if len(point) != dim and domain is not None:
        raise InputError(f"the {what} {given} needs {dim} coordinates")
    return point
