import os

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from pathlib import Path

from mpi4py import MPI

import pytest

from hpdg_biharmonic.errors import PlottingError
from hpdg_biharmonic.plot.display import new_plotter


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that no worker is left alone with them."""
    items.sort(key=lambda item: item.path.name != "test_parallel.py")


@pytest.fixture
def shared_path(tmp_path):
    """A temporary folder that is the same on every rank."""
    return Path(MPI.COMM_WORLD.bcast(str(tmp_path)))


@pytest.fixture
def opengl():
    try:
        new_plotter().close()
    except PlottingError as error:
        pytest.skip(str(error))
