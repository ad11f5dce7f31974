"""Curves and figures in the plane, the meshes that follow them, and the curves in a mesh."""

from hpdg_biharmonic.geometry.figures import Circle, Outline

__all__ = ["Circle", "Outline"]
