"""The frame around every command, as a shell meets it."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import radar_imu_ego
from radar_imu_ego.batch import Batch
from radar_imu_ego.cli.main import COMMANDS, main
from radar_imu_ego.recordings.drives.writer import write_drive

ROOT = Path(radar_imu_ego.__file__).parents[1]


def start(*words, **options):
    command = [sys.executable, "-m", "radar_imu_ego", *map(str, words)]
    return subprocess.Popen(command, cwd=ROOT, text=True, **{"stderr": subprocess.PIPE, **options})


def test_version_loads_no_numpy_and_blas_gets_one_thread():
    script = (
        "import os, sys; from radar_imu_ego.cli.main import main; main(['--version']); "
        "print('numpy' in sys.modules, os.environ['OPENBLAS_NUM_THREADS'])"
    )
    env = {key: value for key, value in os.environ.items() if key != "OPENBLAS_NUM_THREADS"}
    said = subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=env, text=True)
    assert said.split() == ["radar-imu-ego", radar_imu_ego.__version__, "False", "1"]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help_also_with_ros_arguments(command, capsys):
    assert main(["--ros-args", "-r", "__ns:=/a", "--", command, "--help", "--ros-args"]) == 0
    assert f"usage: radar-imu-ego {command}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("", "usage:"),
        ("fly", "invalid choice"),
        ("replay {drive}", "--out"),
        ("replay {tmp}/no\x1bthing --out {tmp}/out", "no\\x1bthing: no such file"),
        ("replay {drive}/imu.csv --out {tmp}/out", "name the drive folder"),
        ("replay {drive} --out {drive}/imu.csv", "cannot be written"),
        (
            "replay {drive} --out {tmp}/out --config {tmp}/absent.yaml",
            "absent.yaml: cannot be read",
        ),
        ("replay {drive} --out {tmp}/out --workers 0", "not a whole number from 1"),
        ("replay {drive} --out {tmp}/out --ros-args --params-file a.yaml", "--config FILE"),
    ],
)
def test_bad_input_is_exit_2_and_a_message(words, said, original, tmp_path, capsys):
    assert main([word.format(drive=original, tmp=tmp_path) for word in words.split()]) == 2
    assert said in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_closed_pipe_is_silent(short, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    process = start("replay", short(tmp_path), "--out", tmp_path, "--no-report", stdout=writing)
    os.close(writing)
    assert process.communicate()[1] == "" and process.returncode == 141
    assert (tmp_path / "summary.json").exists()


def test_a_terminal_gets_a_progress_bar(short, tmp_path):
    pty, termios, fcntl = map(pytest.importorskip, ("pty", "termios", "fcntl"))
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, np.array([24, 80, 0, 0], np.uint16).tobytes())
    process = start("replay", short(tmp_path / "lap"), "--out", tmp_path, stderr=theirs)
    assert process.wait() == 0
    assert b"lap:   0%|" in os.read(ours, 4096)
    os.close(ours), os.close(theirs)


@pytest.mark.parametrize(("number", "count"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_an_interruption_leaves_nothing_half_written(number, count, simulated, tmp_path):
    drive, config = simulated
    inputs, out = [tmp_path / f"drive{i}" for i in range(count)], tmp_path / "out"
    for folder in inputs:
        write_drive(folder, Batch.concatenate([drive.batch] * 20), config)
    process = start("replay", *inputs, "--out", out, "--bag", start_new_session=True)
    while process.poll() is None and not any(out.rglob("*.partial")):
        time.sleep(0.02)
    time.sleep(0.1)
    os.killpg(process.pid, number)  # as a terminal does, to the workers too
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 128 + number
    assert not [path for path in out.rglob("*") if path.is_file()]
    assert not [*out.rglob("estimate_bag"), *out.rglob("*.partial")]


def test_the_next_run_clears_what_a_killed_one_left(simulated, short, tmp_path):
    (drive, config), out = simulated, tmp_path / "out"
    write_drive(tmp_path / "long", Batch.concatenate([drive.batch] * 20), config)
    process = start("replay", tmp_path / "long", "--out", out, "--bag")
    while process.poll() is None and len([*out.glob("*.partial")]) < 2:
        time.sleep(0.02)
    process.kill()
    process.communicate()
    assert any(out.glob("*.partial"))
    assert main(["replay", str(short(tmp_path / "short")), "--out", str(out), "--no-report"]) == 0
    assert sorted(path.name for path in out.iterdir()) == ["estimate.csv", "summary.json"]
