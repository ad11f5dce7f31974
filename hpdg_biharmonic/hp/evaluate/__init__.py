"""Reads numbers off solutions: samples of expressions, walks along lines, and maxima."""

from hpdg_biharmonic.hp.evaluate.chords import ParallelLines, Windows
from hpdg_biharmonic.hp.evaluate.cuts import Cut, stops_along
from hpdg_biharmonic.hp.evaluate.maximiser import Maximiser, Peaks
from hpdg_biharmonic.hp.evaluate.sampling import FunctionBlock

__all__ = ["Cut", "FunctionBlock", "Maximiser", "ParallelLines", "Peaks", "Windows", "stops_along"]
