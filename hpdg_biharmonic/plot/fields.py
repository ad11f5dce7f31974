"""Pictures of a solution with PyVista. Each is collective, and returns None but on rank 0."""

from typing import Any

import numpy as np
import numpy.typing as npt

from hpdg_biharmonic.adaptivity import Result, Step
from hpdg_biharmonic.adaptivity.driver import indicators_of, solution_of
from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.checks import positive, unknown
from hpdg_biharmonic.io.results.sampling import Samples, sample
from hpdg_biharmonic.meshes.locate import as_points, locate
from hpdg_biharmonic.parallel import on_root
from hpdg_biharmonic.plot.views import draw
from hpdg_biharmonic.solution import Solution

type Item = Solution | Step | Result
type Zoom = tuple[npt.ArrayLike, float] | None
type Point = npt.ArrayLike | None


def deflection(item: Item, *, warp: bool = True, zoom: Zoom = None, slices: Point = None) -> Any:
    """The deflection, as a PyVista plotter.

    Args:
        item: A solution, a step or a result.
        warp: Whether to lift a 2D plate by its deflection.
        zoom: A point, and the half-width of the window around it.
        slices: In 3D, the point that three planes cut through; by default the middle.
    """
    samples = sample(solution_of(item), ("deflection",))
    values = samples.fields["deflection"]
    return _drawn(item, samples, "deflection", values, zoom, slices, warp=warp, cmap="viridis")


def moments(item: Item, component: str = "xx", *, zoom: Zoom = None, slices: Point = None) -> Any:
    """One component of the moments, such as "xy". The rest is as for `deflection`."""
    solution = solution_of(item)
    mesh, axes = solution._fields.mesh, "xyz"[: solution._fields.mesh.dim]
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


def degrees(item: Item, *, zoom: Zoom = None, slices: Point = None) -> Any:
    """The mesh, coloured by degree. The arguments are as for `deflection`."""
    values = solution_of(item).degrees
    low, high = int(values.min()), int(values.max())
    style = {
        "cmap": "Spectral_r",
        "clim": (low - 0.5, high + 0.5),
        "n_colors": high - low + 1,
        "ticks": np.arange(low, high + 1.0),
    }
    return _drawn(
        item, sample(solution_of(item), ()), "degree", values, zoom, slices, per_cell=True, **style
    )


def indicators(item: Item, *, zoom: Zoom = None, slices: Point = None) -> Any:
    """The indicators η_K on a logarithmic scale. The arguments are as for `deflection`."""
    samples, values = sample(solution_of(item), ()), np.sqrt(indicators_of(item))
    values = values.clip(min=1e-8 * (values.max() or 1))
    style = {
        "cmap": "plasma",
        "log_scale": True,
        "clim": (values.min() / 1.01, values.max() * 1.01),
    }
    return _drawn(item, samples, "indicator", values, zoom, slices, per_cell=True, **style)


def _window(zoom: Zoom, mesh: Any) -> tuple[Floats, float] | None:
    if zoom is None:
        return None
    centre = as_points(zoom[0], mesh.dim, "centre of a zoom")
    locate(mesh, centre, "centre of the zoom")
    return centre[0], positive("the half-width of a zoom", zoom[1])


def _drawn(
    item: Item,
    samples: Samples,
    title: str,
    values: Floats,
    zoom: Zoom,
    slices: Point,
    **style: Any,
) -> Any:
    mesh, plotters = solution_of(item)._fields.mesh, []
    window = _window(zoom, mesh)
    through = None if slices is None else as_points(slices, 3, "point of the slices")[0]
    # The plotter stays on rank 0, but an error in making it reaches every rank.
    on_root(
        mesh.comm,
        lambda: plotters.append(
            draw(samples, mesh.dim, title, values, zoom=window, slices=through, **style)
        ),
    )
    return plotters[0] if plotters else None
