"""The hp mesh after 30 steps, with an inset at the corner, and the conforming mesh after 20."""

from typing import Any

import numpy as np
from common import options, panels, save, say
from matplotlib import colormaps
from matplotlib.collections import PolyCollection

import hpdg_biharmonic as hb


def polygons(result: hb.Result, **style: Any) -> PolyCollection:
    """The cells, for Matplotlib."""
    corners = result.solution.cell_vertices
    ring = [0, 1, 2] if corners.shape[1] == 3 else [0, 1, 3, 2]
    return PolyCollection(corners[:, ring], edgecolor="black", linewidth=0.3, **style)


arguments = options(__doc__)
steps = (6, 4) if arguments.short else (30, 20)
hp = hb.adapt(hb.benchmarks.lshape(), strategy="melenk-wohlmuth", max_steps=steps[0] + 1)
h = hb.adapt(hb.benchmarks.lshape("triangle"), strategy="h", degree=3, max_steps=steps[1] + 1)

degrees, centres = hp.solution.degrees, hp.solution.cell_vertices.mean(axis=1)
cells = set(zip(*centres.T, degrees, strict=True))
is_symmetric = cells == {(-y, -x, degree) for x, y, degree in cells}
at_corner = degrees[np.linalg.norm(centres, axis=1).argmin()]
say(f"hp: {hp.solution}, {at_corner} at the corner; symmetric about y = -x: {is_symmetric}")
say(f"h: {h.solution}")

figure, (left, right) = panels(1, 2)
low, high = degrees.min(), degrees.max()
colours = {
    "array": degrees,
    "cmap": colormaps["Spectral_r"].resampled(high - low + 1),
    "clim": (low - 0.5, high + 0.5),
}
figure.colorbar(
    left.add_collection(polygons(hp, **colours)), ticks=range(low, high + 1), label="degree"
)
left.set(xlim=(-1, 1), ylim=(-1, 1), aspect=1, title=f"hp, after {steps[0]} steps")
inset = left.inset_axes(
    (0.56, 0.06, 0.39, 0.39), xlim=(-1e-4, 1e-4), ylim=(-1e-4, 1e-4), xticks=[], yticks=[]
)
inset.add_collection(polygons(hp, **colours), autolim=False)
inset.text(0.56, 0.2, "±1e-4", transform=inset.transAxes, fontsize=8)
right.add_collection(polygons(h, facecolor="white"))
right.set(xlim=(-1, 1), ylim=(-1, 1), aspect=1, title=f"h, p = 3, after {steps[1]} steps")
save(figure, arguments.out, "meshes.png")
