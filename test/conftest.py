import os
import signal
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Humble checks the type of every field that a message is given, and later versions only on request.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
# A shell starts background jobs with Ctrl-C ignored, which the processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.path.append(str(Path(__file__).parent))

DATA = Path(os.environ.get("RADAR_IMU_EGO_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The path of a real recording, or a skip: their licences keep them out of the project."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"the recording {name} is absent; set RADAR_IMU_EGO_DATA to its parent")
        return DATA / name

    return find
