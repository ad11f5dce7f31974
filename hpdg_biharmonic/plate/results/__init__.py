"""The numbers that a run reports, each with its error bar."""

from hpdg_biharmonic.plate.results.findings import Findings, Requests
from hpdg_biharmonic.plate.results.readings import Reading

__all__ = ["Findings", "Reading", "Requests"]
