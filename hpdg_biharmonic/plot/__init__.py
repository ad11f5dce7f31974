"""Pictures in one call. PyVista and Matplotlib are imported only when one is drawn."""

from hpdg_biharmonic.plot.curves import convergence, effectivity
from hpdg_biharmonic.plot.diagrams import diagram
from hpdg_biharmonic.plot.fields import animate, deflection, degrees, indicators, moments
from hpdg_biharmonic.plot.plans import plan, plate

__all__ = [
    "animate",
    "convergence",
    "deflection",
    "degrees",
    "diagram",
    "effectivity",
    "indicators",
    "moments",
    "plan",
    "plate",
]
