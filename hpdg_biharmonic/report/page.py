"""Writes the report from its template, in which every text of the user's is escaped."""

import warnings as python_warnings
from base64 import b64encode
from collections.abc import Sequence
from datetime import datetime
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from hpdg_biharmonic.errors import InputError, PlateWarning
from hpdg_biharmonic.files import PathLike, replacing
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.parts.units import Units
from hpdg_biharmonic.plate.tables import governing, inputs
from hpdg_biharmonic.plate.tables import results as tables
from hpdg_biharmonic.plot.marks import Mark
from hpdg_biharmonic.report import texts
from hpdg_biharmonic.report.canvas import FONT, WIDTH
from hpdg_biharmonic.report.diagrams import diagrams_of
from hpdg_biharmonic.report.figures import Picture, convergence_canvas, plans_of, shows_check
from hpdg_biharmonic.report.viewer import viewer_data

_FOLDER = Path(__file__).parent
_SHOWN_TABLES = (
    "strip_means",
    "strips",
    "extremes",
    "beams",
    "columns",
    "sections",
    "probes",
    "reactions",
)


def write_report(
    path: PathLike,
    result: Result,
    *,
    title: str = "",
    units: Units | None = None,
    command: str = "",
    warnings: Sequence[str] = (),
    pictures: Sequence[Picture] | None = None,
) -> None:
    """Write the report of a run, as one HTML file. Collective and atomic.

    Args:
        path: The file.
        result: What `adapt` returned.
        title: The heading.
        units: The labels of length and force, by default those of the problem.
        command: What made the run, for the last line.
        warnings: Those that the run gave, beyond the ones of its problem.
        pictures: Further pictures, which are rendered already. An empty list leaves all out.
    """
    if not isinstance(result, Result):
        raise InputError(f"a report needs the Result of adapt, not {type(result).__name__}")
    problem, cautions = result.solution.problem, map(str, result.cautions)
    units = units or problem.units
    contents = _numbers(result, units) | {
        "title": title or "Plate analysis",
        "command": command,
        "date": datetime.now().astimezone().date().isoformat(),
        "warnings": list(dict.fromkeys([*problem.warnings, *warnings, *cautions])),
        "pictures": [(each.caption, b64encode(each.png).decode()) for each in pictures or ()],
    }
    if pictures is None or pictures:
        try:
            contents |= _drawings(result, units)
        except Exception as error:  # No failure to draw may cost the numbers.
            python_warnings.warn(f"some pictures are left out: {error}", PlateWarning, stacklevel=2)

    def write() -> None:
        with replacing(Path(path)) as partial:
            partial.write_text(_rendered(contents), "utf-8", errors="replace")

    on_root(problem.comm, write)


def _numbers(result: Result, units: Units) -> dict[str, Any]:
    problem, findings = result.solution.problem, result.findings
    views, design = tables.views_of(findings), governing.design_views(findings)
    by_view = {name: tables.tables_of(view, units) for name, view in views.items()}
    found: dict[str, Any] = {
        "result": result,
        "shape": inputs.shape_in_words(problem, units),
        "material": inputs.material_in_words(problem, units),
        "has_units": bool(units.length and units.force),
        "inputs": [inputs.parts_table(problem, units), inputs.factors_table(problem)],
        "notes": [*problem.notes, *result.notes],
        "bars": texts.BARS if findings.has_bars else texts.NO_BARS,
        "cases": {name: [own[stem] for stem in _SHOWN_TABLES] for name, own in by_view.items()},
        "design_cases": list(design),
    }
    if result.modes:
        normalisation = texts.NORMALISATION[result.reported.analysis.name]
        return found | {"governing": tables.modes(findings), "remark": normalisation}
    for name, view in views.items():
        if view.case.get("goals"):
            found["cases"][name].append(tables.main_results(view.case, units))
    return found | {
        "governing": governing.governing_table(findings, units),
        "accuracy": _accuracy_in_words(result, units),
        "remark": governing.balance_in_words(findings, units),
        "reactions": governing.reactions_table(findings, units) if len(design) > 1 else None,
    }


def _accuracy_in_words(result: Result, units: Units) -> str:
    """How good the governing results of a plate are, if its run converged with error bars."""
    if not (result.converged and result.findings.has_bars and result.solution.mesh.dim == 2):
        return ""
    readings = [each.value for each in governing.governing(result.findings, units)]
    sizes = [(float(each.error or 0), abs(float(each))) for each in readings if each.has_limit]
    # A share of a value that is zero within its bar would say nothing.
    shares = [error / size for error, size in sizes if 0 < error < size]
    if not shares:
        return ""
    percent = f"{100 * max(shares):.2g} %"
    return f"the error bars of the governing results are at most {percent} of their values"


def _drawings(result: Result, units: Units) -> dict[str, Any]:
    convergence = convergence_canvas(result)
    has_curve = len(result.history) > 1 or shows_check(result)
    method = [convergence] if has_curve else []
    if result.solution.mesh.dim != 2:
        return {"method": method}
    plans = plans_of(result, units)
    opening = plans.envelopes or governing.design_views(result.findings)
    return {
        "layout": plans.layout(),
        "plans": plans.governing(),
        "frame": plans.frame,
        "cover": [plans.frame.placed(mark) for mark in plans.cover],
        "viewer": viewer_data(plans, units, next(iter(opening), None)),
        "diagrams": [] if result.modes else list(diagrams_of(result.findings, units)),
        "method": [*method, plans.degrees()],
    }


def _rendered(contents: dict[str, Any]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["path"] = _path_of
    script, style = ((_FOLDER / name).read_text("utf-8") for name in ("viewer.js", "style.css"))
    return environment.get_template("report.html").render(
        contents,
        script=script,
        digest=b64encode(sha256(script.encode()).digest()).decode(),
        style=style,
        texts=texts,
        version=version("hpdg-biharmonic"),
        width=WIDTH,
        font=FONT,
    )


def _path_of(mark: Mark) -> str:
    """Its paths for SVG, in tenths of a pixel and by steps, which is shortest."""
    parts = []
    for path in mark.paths:
        points = np.rint(10 * path).astype(int)
        steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())) or "0 0"
        parts.append(f"M{points[0, 0]} {points[0, 1]}l{steps}{'z' if mark.fill else ''}")
    return "".join(parts).replace(" -", "-")
