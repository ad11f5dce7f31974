"""Solves the problem files in plates/, and sets their readings beside the reference values."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

import hpdg_biharmonic as hb
from hpdg_biharmonic.io.problems.problem_file import build_job
from hpdg_biharmonic.io.problems.settings import read_settings

FOLDER = Path(__file__).parent / "plates"
PLATES = json.loads((FOLDER / "values.json").read_text("utf-8"))
_COMPONENTS = {"Mxx": (0, 0), "Myy": (1, 1), "Mxy": (0, 1)}


class Row(NamedTuple):
    name: str
    reading: hb.Reading
    truth: float
    digits: int

    @property
    def share(self):
        """The error as a share of the bar, beyond the digits that the reference is sure of."""
        error = abs(self.reading.value - self.truth) - 10.0**-self.digits * abs(self.truth)
        return max(error, 0) / self.reading.error


def solved(name, **options):
    job = build_job(read_settings(FOLDER / f"{name}.toml"), FOLDER, MPI.COMM_WORLD)
    return hb.adapt(job.problem, **job.options | options)


def rows_of(name, result):
    values = PLATES[name]["values"]
    return [Row(key, _reading(key, result.findings), *known) for key, known in values.items()]


def _reading(key, findings):
    if key.startswith("R_"):
        return findings["reactions"][key[2:]]["force"]
    if mode := re.fullmatch(r"\w+_(\d+)", key):
        return findings["modes"][int(mode[1]) - 1]["eigenvalue"]
    field, point = key[:-1].split("(")
    (probe,) = (p for p in findings["probes"] if np.allclose(p["point"], json.loads(f"[{point}]")))
    if field in _COMPONENTS:
        return probe["moments"][_COMPONENTS[field]]
    return probe["value" if field == "w" else "line_reaction"]
