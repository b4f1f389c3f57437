import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

# Before the doctests are collected, or the module `stokes` would hide the function of that name.
import polgraph.polarization  # noqa: F401

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("polgraph", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("polgraph")
# Test processes run side by side, and BLAS threads would only fight over the cores.
threadpool_limits(1)
# A background job starts with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def samples():
    """Files saved by other people's tools. They are not ours to ship, so their tests may skip."""
    folder = Path(os.environ.get("POLGRAPH_SAMPLES", ROOT.parent / "shared" / "samples"))
    if not folder.is_dir():
        pytest.skip("no third-party sample files; POLGRAPH_SAMPLES names their folder")
    return folder


@pytest.fixture(scope="session")
def cases():
    """The folder of scene files with known answers."""
    return ROOT / "tests" / "cases"
