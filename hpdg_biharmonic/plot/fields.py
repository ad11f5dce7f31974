"""Pictures of a solution with PyVista. Each is collective, and returns None but on rank 0."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.arrays import Array, Floats
from hpdg_biharmonic.checks import count, positive, unknown
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.files import PathLike, replacing
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.hp.mesh.locate import as_points, locate
from hpdg_biharmonic.io.results.sampling import (
    Samples,
    Shown,
    indicators_in,
    sample,
    scalar_samples,
    space_in,
)
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plate.adaptivity.result import Item, solution_of
from hpdg_biharmonic.plot.display import require
from hpdg_biharmonic.plot.views import draw

if TYPE_CHECKING:
    from pyvista import Plotter

type Zoom = tuple[npt.ArrayLike, float] | None
type Point = npt.ArrayLike | None


def deflection(
    item: Shown,
    *,
    warp: bool = True,
    zoom: Zoom = None,
    slices: Point = None,
    component: int | None = None,
) -> "Plotter":
    """The deflection, or an `hp.Function`, as a PyVista plotter.

    Args:
        item: A solution, a step or a result; or an `hp.Function`, a UFL expression, or {title:
            one}.
        warp: Whether to lift a 2D plate by its deflection.
        zoom: A point, and the half-width of the window around it.
        slices: In 3D, the point that three planes cut through; by default the middle.
        component: That of an `hp.Function` with a shape; by default its magnitude is shown.
    """
    samples, title, values = scalar_samples(item, component)
    return _drawn(item, samples, title, values, zoom, slices, warp=warp, cmap="viridis")


def animate(item: Shown, path: PathLike, *, frames: int = 24) -> None:
    """Write a GIF of a 2D deflection that swings to and fro, as a mode does."""
    mesh, plotter = space_in(item).mesh, deflection(item)
    if mesh.dim != 2:
        raise InputError("only the deflection of a 2D plate can be animated")

    def write() -> None:
        shapes, images = [(each, each.points[:, 2].copy()) for each in plotter.meshes], []
        plotter.camera.parallel_scale *= 1.2
        for phase in np.cos(2 * np.pi * np.arange(count("frames", frames)) / frames):
            for shape, heights in shapes:
                shape.points[:, 2] = phase * heights
            plotter.reset_camera_clipping_range()
            plotter.render()
            images.append(require("PIL.Image").fromarray(plotter.screenshot()))
        plotter.close()
        with replacing(Path(path)) as partial:
            images[0].save(
                partial, "GIF", save_all=True, append_images=images[1:], duration=60, loop=0
            )

    on_root(mesh.comm, write)


def moments(
    item: Item, component: str = "xx", *, zoom: Zoom = None, slices: Point = None
) -> "Plotter":
    """One component of the moments, such as "xy". The rest is as for `deflection`."""
    solution = solution_of(item)
    mesh, axes = solution.mesh, "xyz"[: solution.mesh.dim]
    if component not in (known := [a + b for a in axes for b in axes]):
        raise unknown("component", component, known)
    samples = sample(solution, ("moments",))
    values = samples.fields["moments"][:, axes.index(component[0]), axes.index(component[1])]
    # Moments are infinite at some corners, so cells too small to see do not set the colours.
    centre, radius = _window(zoom, mesh) or (0, mesh.geometry.extent)
    sizes = mesh.geometry.diameters.repeat(len(values) // mesh.num_cells)
    is_near = (abs(samples.points[:, : mesh.dim] - centre) <= radius).all(axis=1) | (zoom is None)
    seen = values[is_near & (sizes >= min(radius / 100, np.max(sizes[is_near], initial=0)))]
    limit = abs(seen if len(seen) else values).max() or 1
    style = {"cmap": "RdBu_r", "clim": (-limit, limit)}
    return _drawn(item, samples, f"moment {component}", values, zoom, slices, **style)


def degrees(item: Shown, *, zoom: Zoom = None, slices: Point = None) -> "Plotter":
    """The mesh, coloured by degree. The arguments are as for `deflection`."""
    values = space_in(item).degrees
    low, high = int(values.min()), int(values.max())
    style = {
        "cmap": "Spectral_r",
        "clim": (low - 0.5, high + 0.5),
        "n_colors": high - low + 1,
        "ticks": np.arange(low, high + 1.0),
    }
    return _drawn(item, sample(item, ()), "degree", values, zoom, slices, per_cell=True, **style)


def indicators(item: Shown, *, zoom: Zoom = None, slices: Point = None) -> "Plotter":
    """The indicators η_K on a logarithmic scale. The arguments are as for `deflection`."""
    samples, values = sample(item, ()), np.sqrt(indicators_in(item))
    values = values.clip(min=1e-8 * (values.max() or 1))
    style = {
        "cmap": "plasma",
        "log_scale": True,
        "clim": (values.min() / 1.01, values.max() * 1.01),
    }
    return _drawn(item, samples, "indicator", values, zoom, slices, per_cell=True, **style)


def _window(zoom: Zoom, mesh: Mesh) -> tuple[Floats, float] | None:
    if zoom is None:
        return None
    centre = as_points(zoom[0], mesh.dim, "centre of a zoom")
    locate(mesh, centre, "centre of the zoom")
    return centre[0], positive("the half-width of a zoom", zoom[1])


def _drawn(
    item: Shown,
    samples: Samples,
    title: str,
    values: Array,
    zoom: Zoom,
    slices: Point,
    **style: object,
) -> "Plotter":
    mesh, plotters = space_in(item).mesh, []
    window = _window(zoom, mesh)
    through = None if slices is None else as_points(slices, 3, "point of the slices")[0]
    # The plotter stays on rank 0, but an error in making it reaches every rank.
    on_root(
        mesh.comm,
        lambda: plotters.append(
            draw(samples, mesh.dim, title, values, zoom=window, slices=through, **style)  # type: ignore[arg-type]
        ),
    )
    return plotters[0] if plotters else None
