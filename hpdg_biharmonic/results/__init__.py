"""The numbers that a run reports, each with its error bar."""

from hpdg_biharmonic.results.findings import Findings, Requests
from hpdg_biharmonic.results.readings import Reading

__all__ = ["Findings", "Reading", "Requests"]
