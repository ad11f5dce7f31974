"""Saves and loads solutions and steps, as NumPy archives that hold no pickle."""

from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpdg_biharmonic.arrays import Array, Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import Archive, PathLike, read_archive, write_archive
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.hp.adaptivity.history import History
from hpdg_biharmonic.hp.adaptivity.marks import Lineage
from hpdg_biharmonic.hp.adaptivity.smoothness import Notes
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.cells import COLUMNS, INTERIOR, Cells
from hpdg_biharmonic.hp.mesh.export import ufl_domain
from hpdg_biharmonic.hp.mesh.reference import reference_cell
from hpdg_biharmonic.hp.space.singular import SingularFunctions
from hpdg_biharmonic.io.results.fingerprint import differences, fingerprint
from hpdg_biharmonic.io.results.version_1 import FIRST_PARTS, migrated
from hpdg_biharmonic.parallel import concatenate, on_root
from hpdg_biharmonic.plate.adaptivity import Result, Step
from hpdg_biharmonic.plate.adaptivity.result import Item, solution_of
from hpdg_biharmonic.plate.analysis import Estimate, Solution
from hpdg_biharmonic.plate.analysis.analyses import analysis_named
from hpdg_biharmonic.plate.analysis.discretisation import DiscreteProblem, Discretisation
from hpdg_biharmonic.plate.analysis.solution import State
from hpdg_biharmonic.plate.analysis.solution_set import SolutionSet
from hpdg_biharmonic.plate.model import Problem
from hpdg_biharmonic.plate.model.model import Model

FORMAT, VERSION = "hpdg-biharmonic", 3

type Header = dict[str, Any]
type Arrays = dict[str, Array]

_STATE = ("factors", "anchor_forces", "eigenvalue")


def save(path: PathLike, item: Item) -> None:
    """Write a solution, or a step that a run can resume from. Collective and atomic."""
    solution = solution_of(item)
    step = item.step if isinstance(item, Result) else item if isinstance(item, Step) else None
    discrete, problem, mesh = solution.discrete, solution.problem, solution.mesh
    members, roots = step.solutions.members if step else [solution], discrete.model.roots
    header: Header = {
        "format": FORMAT,
        "version": VERSION,
        "scheme": asdict(solution.scheme),
        "analysis": discrete.discretisation.analysis.name,
        "is_given": roots.source is not None,
        "doubt": discrete.model.doubt,
    }
    parts = fingerprint(problem, discrete.model)
    header["problem"] = list(parts)
    arrays = {
        "degrees": solution.degrees,
        "coefficients": np.array([concatenate(mesh.comm, each.function.owned) for each in members]),
        "midpoints": mesh.midpoints,
        "problem/sizes": np.array([part.size for part in parts.values()]),
        "problem/numbers": np.concatenate([part.ravel() for part in parts.values()]),
        **{
            f"states/{name}": np.array([getattr(each.state, name) for each in members])
            for name in _STATE
        },
    }
    for table, cells in (
        ("cells", mesh.cells),
        ("ancestors", mesh.ancestors),
        ("roots", roots.cells),
    ):
        arrays |= {f"{table}/{name}": getattr(cells, name) for name in COLUMNS}
    if discrete.space.patches is not None:
        arrays |= {f"singular/{k}": v for k, v in discrete.space.patches.singular.arrays().items()}
    header["cells"] = [mesh.reference.name, mesh.cells.order]
    if step:
        header |= {
            "history": step.history,
            "modes": step.solutions.analysis.modes,
            "rigid_modes": step.solutions.rigid_modes,
        }
        arrays |= {f"lineage/{f.name}": getattr(step.lineage, f.name) for f in fields(Lineage)}

    on_root(mesh.comm, lambda: write_archive(Path(path), header, arrays))


def load(path: PathLike, problem: Problem) -> Solution:
    """Read the solution of `problem` that was saved, on any number of ranks. Collective."""
    solutions, header, _ = _load(Path(path), problem)
    return solutions.principal if "history" in header else solutions.members[0]


def load_step(path: PathLike, problem: Problem) -> Step:
    """Read a saved step of `problem`, to pass to `adapt` as `resume`. Collective."""
    solutions, header, arrays = _load(Path(path), problem)
    if "history" not in header:
        raise InputError(
            f"{path} holds a solution alone; save a Step or a Result to resume from it"
        )
    lineage = Lineage(**Archive(header, arrays).folder("lineage"))
    if header["version"] < 3:
        lineage = replace(lineage, notes=_signed(lineage.notes))
    history, estimate = History(header["history"]), Estimate(*solutions.members)
    return Step(
        solutions.principal,
        estimate,
        history,
        lineage,
        solutions=solutions,
    )


