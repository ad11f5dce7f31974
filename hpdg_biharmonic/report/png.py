"""Renders a canvas as PNG with Pillow, in a tenth of the time that Matplotlib takes."""

from functools import cache
from importlib.util import find_spec
from io import BytesIO
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hpdg_biharmonic.arrays import Floats, cross, lengths_of
from hpdg_biharmonic.plot.marks import Mark
from hpdg_biharmonic.report.canvas import FONT, WIDTH, Canvas

# It is drawn this many times as large, and then halved, which smooths its edges.
_SCALE = 2.5
_DASH = 5
_ANCHORS = {"start": "ls", "middle": "ms", "end": "rs"}


def png_of(canvas: Canvas) -> bytes:
    """The contents of its file."""
    image = Image.new("RGB", (round(_SCALE * WIDTH), round(_SCALE * canvas.height)), "white")
    pen = ImageDraw.Draw(image)
    for mark in canvas.marks:
        paths = [_SCALE * path for path in mark.paths]
        if mark.fill:
            _fill(image, paths, mark.fill)
        for path in paths if mark.stroke else ():
            _stroke(pen, np.vstack([path, path[:1]]) if mark.fill else path, mark)
    image, file = image.reduce(2), BytesIO()
    pen = ImageDraw.Draw(image)
    for text, x, y, anchor, colour in canvas.texts:
        place, line = (x * _SCALE / 2, y * _SCALE / 2), " ".join(text.split())
        pen.text(
            place, line, colour, _font(), _ANCHORS[anchor], stroke_width=2, stroke_fill="white"
        )
    image.save(file, "PNG", compress_level=1)
    return file.getvalue()


def _fill(image: Image.Image, paths: list[Floats], colour: str) -> None:
    # Pixels count downward, so here a hole has a positive area.
    areas = np.array([cross(path[:-1] - path[0], path[1:] - path[0]).sum() for path in paths])
    has_holes = (areas > 0).any()
    target = Image.new("1", image.size) if has_holes else image
    pen = ImageDraw.Draw(target)
    for row in np.argsort(-abs(areas)):
        if len(paths[row]) > 2:
            pen.polygon(paths[row].ravel().tolist(), int(areas[row] <= 0) if has_holes else colour)
    if has_holes:
        image.paste(colour, mask=target)


def _stroke(pen: ImageDraw.ImageDraw, path: Floats, mark: Mark) -> None:
    width = max(round(_SCALE * mark.width), 1)
    if len(path) == 1:
        box = [*(path[0] - width / 2), *(path[0] + width / 2)]
        (pen.rectangle if mark.is_square else pen.ellipse)(box, mark.stroke)
    elif mark.is_dashed:
        along = np.append(0, np.cumsum(lengths_of(np.diff(path, axis=0))))
        cuts = np.arange(0, along[-1], _SCALE * _DASH)
        ends = np.column_stack([np.interp(cuts, along, each) for each in path.T])
        for dash in list(pairwise(ends))[::2]:
            pen.line(np.ravel(dash).tolist(), mark.stroke, width)
    else:
        pen.line(path.ravel().tolist(), mark.stroke, width, "curve" if width > 4 else None)


@cache
def _font() -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Matplotlib's, which has Greek letters. It is found without importing that."""
    size, spec = round(FONT * _SCALE / 2), find_spec("matplotlib")
    file = Path((spec and spec.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(str(file), size) if file.is_file() else ImageFont.load_default(size)
