"""Finds the lowest modes of K x = λ G x, until the inertia of K − λG says that none is missing."""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy.linalg import eigh

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.errors import RoundOffError, TooFewModesError
from hpdg_biharmonic.hp.solvers.eigen import lowest_modes
from hpdg_biharmonic.hp.solvers.factorisation import count_negative_eigenvalues
from hpdg_biharmonic.hp.solvers.system import Map
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.parallel import add_up

# Eigenvalues closer than this share belong to one cluster, as far as a coarse mesh can tell.
_CLUSTER = 5e-3
_MOST_SEARCHES = 12
# A solve that errs by this share leaves its square in the eigenvalues, after an accurate last one.
_CLOSE = 1e-7


class ModeSearch:
    """A search for modes with x·Gx = 1. All is collective.

    Args:
        space: Their space.
        inverse: The accurate solve with K, which must be definite.
        weight: The product with G.
        pencil: Assembles K − λG for a λ.
        rough_inverse: A cheaper solve, which finds the Krylov space if it is close enough.
    """

    def __init__(
        self,
        space: HpSpace,
        inverse: Map,
        weight: Map,
        pencil: Callable[[float], PETSc.Mat],
        rough_inverse: Map,
    ) -> None:
        self._space, self._inverse, self._weight, self._pencil = space, inverse, weight, pencil
        self._values, self._vectors = np.empty(0), np.empty((0, space.num_owned))
        forces = weight(rough_inverse(weight(self._random(0))))
        accurate = inverse(forces)
        # Not by coefficients, which can be far off if the basis is nearly dependent.
        sizes = [
            abs(weight(x)).max(initial=0) for x in (rough_inverse(forces) - accurate, accurate)
        ]
        miss, size = np.max(space.mesh.comm.allgather(sizes), axis=0)
        self._in_krylov = rough_inverse if miss <= _CLOSE * size else inverse

    def lowest(self, wanted: int) -> tuple[Floats, Floats]:
        """So many eigenvalues and the rest of their cluster, and their vectors in rows."""
        asked, count_before = wanted + 2, -1
        for seed in range(_MOST_SEARCHES):
            num_before = len(self._values)
            self._add(asked, seed)
            values = self._values
            cluster_ends = np.flatnonzero(np.diff(values) > _CLUSTER * values[1:]) + 1
            cluster_ends = cluster_ends[cluster_ends >= wanted]
            if len(cluster_ends) == 0:
                if len(values) == num_before:
                    raise TooFewModesError(
                        f"the mesh has only {len(values)} of the modes asked for"
                    )
                asked = max(wanted + 2 - len(values), 3)
                continue
            count = int(cluster_ends[0])
            pencil = self._pencil(float(values[count - 1 : count + 1].mean()))
            missing = count_negative_eigenvalues(pencil, self._space.mesh.dim) - count
            if missing == 0:
                return values[:count], self._with_fixed_signs(self._vectors[:count])
            if count == count_before:
                break
            asked, count_before = int(np.clip(missing + 1, 2, wanted + 2)), count
        raise RoundOffError(
            "the count of modes by inertia does not agree with those that were found, so one may"
            " have been skipped; round-off in very small cells can be the cause"
        )

    def _add(self, count: int, seed: int) -> None:
        """Find more modes, and sort all by Rayleigh and Ritz."""
        comm, start = self._space.mesh.comm, self._random(seed)
        found = lowest_modes(comm, self._in_krylov, self._weight, start, count, list(self._vectors))
        # With K y = G x, the energy of y needs no product with K, whose penalties cost digits.
        forces = np.array([self._weight(x) for x in found])
        images = np.array([self._inverse(force) for force in forces])
        units = np.array(comm.allgather(abs(images).max(axis=1, initial=0))).max(axis=0)
        forces, images = forces / units[:, None], images / units[:, None]
        weights = np.array([self._weight(y) for y in images])
        energy, weight = (add_up(comm, images @ each.T) for each in (forces, weights))
        inverses, mixes = eigh(weight + weight.T, energy + energy.T)
        is_mode = inverses > 1e-10 * max(abs(inverses).max(), (1 / self._values).max(initial=0))
        vectors = (mixes[:, is_mode] * np.sqrt(2 / inverses[is_mode])).T @ images
        values = np.append(self._values, 1 / inverses[is_mode])
        order = np.argsort(values)
        self._values, self._vectors = values[order], np.vstack([self._vectors, vectors])[order]

    def _random(self, seed: int) -> Floats:
        space = self._space
        return np.random.default_rng(seed).standard_normal(space.num_dofs)[space.owned_dofs]

    def _with_fixed_signs(self, vectors: Floats) -> Floats:
        """The largest means over cells are positive. Uneven weights break the ties of symmetry."""
        space = self._space
        means = vectors[:, space.offsets[space.owned_cells] - space.owned_dofs.start]
        weighted = add_up(space.mesh.comm, (means * abs(means)) @ (2 + np.sin(space.owned_cells)))
        return np.where(weighted[:, None] < 0, -vectors, vectors)
