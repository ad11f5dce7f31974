"""A problem file to start from, for a bare drawing."""

import json

import numpy as np

from hpdg_biharmonic.io.drawings.layers import UNITS, Drawing
from hpdg_biharmonic.io.drawings.survey import Candidate, figures_on, open_choice, role_of

_ENTRIES = {
    "columns": "[[supports]]\nname = {0}\nat = {0}\n",
    "walls": "[[supports]]\nname = {0}\nalong = {0}\n",
    "beams": "# [[beams]]\n# name = {0}\n# along = {0}\n# size = [0.3, 0.6]\n",
}


def guess_outline(drawing: Drawing) -> tuple[list[Candidate], str | None]:
    """The figures on the layer that is clearly the plate's, or else none and why not.

    A layer is that if its name says so, or if it is the only one that could be. Any other large
    figure may as well be a sheet's frame or a room.
    """
    layers = [layer for layer in drawing.layers.values() if layer.shapes]
    named = [layer for layer in layers if role_of(layer.name) == "outline"]
    unnamed = [layer for layer in layers if role_of(layer.name) is None]
    found = sorted(filter(None, map(figures_on, named or unnamed)), key=lambda f: -f[0].figure.area)
    if named and not found:
        # The edge of a balcony is open, and its wall closes it.
        walls = [layer for layer in layers if role_of(layer.name) == "walls"]
        found = list(filter(None, [figures_on(*named, *unnamed, *walls)]))
    is_large = bool(found) and found[0][0].figure.area > _extent(drawing) / 50
    is_alone = all(
        role_of(each.name) in ("openings", "columns", "other")
        for each in layers
        if not found or each.name != found[0][0].layers[0]
    )
    if is_large and (named or is_alone):
        return found[0], None
    candidates = [each for layer in layers for each in figures_on(layer)[:2]]
    return [], str(open_choice("no layer is clearly a slab, so no outline is guessed", candidates))


def starter_for(drawing: Drawing, file: str, title: str) -> str:
    """Its text. The layers are guessed from their names, and the plate from its size."""
    roles = {layer.name: role_of(layer.name) for layer in drawing.layers.values() if layer.shapes}
    mesh, figures = [f"file = {_quoted(file)}"], guess_outline(drawing)[0]
    if figures:
        best, *rivals = figures
        names = ", ".join(map(_quoted, best.layers))
        mesh.append(f"outline = [{names}]" if best.layers[1:] else f"outline = {names}")
        if rivals:
            point = best.figure.point_on_surface()
            mesh.append(f"inside = [{point.x:.10g}, {point.y:.10g}]")
    else:
        mesh.append('# No layer is clearly a slab. Name it here.\noutline = ""')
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
