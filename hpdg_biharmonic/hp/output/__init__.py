"""Files of hp functions: to go on from, and to look at in ParaView."""

from hpdg_biharmonic.hp.output.saved import load, save
from hpdg_biharmonic.hp.output.series import Series

__all__ = ["Series", "load", "save"]
