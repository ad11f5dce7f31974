"""What a strategy is told, and what it answers. Arrays have a row per cell of the whole mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from hpdg_biharmonic.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Lineage:
    """What cells carry over from the step before.

    Attributes:
        origins: The cell of that step that each comes from.
        levels: How many times it was halved since.
        kept_vertices: For a cell that was split off, its local vertex that the origin had too,
            or -1.
        predictions: Its share of `Marks.predictions`, at first infinite.
        notes: The origin's row of `Marks.notes`, at first empty.
    """

    origins: Ints
    levels: Floats
    kept_vertices: Ints
    predictions: Floats
    notes: Floats

    @classmethod
    def first(cls, count: int) -> "Lineage":
        """The lineage of the cells of a first step."""
        unknown = np.full(count, np.inf)
        return cls(
            np.arange(count), np.zeros(count), np.full(count, -1), unknown, np.empty((count, 0))
        )


@dataclass(frozen=True)
class CellState:
    """The discrete solution and its estimate. Every rank holds the same.

    Attributes:
        dim: The dimension of space.
        indicators: η_K², set to zero where round-off leaves nothing to gain.
        degrees: The degree p_K.
        max_degrees: The degree above which round-off would spoil the cell.
        sizes: Not per cell: the number of unknowns for each degree up to the highest of all.
        spectra: The norm of the orthonormal coefficients of each degree.
        diameters: The diameter h_K.
        vertices: The numbers of the vertices.
        neighbours: The pairs of cells that share a face.
        tolerance: The η at which the run will stop, or zero.
        lineage: What came from the step before.
        weights: What each η_K² counts for in the η that the tolerance refers to.
        decays: Not per cell: for each vertex that is known to be singular, the power of h at
            which the error falls there, and zero for the others.
        suspects: Likewise for the corners that the geometry and the supports make likely to be
            singular, before any evidence.
        at_focus: Whether a cell is weighted for a value at one point in it.
        order: Not per cell: the order of the equation, such as 2 for Poisson's.
        is_of_goal: Not per cell: whether the indicators are shares of the error in a goal.
    """

    dim: int
    indicators: Floats
    degrees: Ints
    max_degrees: Ints
    sizes: Ints
    spectra: Floats
    diameters: Floats
    vertices: Ints
    neighbours: Ints
    tolerance: float
    lineage: Lineage
    weights: Floats | float = 1
    decays: Floats | None = None
    suspects: Floats | None = None
    at_focus: Bools | bool = False
    order: int = 4
    is_of_goal: bool = False

    @property
    def lowest_degree(self) -> int:
        """The number m of derivatives in the energy, which is the lowest degree that has any."""
        return lowest_degree(self.order)


def lowest_degree(order: int) -> int:
    """The lowest useful degree for an equation of some order."""
    return max((order + 1) // 2, 1)


@dataclass(frozen=True)
class Grading:
    """Several levels of splitting toward a vertex in one step.

    Attributes:
        levels: How often to split the part of the cell that holds the vertex. Zero for none.
        vertices: The local vertex.
        ring_degrees: The degree of the children that each level leaves behind, a column per level.
    """

    levels: Ints
    vertices: Ints
    ring_degrees: Ints


@dataclass(frozen=True)
class Marks:
    """How to change the mesh. Cells are then split, and degrees raised, as far as closure needs.

    Attributes:
        split: Which cells to split into 2^d.
        degrees: The degree of each cell, or of its children.
        coarsen: Which cells may merge with their siblings. The parent takes the largest degree.
        predictions: The expected η_K², which children share out and siblings add up.
        grading: Further levels for some of the split cells.
        notes: A row of numbers that each cell hands down to the next step.
    """

    split: Bools
    degrees: Ints
    coarsen: Bools | None = None
    predictions: Floats | None = None
    grading: Grading | None = None
    notes: Floats | None = None

    @staticmethod
    def graded(
        vertices: Ints,
        levels_by_vertex: Ints,
        degrees: Ints,
        ring_degree: Callable[[Ints, Floats], Ints],
    ) -> "Marks":
        """Marks that add levels toward some vertices.

        Args:
            vertices: Those of each cell. A cell is graded toward the one that has the most levels.
            levels_by_vertex: The levels.
            degrees: The new degree of each cell.
            ring_degree: That of a ring, from the cell's degree and the share of the levels above
                it.
        """
        wanted = levels_by_vertex[vertices]
        levels, depths = wanted.max(axis=1), np.arange(wanted.max(initial=1))
        rings = ring_degree(degrees[:, None], depths / np.maximum(levels, 1)[:, None])
        innermost = np.where(levels > 0, ring_degree(degrees, np.ones(len(degrees))), degrees)
        return Marks(levels > 0, innermost, grading=Grading(levels, wanted.argmax(axis=1), rings))


@runtime_checkable
class Strategy(Protocol):
    """Anything that decides from arrays alone, and alike on every rank.

    One with the attribute `keeps_space = True` is given a plate's own mesh and all polynomials,
    where others may get a graded first mesh or the Trefftz space.
    """

    def mark(self, cells: CellState) -> Marks:
        """Decide how the mesh and the degrees change."""
