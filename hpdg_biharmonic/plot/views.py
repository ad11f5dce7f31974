"""Draws one scalar of a sampled solution: whole, zoomed, warped or sliced."""

from typing import TYPE_CHECKING

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.io.results.sampling import Samples
from hpdg_biharmonic.plot.display import new_plotter, require

if TYPE_CHECKING:
    from pyvista import DataSet, Plotter

_VTK_TYPES = {(2, 3): 5, (2, 4): 9, (3, 4): 10, (3, 8): 12}
_WARP = 0.15


def draw(
    samples: Samples,
    dim: int,
    title: str,
    values: Floats,
    *,
    zoom: tuple[Floats, float] | None,
    slices: Floats | None,
    per_cell: bool = False,
    warp: bool = False,
    ticks: Floats | None = None,
    **style: object,
) -> "Plotter":
    """A plotter with values at the samples' points or `per_cell`, and the cells' outlines."""
    plotter, pyvista = new_plotter(), require("pyvista")
    low, high = samples.points.min(axis=0), samples.points.max(axis=0)
    centre, radius = zoom or ((low + high)[:dim] / 2, (high - low).max() / 2)
    # In units of the view, single precision on the graphics card suffices for any zoom.
    points = (samples.points - np.pad(centre, (0, 3 - dim))) / radius
    grid = pyvista.UnstructuredGrid(
        {_VTK_TYPES[dim, samples.pieces.shape[1]]: samples.pieces}, points
    )
    if per_cell:
        grid.cell_data[title] = values[samples.cells]
    else:
        grid.point_data[title] = values
    surface = grid.extract_surface(algorithm="dataset_surface")
    if dim == 2:
        parts = [surface, surface.extract_feature_edges(feature_edges=False, manifold_edges=False)]
    else:
        # A plane along a face would cut neither of its cells cleanly.
        x, y, z = (0 if slices is None else (slices - centre) / radius) + np.full(3, 1e-6)
        parts = [part.slice_orthogonal(x=x, y=y, z=z).combine() for part in (grid, surface)]
    if zoom is not None:
        parts = [_clipped(part, dim) for part in parts]
    if warp and dim == 2:
        shown = parts[0][title]
        base = 0 if zoom is None else shown.mean()
        factor = 2 * _WARP / (abs(shown - base).max() or 1)
        for part in parts:
            part.points[:, 2] = factor * (part[title] - base)

    bar = {
        "vertical": True,
        "position_x": 0.85,
        "position_y": 0.1,
        "height": 0.78,
        "width": 0.07,
        "fmt": "%.3g",
    }
    bar |= {"title": "", "label_font_size": 18}
    plotter.add_mesh(
        parts[0], scalars=title, scalar_bar_args=bar, lighting=warp, ambient=0.3 * warp, **style
    )
    is_flat = dim == 2 and not warp
    eye = np.array((0, 0, 1) if is_flat else (0.5, -1, 0.9) if dim == 2 else (-0.7, -1, 0.8))
    plotter.scalar_bar.SetTextPad(6)
    if ticks is not None:
        plotter.scalar_bar.SetUseCustomLabels(True)
        plotter.scalar_bar.SetCustomLabels(pyvista.convert_array(ticks, deep=True))
    if parts[1].n_points:
        # A step toward the eye does not show, but keeps the outlines from sinking into the faces.
        outlines = parts[1].translate(0.005 * eye)
        plotter.add_mesh(outlines, color="black", opacity=0.9 if per_cell else 0.35, lighting=False)
    plotter.add_text(
        title if zoom is None else f"{title}, within {radius:g} of {tuple(centre.tolist())}",
        font_size=11,
    )
    plotter.enable_parallel_projection()
    plotter.view_vector(eye, viewup=(0, 1, 0) if is_flat else (0, 0, 1))
    _fill_frame(plotter, parts[0].points, eye)
    return plotter


def _fill_frame(plotter: "Plotter", points: Floats, eye: Floats) -> None:
    """Zoom until some points fill the window, but for the title and the colour bar."""
    ahead = eye / np.linalg.norm(eye)
    right = np.cross(plotter.camera.up, ahead)
    right /= np.linalg.norm(right)
    axes = np.array([right, np.cross(ahead, right), ahead])
    low, high = (bound(points @ axes.T, axis=0) for bound in (np.min, np.max))
    width, height = plotter.window_size
    plotter.camera.focal_point = (low + high) / 2 @ axes
    plotter.camera.position = (low + high) / 2 @ axes + 10 * ahead
    plotter.camera.parallel_scale = max((high - low)[:2] / [0.8 * width / height, 0.88]) / 2
    plotter.camera.SetWindowCenter(0.16, 0.04)
    plotter.reset_camera_clipping_range()


def _clipped(part: "DataSet", dim: int) -> "DataSet":
    # To clip PolyData, VTK merges points by a uniform grid, which is very slow on a graded mesh.
    part = part.cast_to_unstructured_grid()
    for normal in np.concatenate([np.eye(3)[:dim], -np.eye(3)[:dim]]):
        if part.n_points:
            part = part.clip(normal, origin=normal)
    return part
