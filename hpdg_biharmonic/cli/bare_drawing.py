"""What `check` does first for a drawing that has no problem file."""

import os
import warnings
from pathlib import Path

from mpi4py import MPI

import numpy as np

from hpdg_biharmonic.arrays import format_point
from hpdg_biharmonic.checks import printable
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.files import replacing
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.tables.table import Table
from hpdg_biharmonic.plot.marks import Mark
from hpdg_biharmonic.report.canvas import plan_canvas
from hpdg_biharmonic.report.png import png_of

LAYERS = "layers.png"
_COLOURS = ("#1b1f24", "#1864ab", "#d9480f", "#2b8a3e", "#7048e8", "#c2255c", "#0b7285", "#8a6d00")


def survey_drawing(file: Path, folder: Path, comm: MPI.Comm) -> Path:
    """List the layers and draw them. Return the problem file to start from, which it writes."""
    starter, doubt = on_root(comm, lambda: _survey(file, folder))
    if doubt:
        warnings.warn(doubt, PlateWarning, stacklevel=1)
    return starter


def _survey(file: Path, folder: Path) -> tuple[Path, str | None]:
    from hpdg_biharmonic.io.drawings.layers import read_drawing
    from hpdg_biharmonic.io.drawings.starter import guess_outline, starter_for
    from hpdg_biharmonic.io.drawings.survey import role_of

    drawing = read_drawing(file)
    marks: list[Mark] = []
    table = Table(f"Layers of {file.name}", ["layer", "holds", "within"])
    for layer in (each for each in drawing.layers.values() if each.contents):
        chords, box = layer.sketch, ""
        if len(chords):
            box = " to ".join(format_point(f(chords, axis=(0, 1)), 5) for f in (np.min, np.max))
            colour, is_dot = (
                _COLOURS[len(marks) // 2 % len(_COLOURS)],
                ~np.ptp(chords, axis=1).any(1),
            )
            marks.append(Mark(list(chords[~is_dot]), stroke=colour, width=1.2, label=layer.name))
            marks.append(Mark(list(chords[is_dot, :1]), stroke=colour, width=5))
        table.rows.append([layer.name, layer.contents, box])
    print(*table.lines(), sep="\n")
    if marks:
        points = np.concatenate([path for mark in marks for path in mark.paths])
        with replacing(folder / LAYERS) as partial:
            partial.write_bytes(png_of(plan_canvas(points, marks, title=file.name)))
        print(f"the layers are drawn in {folder / LAYERS}")
    figures, doubt = guess_outline(drawing)
    guesses = [
        f"{each.name!r} for {role}"
        for each in drawing.layers.values()
        if each.shapes and (role := role_of(each.name)) in ("openings", "columns", "walls", "beams")
    ]
    guesses = [f"the figure on {each} for the plate" for each in figures[:1]] + guesses
    if guesses:
        print(printable(f"only guessed, from names and sizes: {'; '.join(guesses)}"))
    starter = folder / f"{file.stem}.toml"
    if starter.exists():
        print(f"{starter} exists already, and is kept")
    else:
        with replacing(starter) as partial:
            relative = Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
            partial.write_text(starter_for(drawing, relative, file.stem), "utf-8", errors="replace")
        print(f"a problem file to start from is in {starter}")
    return starter, doubt
