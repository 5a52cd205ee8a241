"""What the releases promised. Additions pass; a removal or a change fails.

Each folder holds a release's interface, and files that it wrote from its own simulator. Never edit
or renew them: users have such files. These tests use nothing that is internal to the package.
"""

import subprocess
import sys

import pytest


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs `radar-imu-ego` in an empty folder, and expects success without a warning."""
    monkeypatch.setenv("RADAR_IMU_EGO_KERNEL", "numpy")  # the inputs are too short to pay for numba

    def run(*words):
        line = [sys.executable, "-m", "radar_imu_ego", *map(str, words)]
        done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0 and "warning" not in done.stderr, done.stdout + done.stderr

    return run
