"""Starting without a compiler: the cache in each of its states, and the change of kernel."""

import copy
import fcntl
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.filter_runs import arriving

from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.filter.compilation import cache
from radar_imu_ego.filter.compilation.choice import machine_code
from radar_imu_ego.simulation import Errors, car, simulate, truck

EVERYTHING = Errors(wheels=True, suspension=True, gnss=True, mag=True)


@pytest.fixture(scope="module")
def code():
    pytest.importorskip("numba")
    Estimator(truck(kernel="numba"))
    return next(filter(None, (cache.read(f / cache.file_name()) for f in cache.folders())))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, with a second choice behind it."""
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "first", tmp_path / "second"])
    (tmp_path / "first").mkdir()
    return tmp_path / "first"


@pytest.fixture
def view():
    view = cache.Cache()
    yield view
    if view._compiler:
        view._compiler.kill()
        view._compiler.wait()


@pytest.mark.parametrize("plain_stretches", [0, 1, 4])
def test_a_hand_over_gives_what_a_run_that_never_switched_gives(code, monkeypatch, plain_stretches):
    config = car(kernel="numba")
    drive = simulate("urban", config, duration=12.0, errors=EVERYTHING)
    batch = arriving(drive.batch, doppler=0.08, gnss=0.2)  # so that rewinds reach back across it
    steady = Estimator(config, innovations=True)
    expected = steady.process(batch, covariances=True)

    looks = iter([False] * (2 + plain_stretches))  # the constructor looks twice
    monkeypatch.setattr(machine_code, "ready", lambda: next(looks, True))
    monkeypatch.delenv("RADAR_IMU_EGO_KERNEL", raising=False)
    switching = Estimator(config.with_values({"kernel": "auto"}), innovations=True)
    assert not switching.compiled
    rows = switching.process(batch, covariances=True)
    assert switching.compiled
    np.testing.assert_allclose(rows, expected, rtol=1e-5, atol=1e-4)
    np.testing.assert_allclose(switching.take_innovations(), steady.take_innovations(), atol=1e-3)
    counts = [[(s.received, s.rejected) for s in e.health().sensors] for e in (switching, steady)]
    assert counts[0] == counts[1]


def test_a_copy_of_a_compiled_estimator_has_a_state_of_its_own(code):
    batch = simulate("eight", truck(), duration=4.0).batch
    original = Estimator(truck(kernel="numba"))
    original.process(batch.between(0.0, 2.0))
    rows = copy.deepcopy(original).process(batch.between(2.0, 4.0))
    assert len(rows) == 200
    np.testing.assert_array_equal(original.process(batch.between(2.0, 4.0)), rows)


@pytest.mark.parametrize("kept", [0.0, 0.5, 0.9999])
def test_a_cut_file_is_compiled_again(code, folder, view, kept):
    cache.write(folder, cache.file_name(), code)
    assert view.poll() == code and not view._compiler
    os.truncate(folder / cache.file_name(), int(kept * len(code.object_file)))
    assert view.poll() is None
    assert view._compiler.poll() is None
    other = cache.Cache()
    assert other.poll() is None and not other._compiler  # one compiler serves every process
    cache.write(folder, cache.file_name(), code)
    assert other.poll() == code


def test_a_folder_that_cannot_be_written_is_used_or_passed_over(code, folder, view):
    (folder / "compiler.log").mkdir()  # unlike a mode, this stops root too
    cache.write(folder, cache.file_name(), code)
    assert view.poll() == code
    (folder / cache.file_name()).write_bytes(b"")
    assert view.poll() is None
    assert view._compiler.args[-1] == folder.with_name("second")


def test_a_compiler_that_dies_is_reported_and_not_started_again(code, folder, view):
    assert view.poll() is None
    view._compiler.send_signal(signal.SIGKILL)
    view._compiler.wait()
    with pytest.raises(cache.NoCompiler, match=r"exit code -9.*compiler\.log"):
        view.poll()


def demo(tmp_path, before="", **variables):
    program = f"import sys; {before}from radar_imu_ego.cli.main import main; sys.exit(main())"
    environment = {**os.environ, "RADAR_IMU_EGO_KERNEL": "auto", **variables}
    command = [sys.executable, "-c", program, "demo", "--out", tmp_path / "out"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and "RMSE" in done.stdout, done.stderr
    return done.stderr


def test_a_command_does_not_wait_for_the_compiler(code, tmp_path):
    (tmp_path / "radar_imu_ego").mkdir()
    with open(tmp_path / "radar_imu_ego" / "compiler.log", "w") as log:
        fcntl.flock(log, fcntl.LOCK_EX)  # a compiler that never finishes
        assert demo(tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).count("in the background") == 1


def test_without_numba_a_command_says_once_how_to_get_it(tmp_path):
    assert demo(tmp_path, "sys.modules['numba'] = None; ").count("pip install numba") == 1


def test_no_field_of_a_packed_record_hides_behind_one_of_numpys_own():
    store = Estimator(truck(kernel="numpy"))._store
    records = [r for item in store if isinstance(item, list) for r in item]
    names = set(re.findall(r"(\w+)=", repr(records)))
    assert len(names) > 100 and not names & set(dir(np.record))
