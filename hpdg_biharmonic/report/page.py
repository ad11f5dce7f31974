"""Writes the report. Every text of the user's passes through `escape`."""

from base64 import b64encode
from collections.abc import Iterator, Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.io.files import PathLike, replacing
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity import Result
from hpdg_biharmonic.plate.results import tables
from hpdg_biharmonic.plate.results.tables import NO_UNITS, Table, Units
from hpdg_biharmonic.report import texts
from hpdg_biharmonic.report.figures import Picture, figures_of, rendered

# The page may load nothing and run nothing, whatever found its way into it.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: PathLike,
    result: Result,
    *,
    title: str = "",
    units: Units = NO_UNITS,
    command: str = "",
    warnings: Sequence[str] = (),
    pictures: Sequence[Picture] | None = None,
) -> None:
    """Write the report of a run, as one HTML file. Collective and atomic.

    Args:
        path: The file.
        result: What `adapt` returned.
        title: The heading.
        units: The labels of length and force.
        command: What made the run, for the last line.
        warnings: Those that the run gave, beyond the ones of its problem.
        pictures: The pictures, if they are rendered already. An empty list leaves them out.
    """
    if not isinstance(result, Result):
        raise InputError(f"a report needs the Result of adapt, not {type(result).__name__}")
    problem = result.solution.problem
    cautions = list(map(str, result.cautions))  # All ranks must take part in finding them.
    dict(result.findings)
    shown = rendered(problem, figures_of(result, units)) if pictures is None else pictures
    heading = escape(title or "Plate analysis")

    def write() -> None:
        style = files(__package__).joinpath("style.css").read_text("utf-8")
        body = "\n".join(
            _body(
                result, units, shown, list(dict.fromkeys([*problem.warnings, *warnings, *cautions]))
            )
        )
        made_by = f"<code>{escape(command)}</code>" if command else "a Python script"
        with replacing(Path(path)) as partial:
            partial.write_text(
                f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
                '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
                f"<title>{heading}</title>\n<style>\n{style}</style>\n</head>\n<body>\n"
                f"<h1>{heading}</h1>\n{body}\n<footer>Made by hpdg-biharmonic"
                f" {version('hpdg-biharmonic')} with {made_by}."
                f" {texts.CREDIT}</footer>\n</body>\n</html>\n",
                "utf-8",
                errors="replace",
            )

    on_root(problem.comm, write)


def _body(
    result: Result, units: Units, pictures: Sequence[Picture], warnings: list[str]
) -> Iterator[str]:
    findings = result.findings

    def figures(topic: str) -> str:
        return (
            '<div class="figures">'
            + "".join(_figure(each) for each in pictures if each.figure.topic == topic)
            + "</div>"
        )

    outcome = "Converged" if result.converged else "Not converged"
    yield f'<p class="verdict {"good" if result.converged else "bad"}">'
    yield f"<strong>{outcome}:</strong> {escape(result.verdict)}."
    yield (
        f' <a href="#warnings">See the {len(warnings)} warning{"s" * (len(warnings) > 1)}.</a></p>'
        if warnings
        else "</p>"
    )
    yield _table(tables.key_numbers(findings, units))
    yield f'<p class="aside">{texts.BARS if findings.has_bars else texts.NO_BARS}</p>'
    yield f"<h2>The plate</h2>{figures('plate')}<h2>Inputs</h2>"
    yield from map(_table, texts.inputs(result, units))
    cases = tables.cases_of(findings)
    if cases:
        yield "<h2>Reactions and their balance</h2>"
        yield from (
            _table(tables.reactions(case, units), name if len(cases) > 1 else "")
            for name, case in cases.items()
        )
    for name, case in cases.items():
        yield f"<h2>Results{f': {escape(name)}' * (len(cases) > 1)}</h2>{figures(f'case {name}')}"
        yield from (
            _table(of(case, units)) for of in (tables.extremes, tables.probes, tables.sections)
        )
        if "extremes" not in case:
            yield _table(tables.main_results(case, units))
    if result.modes:
        yield f"<h2>Modes</h2><p>{texts.NORMALISATION[result.reported.analysis.name]}</p>"
        yield figures("modes")
    yield f"<h2>Convergence</h2>{figures('convergence')}"
    yield f'<div class="scroll">{result.history.html()}</div>'
    yield '<h2 id="warnings">Warnings and limits</h2>'
    yield _list(
        [*warnings, *result.solution.problem.notes, *result.notes] or ["The run gave no warning."],
        "warnings" * bool(warnings),
    )
    yield _list(texts.LIMITS, "")


def _table(table: Table, topic: str = "") -> str:
    title = f"{table.title}: {topic}" if topic else table.title
    return (
        f'<div class="scroll">{Table(title, table.header, table.rows).html()}</div>'
        if table.rows
        else ""
    )


def _list(items: Sequence[str], kind: str) -> str:
    return f'<ul class="{kind}">' + "".join(f"<li>{escape(each)}</li>" for each in items) + "</ul>"


def _figure(picture: Picture) -> str:
    caption, data = escape(picture.figure.caption), b64encode(picture.png).decode()
    image = f'<img alt="{caption}" src="data:image/png;base64,{data}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
