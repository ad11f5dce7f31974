"""A problem file to start from, for a bare drawing."""

import json

import numpy as np

from hpdg_biharmonic.io.drawings.layers import UNITS, Drawing
from hpdg_biharmonic.io.drawings.survey import figures_on, role_of

_ENTRIES = {
    "columns": "[[supports]]\nname = {0}\nat = {0}\n",
    "walls": "[[supports]]\nname = {0}\nalong = {0}\n",
    "beams": "# [[beams]]\n# name = {0}\n# along = {0}\n# size = [0.3, 0.6]\n",
}


def starter_for(drawing: Drawing, file: str, title: str) -> str:
    """Its text. The layers are guessed from their names, and the plate from its size."""
    layers = [layer for layer in drawing.layers.values() if layer.shapes]
    roles = {layer.name: role_of(layer.name) for layer in layers}
    # A layer whose name says nothing is the outline only if no name says that.
    wanted = "outline" if "outline" in roles.values() else None
    by_layer = [figures_on(layer) for layer in layers if roles[layer.name] == wanted]
    figures = max(filter(None, by_layer), key=lambda each: each[0].figure.area, default=[])
    mesh = [f"file = {_quoted(file)}"]
    if figures and figures[0].figure.area > _extent(drawing) / 50:
        best, *rivals = figures
        mesh.append(f"outline = {_quoted(best.layers[0])}")
        if rivals:
            point = best.figure.point_on_surface()
            mesh.append(f"inside = [{point.x:.10g}, {point.y:.10g}]")
    elif edges := [name for name, role in roles.items() if role in ("outline", None, "walls")]:
        mesh.append(f"outline = [{', '.join(map(_quoted, edges))}]")
    if openings := [name for name, role in roles.items() if role == "openings"]:
        mesh.append(f"openings = [{', '.join(map(_quoted, openings))}]")
    unit = UNITS[drawing.unit_code][0][0] if drawing.unit_code in UNITS else None
    return "\n".join(
        [
            "# The layers are guessed. Check them, and give the material and the loads.",
            f"title = {_quoted(title)}",
            f'{"" if unit else "# "}units = {{ length = "{unit or "m"}", force = "N" }}',
            "",
            "[mesh]",
            *mesh,
            "",
            *(_ENTRIES[r].format(_quoted(name)) for name, r in roles.items() if r in _ENTRIES),
            "# [material]\n# youngs_modulus = 30e9\n# thickness = 0.2\n# poisson_ratio = 0.2\n",
            "[load]\npressure = 1\n",
            "[solve]\naccuracy = 1e-2\n",
        ]
    )


def _extent(drawing: Drawing) -> float:
    """The area of the largest box around a layer that may hold a part of the plate."""
    own = [
        each for each in drawing.layers.values() if role_of(each.name) in (None, "outline", "walls")
    ]
    return max(
        (np.ptp(each.sketch, axis=(0, 1)).prod() for each in own if len(each.sketch)), default=0
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
