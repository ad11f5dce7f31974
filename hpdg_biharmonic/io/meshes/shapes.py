"""The built-in meshes of problem files, with named edges."""

from collections.abc import Sequence
from math import comb, prod

import numpy as np

from hpdg_biharmonic.checks import (
    DEFAULT_MAX_DOFS,
    MAX_CELLS,
    check_first_dofs,
    count,
    positive,
    unknown,
    within_limit,
)
from hpdg_biharmonic.domains import box_arrays, lshape_arrays
from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.hp.mesh.quality import check_coordinates
from hpdg_biharmonic.io.meshes.cleaning import CleanMesh
from hpdg_biharmonic.io.meshes.raw_mesh import Label

# The sides at the low and the high end of each axis.
_SIDES = {
    2: ["left", "right", "bottom", "top"],
    3: ["left", "right", "front", "back", "bottom", "top"],
}
_DIMENSIONS = {"rectangle": 2, "lshape": 2, "box": 3}


def built_in(
    shape: str,
    cell_type: str | None,
    size: Sequence[float] | None,
    divisions: Sequence[float] | None,
    max_dofs: float | None = None,
) -> CleanMesh:
    """A rectangle or box from the origin, or an L-shape around it. One number serves all axes."""
    if shape not in _DIMENSIONS:
        raise unknown("shape", shape, _DIMENSIONS)
    dim = _DIMENSIONS[shape]
    cell_type = cell_type or ("quadrilateral" if dim == 2 else "hexahedron")
    for name, given in (("size", size), ("divisions", divisions)):
        if given is not None and len(given) not in ((1,) if shape == "lshape" else (1, dim)):
            raise InputError(f"the {name} of a {shape} cannot have {len(given)} numbers")
    lengths = np.broadcast_to([positive("the size", length) for length in size or [1]], dim)
    if divisions is not None:
        cells_wanted = prod(float(count("divisions", n)) for n in divisions) ** (
            dim // len(divisions) if max(divisions) < 1e50 else 1
        )
        cells_wanted *= (3 if shape == "lshape" else 1) * {"triangle": 2, "tetrahedron": 6}.get(
            cell_type, 1
        )
        within_limit("the number of cells that divisions asks for", cells_wanted, MAX_CELLS)
        check_first_dofs(
            cells_wanted * comb(dim + 2, 2), count("max_dofs", max_dofs or DEFAULT_MAX_DOFS)
        )
    check_coordinates(np.append(lengths, 0))
    if shape == "lshape":
        reference, points, cells = lshape_arrays(cell_type, *map(int, divisions or []))
        points = points * lengths
    else:
        nearly_square = np.rint(2 * lengths / lengths.min()).clip(max=64)
        counts = (
            nearly_square.tolist()
            if divisions is None
            else list(divisions) * (dim // len(divisions))
        )
        reference, points, cells = box_arrays(cell_type, lengths.tolist(), [*map(int, counts)])

    corners = points[cells[:, reference.faces]]
    ends = np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel()
    sides = {
        name: (corners[..., i // 2] == ends[i]).all(axis=2) for i, name in enumerate(_SIDES[dim])
    }
    if shape == "lshape":
        sides["notch"] = ((corners[..., 0] >= 0) & (corners[..., 1] <= 0)).all(axis=2)
    edges = {Label(name, number): faces for number, (name, faces) in enumerate(sides.items(), 1)}
    return CleanMesh(reference, 1, points, cells, {}, edges)
