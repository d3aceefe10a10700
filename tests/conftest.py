import gc
import os
import warnings

import pytest
from hypothesis import settings

import epilab as el

# Workers and kernels inherit this. With both cores in use, more BLAS threads only compete for them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# SymPy makes millions of small objects, and by default a collection starts after every 700.
gc.set_threshold(50_000, 20, 20)

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

# test_released.py runs these. They have no outputs for nbval to compare.
collect_ignore_glob = ["lessons/format*"]


@pytest.fixture(autouse=True)
def notices_must_be_expected():
    """A test that does not ask for a notice fails if it gets one."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", el.EpilabWarning)
        yield


# These run the lessons again and again, so `run.py test` leaves them to `.ci/run`.
SLOW = ("tests/browser/", "test_released.py", "test_the_other_cells_follow", "test_answers_typed")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the slow tests, and give all tests of a file to one worker unless they name a group.

    A notebook's cells need one kernel, and a module's tests share its fixtures.
    """
    for item in items:
        if any(part in item.nodeid for part in SLOW):
            item.add_marker(pytest.mark.slow)
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.name))
