"""What every test shares: repeatable examples, no display, and other people's data if present."""

import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

os.environ.setdefault("OMP_NUM_THREADS", "1")  # torch's threads crawl on a busy machine
matplotlib.use("Agg")
settings.register_profile("repeatable", derandomize=True, deadline=None, max_examples=40)
settings.load_profile("repeatable")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("other groups' data is not in ../shared/data")
    return folder
