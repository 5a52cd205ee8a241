"""Running a command again loses nothing of the user's, and what it prints can be pasted."""

import re
import subprocess

import pytest
from support.faults import drive
from support.setup_faults import run

from radar_imu_ego.config import load_config
from radar_imu_ego.recordings.bags.writer import write_bag
from radar_imu_ego.recordings.drives.writer import write_drive

COMMANDS = {
    "setup": lambda folder, out: ("setup", folder, "--out", out),
    "check": lambda folder, out: ("check", folder, "--fix", out),
    "calibrate": lambda folder, out: ("calibrate", "radars", folder, "--out", out),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    config, batch, _ = drive("car")
    folder = tmp_path_factory.mktemp("drive")
    write_drive(folder, batch, config.with_values({"radars.front.doppler_scale": 1.01}), None)
    return folder


def edit(file, line):
    file.write_text(file.read_text() + line)
    return file.read_text()


def copies(folder):
    return {path.name: path.read_text() for path in folder.glob("*.bak")}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_edit_is_kept_and_an_untouched_file_is_not(folder, tmp_path, capsys, name):
    out = tmp_path / "mine.yaml"
    words = COMMANDS[name](folder, out)
    assert [run(*words)[0] for _ in range(2)] == [0, 0] and not copies(tmp_path)
    written, first = out.read_text(), edit(out, "# measured with a tape\n")
    run(*words)
    out.write_text(second := written.replace("ros__parameters:", "ros__parameters:  # mine"))
    run(*words)
    assert copies(tmp_path) == {"mine.yaml.1.bak": first, "mine.yaml.2.bak": second}
    assert out.read_text() == written and load_config(folder / "vehicle.yaml", out)
    assert f"kept as {out}.2.bak" in capsys.readouterr().err


def test_a_page_and_another_commands_file_are_kept_too(folder, tmp_path):
    out = tmp_path / "mine.yaml"
    run(*COMMANDS["check"](folder, out))
    (tmp_path / "mine.html").write_text("<html>notes</html>")
    before = {"mine.yaml.1.bak": out.read_text(), "mine.html.1.bak": "<html>notes</html>"}
    assert run(*COMMANDS["calibrate"](folder, out))[0] == 0
    assert copies(tmp_path) == before


def test_a_simulations_vehicle_file_is_kept(tmp_path):
    words = "simulate", "cruise", "--duration", 1, "--out", tmp_path
    assert [run(*words)[0] for _ in range(2)] == [0, 0] and not copies(tmp_path)
    edited = edit(tmp_path / "vehicle.yaml", "# mine\n")
    assert run(*words)[0] == 0 and copies(tmp_path) == {"vehicle.yaml.1.bak": edited}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_file_of_another_kind_is_refused(folder, tmp_path, capsys, name):
    config, batch, _ = drive("car")
    write_bag(tmp_path, batch.between(0.0, 0.5), config)
    (tmp_path / "bag.yaml").write_bytes(next(tmp_path.glob("*.db3")).read_bytes())
    (tmp_path / "imu.csv").write_text("t,ax\n")
    (tmp_path / "notes.txt").write_text("a list of what to buy\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for target in (*before, tmp_path / "new.mcap"):
        assert run(*COMMANDS[name](folder, target))[0] == 2
        assert "a file of another kind" in capsys.readouterr().err
    assert run("check", folder, "--report", tmp_path / "notes.txt")[0] == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", COMMANDS)
def test_a_printed_path_reaches_the_next_command_whole(tmp_path, name):
    config, batch, _ = drive("car")
    wrong = {"radars.front.doppler_sign": -1.0} if name == "check" else {}
    write_drive(tmp_path / "my drive", batch, config.with_values(wrong), None)
    out = tmp_path / "it's $(echo run) now.yaml"
    text = run(*COMMANDS[name](tmp_path / "my drive", out))[1]
    words = re.search(r"--config [^`\n]*", text.splitlines()[-1])[0]
    echoed = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {words}"], text=True)
    assert echoed.splitlines()[-2:] == ["--config", str(out)]
    assert len(echoed.splitlines()) == (4 if wrong else 2)
