"""Saves and loads solutions and steps, as NumPy archives that hold no pickle."""

import json
import os
from dataclasses import asdict, fields, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from hpdg_biharmonic.adaptivity import Result, Step
from hpdg_biharmonic.adaptivity.driver import solution_of
from hpdg_biharmonic.adaptivity.history import History
from hpdg_biharmonic.adaptivity.marks import Lineage
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.formulation import Scheme
from hpdg_biharmonic.io.files import read_bytes, replacing
from hpdg_biharmonic.io.results.fingerprint import PARTS, differences, fingerprint
from hpdg_biharmonic.meshes.cells import COLUMNS
from hpdg_biharmonic.parallel import concatenate, on_root
from hpdg_biharmonic.problem import Problem
from hpdg_biharmonic.solution import Estimate, Solution
from hpdg_biharmonic.solution.discretisation import Discretisation
from hpdg_biharmonic.space import HpFunction

FORMAT, VERSION = "hpdg-biharmonic", 1

type PathLike = str | os.PathLike[str]


def save(path: PathLike, item: Solution | Step | Result) -> None:
    """Write a solution, or a step that a run can resume from. Collective and atomic."""
    solution = solution_of(item)
    item = item.step if isinstance(item, Result) else item
    mesh, comm = solution._fields.mesh, solution.problem.mesh.comm
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "scheme": asdict(solution.scheme),
    }
    arrays = {
        "degrees": solution.degrees,
        "coefficients": concatenate(comm, solution._function.owned),
        "midpoints": mesh.midpoints,
        **{f"cells/{name}": getattr(mesh.cells, name) for name in COLUMNS},
        **{f"ancestors/{name}": getattr(mesh.ancestors, name) for name in COLUMNS},
        **{f"problem/{name}": part for name, part in fingerprint(solution.problem).items()},
    }
    if isinstance(item, Step):
        header["history"] = item.history
        arrays |= {f"lineage/{f.name}": getattr(item.lineage, f.name) for f in fields(Lineage)}

    def write() -> None:
        with replacing(Path(path)) as partial, partial.open("wb") as file:
            text = json.dumps(header, default=lambda number: number.item())
            np.savez(file, allow_pickle=False, header=np.array(text), **arrays)

    on_root(comm, write)


def load(path: PathLike, problem: Problem) -> Solution:
    """Read the solution of `problem` that was saved, on any number of ranks. Collective."""
    return _load(Path(path), problem)[0]


def load_step(path: PathLike, problem: Problem) -> Step:
    """Read a saved step of `problem`, to pass to `adapt` as `resume`. Collective."""
    solution, header, arrays = _load(Path(path), problem)
    if "history" not in header:
        raise InputError(
            f"{path} holds a solution alone; save a Step or a Result to resume from it"
        )
    lineage = Lineage(**_part(arrays, "lineage"))
    return Step(solution, Estimate(solution), History(header["history"]), lineage)


def _load(path: Path, problem: Problem) -> tuple[Solution, dict[str, Any], dict[str, Floats]]:
    if not isinstance(problem, Problem):
        raise InputError(f"expected the Problem that was solved, not {type(problem).__name__}")
    header, arrays = on_root(problem.mesh.comm, lambda: _read(path))
    if changed := differences(_part(arrays, "problem"), fingerprint(problem)):
        changed = changed[:1] if changed[0] == "mesh" else changed
        raise InputError(f"{path} belongs to another problem: it differs in {', '.join(changed)}")
    roots = problem._roots
    cells, ancestors = (
        replace(roots.cells, **_part(arrays, name)) for name in ("cells", "ancestors")
    )
    cells, ancestors = (replace(c, region=roots.cells.region[c.root]) for c in (cells, ancestors))
    is_source = len(cells) == roots.num_cells
    mesh = replace(
        roots, cells=cells, ancestors=ancestors, midpoints=arrays["midpoints"], is_source=is_source
    )
    discretisation = Discretisation(problem, Scheme(**header["scheme"]))
    space, data = discretisation.prepare(mesh, arrays["degrees"])
    if arrays["coefficients"].shape != (space.num_dofs,):
        raise InputError(f"{path} is damaged: its coefficients do not fit its mesh")
    function = HpFunction.from_owned(space, arrays["coefficients"][space.owned_dofs])
    return Solution(discretisation, function, data), header, arrays


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and the arrays. The archive's checksums catch damage."""
    contents = read_bytes(path)
    try:
        with np.load(BytesIO(contents), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").item())
        is_ours, version = header["format"] == FORMAT, header["version"]
    except Exception:
        is_ours = False
    if is_ours and version != VERSION:
        raise InputError(f"{path} has format version {version}; upgrade this package to read it")
    if not is_ours or not _is_complete(header, arrays):
        raise InputError(f"{path} is damaged, or is not a solution saved by {FORMAT}")
    return header, arrays


def _is_complete(header: dict[str, Any], arrays: dict[str, Floats]) -> bool:
    names = [f"{table}/{name}" for table in ("cells", "ancestors") for name in COLUMNS]
    names += ["degrees", "coefficients", "midpoints", *(f"problem/{name}" for name in PARTS)]
    names += [f"lineage/{field.name}" for field in fields(Lineage) if "history" in header]
    return "scheme" in header and set(names) == set(arrays)


def _part(arrays: dict[str, Floats], folder: str) -> dict[str, Any]:
    return {name.split("/")[1]: a for name, a in arrays.items() if name.startswith(f"{folder}/")}