def _signed(table: Floats) -> Floats:
    """Notes of an earlier release, in which nothing but their contents told those of "hp"."""
    if table.shape[1:] != (len(Notes._fields),):
        return table
    notes = Notes(*table.T)
    is_of_hp = (notes.degrees >= 2) & (np.isnan(notes.h_rates) == (notes.vertices == -1))
    return notes.table() if is_of_hp.all() else table


def _load(path: Path, problem: Problem) -> tuple[SolutionSet, Header, Arrays]:
    if not isinstance(problem, Problem):
        raise InputError(f"expected the Problem that was solved, not {type(problem).__name__}")
    header, arrays = on_root(problem.comm, lambda: _read(path))
    model, changed = (migrated if header["version"] == 1 else _recognised)(header, arrays, problem)
    if model is None or changed:
        raise InputError(
            f"{path} belongs to another problem: it differs in {', '.join(changed[:6])}"
        )
    cells, ancestors = (
        replace(model.roots.cells, **Archive(header, arrays).folder(name))
        for name in ("cells", "ancestors")
    )
    is_source = model.roots.is_source and len(cells) == model.roots.num_cells
    mesh = replace(
        model.roots,
        cells=cells,
        ancestors=ancestors,
        midpoints=arrays["midpoints"],
        is_source=is_source,
    )
    analysis = analysis_named(header["analysis"], header.get("modes") or None)
    discretisation = Discretisation(problem, Scheme(**header["scheme"]), model, analysis)
    # The amplitudes belong to the functions as they were scaled and mixed then.
    singular = (
        SingularFunctions.from_arrays(stored)
        if (stored := Archive(header, arrays).folder("singular"))
        else None
    )
    discrete = DiscreteProblem(discretisation, mesh, arrays["degrees"], singular)
    if arrays["coefficients"].shape[1:] != (discrete.space.num_dofs,):
        raise InputError(f"{path} is damaged: its coefficients do not fit its mesh")
    states = zip(*(arrays[f"states/{name}"] for name in _STATE), strict=True)
    members = [
        Solution(
            discrete,
            coefficients[discrete.space.owned_dofs],
            State(factors, forces, float(eigenvalue)),
        )
        for coefficients, (factors, forces, eigenvalue) in zip(
            arrays["coefficients"], states, strict=True
        )
    ]
    return SolutionSet(analysis, members, header.get("rigid_modes", 0)), header, arrays


def _recognised(header: Header, arrays: Arrays, problem: Problem) -> tuple[Model | None, list[str]]:
    """The problem on the stored first mesh, and the parts in which it differs from the file."""
    numbers = np.split(arrays["problem/numbers"], np.cumsum(arrays["problem/sizes"])[:-1])
    stored = dict(zip(header["problem"], numbers, strict=True))
    if differences({"mesh": stored["mesh"]}, {"mesh": problem.domain.identity.ravel()}):
        return None, ["mesh"]
    reference, order = reference_cell(header["cells"][0]), header["cells"][1]
    cells = Cells(reference, order, **Archive(header, arrays).folder("roots"))
    cells = replace(cells, face_tags=np.where(cells.on_boundary, 0, INTERIOR))
    roots = Mesh(problem.comm, ufl_domain(reference.name, order), cells, cells[:0])
    if header["is_given"] and (given := problem.domain.given):
        domain = given.domain if given.cells.order > 1 or order == 1 else roots.domain
        roots = replace(given, domain=domain, cells=cells, ancestors=cells[:0])
    try:
        model = Model(problem.mesher.problem_data, roots, header["doubt"])
    except InputError:
        return None, ["the places of its parts"]
    return model, differences(
        stored, {k: v.ravel() for k, v in fingerprint(problem, model).items()}
    )


def _read(path: Path) -> Archive:
    what = f"a solution saved by {FORMAT}"
    archive = read_archive(path, FORMAT, VERSION, what)
    if not _is_complete(*archive):
        raise InputError(f"{path} is damaged, or is not {what}")
    return archive


def _is_complete(header: Header, arrays: Arrays) -> bool:
    is_first = header["version"] == 1
    names = [
        f"{table}/{name}"
        for table in ("cells", "ancestors", "roots")[: 3 - is_first]
        for name in COLUMNS
    ]
    names += ["degrees", "coefficients", "midpoints"]
    names += [f"problem/{name}" for name in (FIRST_PARTS if is_first else ("sizes", "numbers"))]
    names += [f"states/{name}" for name in _STATE if not is_first]
    names += [f"lineage/{field.name}" for field in fields(Lineage) if "history" in header]
    if any(name.startswith("singular/") for name in arrays):
        names += [f"singular/{name}" for name in SingularFunctions.names()]
    return "scheme" in header and set(names) == set(arrays)
