"""How much of the data that vary may slip through the quadrature of a mesh."""

import warnings
from typing import NamedTuple

import numpy as np

from hpdg_biharmonic.arrays import Floats, format_point
from hpdg_biharmonic.errors import PlateWarning
from hpdg_biharmonic.hp.mesh import Mesh
from hpdg_biharmonic.plate.model.first_mesh import Mesher
from hpdg_biharmonic.plate.model.model import Model


class Oscillation(NamedTuple):
    """By cell, the shares of the data that may be unseen, and those seen but miscounted."""

    unseen: Floats
    miscounted: Floats


def data_oscillation(mesher: Mesher, model: Model, mesh: Mesh) -> Oscillation:
    """The doubts on a refinement of a model's mesh."""
    doubts = np.zeros((2, mesh.num_cells))
    varying_data = [(item, varying) for item, varying in mesher.varying_data if varying.may_hide]
    follows = bool(varying_data) and mesher.follows_breaks(model.roots)
    for item, varying in varying_data:
        mask = model.markers.masks.get(item, np.ones(model.roots.num_cells, dtype=bool))  # type: ignore[arg-type]
        acts = mask.reshape(len(mask), -1).any(axis=1)[mesh.cells.root]
        whole, *parts = np.array(varying.doubts(mesh, follows_breaks=follows)) * acts
        doubts += np.array(parts) / (max(whole.sum(), 1e-3 * np.sum(parts)) or 1)
    return Oscillation(*doubts)


def warn_if_unseen(mesher: Mesher, model: Model) -> None:
    """Warn if a single solve may miss as much of some datum as it sees."""
    unseen = data_oscillation(mesher, model, model.roots).unseen
    if unseen.sum() > 30:
        where = format_point(model.roots.cells.nodes[unseen.argmax()].mean(axis=0), 4)
        message = f"the data have a feature near {where} that this mesh may miss; adapt resolves it"
        warnings.warn(message, PlateWarning, stacklevel=3)
