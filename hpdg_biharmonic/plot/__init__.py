"""Pictures in one call. PyVista and Matplotlib are imported only when one is drawn."""

from hpdg_biharmonic.plot.curves import convergence, effectivity
from hpdg_biharmonic.plot.fields import deflection, degrees, indicators, moments

__all__ = ["convergence", "deflection", "degrees", "effectivity", "indicators", "moments"]
