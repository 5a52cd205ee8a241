import json

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import bags, quirks

from radar_imu_ego.batch import Batch
from radar_imu_ego.cli.main import main
from radar_imu_ego.config.loader import dump_values
from radar_imu_ego.recordings.bags.writer import write_bag
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.simulation import Track, ramps, simulate, truck


@pytest.fixture(scope="module")
def drive():
    track = Track(speed=ramps((0, 8), (3, 12), (8, 9)), curvature=ramps((0, 0), (4, 0.02), (8, 0)))
    return simulate(track, truck(), duration=8.0)


@pytest.fixture
def check(tmp_path, capsys):
    """The exit code, and the lines that are not notes."""

    def run(path, config=None):
        options = []
        if config:
            (tmp_path / "own.yaml").write_text(dump_values(config.given))
            options = ["--config", str(tmp_path / "own.yaml")]
        code = main(["check", str(path), *options])
        output = capsys.readouterr()
        lines = (output.out + output.err).splitlines()
        return code, "\n".join(line for line in lines if not line.startswith("note: "))

    return run


def test_exit_codes(tmp_path, drive, check):
    write_drive(tmp_path / "clean", drive.batch, truck(), None)
    write_drive(tmp_path / "reversed", quirks.reversed_sign()(drive.batch), truck(), None)
    assert check(tmp_path / "clean") == (0, f"{tmp_path / 'clean'}: clean")
    code, text = check(tmp_path / "reversed")
    assert code == 1 and "radars.front_left.doppler_sign: -1.0" in text.splitlines()[0]
    assert check(tmp_path / "absent")[0] == 2


def test_a_bags_file_is_never_overwritten_whatever_its_letter_case(tmp_path, drive, capsys):
    write_bag(tmp_path / "bag", drive.batch.between(0.0, 1.0), truck())
    file = next(tmp_path.glob("bag/*.db3")).rename(tmp_path / "bag" / "DRIVE.DB3")
    assert main(["check", str(file.parent), "--fix", str(file)]) == 2
    assert "would overwrite the input" in capsys.readouterr().err


def test_an_unknown_frame_and_its_mend(tmp_path, drive, check):
    mended = truck(radars={"rear_left": {"frame_id": "radar\x1b[2J_3"}})
    write_bag(tmp_path / "bag", drive.batch, mended)
    code, text = check(tmp_path / "bag", truck())
    assert code == 1 and "unknown frame_id" in text
    assert r"'radar\x1b[2J_3'" in text and "set radars.rear_left.frame_id" in text
    assert check(tmp_path / "bag", mended)[0] == 0


def test_a_topic_without_messages_and_its_mend(tmp_path, drive, check):
    mended = truck(radars={"rear_left": {"topic": "sensors/r3"}})
    write_bag(tmp_path / "bag", drive.batch, mended)
    code, text = check(tmp_path / "bag", truck(radars={"rear_left": {"topic": "r4"}}))
    assert code == 1 and text.count("no messages") == 1
    assert "set radars.rear_left.topic to one of '/sensors/r3'" in text
    assert check(tmp_path / "bag", mended)[0] == 0


def test_removed_gravity_and_its_mend(tmp_path, drive, check):
    imu, radar = drive.batch.tables["imu"], drive.batch.tables["doppler"]
    angles = [
        np.interp(imu["t"], drive.truth["t"], drive.truth[k]) for k in ("roll", "pitch", "yaw")
    ]
    attitude = Rotation.from_euler("xyz", np.transpose(angles))
    accel = drive.batch.columns("imu", *quirks.ACCEL) - attitude.inv().apply([0, 0, 9.81])
    samples = zip(
        imu["t"], accel, drive.batch.columns("imu", *quirks.GYRO), attitude.as_quat(), strict=True
    )
    records = [
        (t + 1, "/imu/data", bags.imu(t + 1, a, w, orientation=bags.xyz(q)))
        for t, a, w, q in samples
    ] + [
        (t + 1, "/doppler", bags.beam(t + 1, drive.batch.names[i], v))
        for t, i, v in zip(radar["t"], radar["sensor"], radar["radial_velocity"], strict=True)
    ]
    bags.write(tmp_path / "bag", records)
    code, text = check(tmp_path / "bag", truck())
    assert code == 1 and "imu.gravity_removed: true" in text.splitlines()[0]
    assert check(tmp_path / "bag", truck(imu={"gravity_removed": True}))[0] == 0


def test_what_the_filter_sees_is_reported(tmp_path, drive, check):
    def text_for(batch):
        write_drive(tmp_path / "drive", batch, truck(), None)
        return check(tmp_path / "drive")

    batch, t = drive.batch, drive.batch.column("doppler", "t")
    own = batch.column("doppler", "sensor") == batch.names.index("rear_right")
    code, text = text_for(quirks.doppler(lambda v: v + 3.0 * (t[:, None] > 2), "rear_right")(batch))
    assert code == 1 and "radar 'rear_right' disagrees" in text
    code, text = text_for(batch.select("doppler", ~own | (t < 4)))
    assert code == 1 and "radar 'rear_right' has sent nothing for 4." in text
    code, text = text_for(batch.select("doppler", ~own | (t < 1) | (t > 5)))
    assert code == 1 and "was silent" in text


def test_a_few_repeated_stamps_are_harmless(tmp_path, drive, check):
    imu = drive.batch.tables["imu"]
    t = np.where(np.arange(len(imu["t"])) % 200 == 100, np.roll(imu["t"], 1), imu["t"])
    batch = Batch(drive.batch.tables | {"imu": imu | {"t": t}}, drive.batch.names)
    write_drive(tmp_path / "drive", batch, truck(), None)
    assert check(tmp_path / "drive")[0] == 0


def test_replay_warns_of_the_same(tmp_path, drive):
    write_drive(tmp_path / "drive", quirks.turned(180, 0, 0)(drive.batch), truck(), None)
    assert main(["replay", str(tmp_path / "drive"), "--out", str(tmp_path), "--no-report"]) == 0
    warnings = json.loads((tmp_path / "summary.json").read_text())["warnings"]
    assert "imu.rpy_deg: [180.0, 0.0, 0.0]" in warnings[0]


@pytest.mark.parametrize("name", ["recorded-on-jazzy/mcap", "nuscenes/0916", "comma2k19"])
def test_clean_recordings_are_clean(data, check, name):
    assert check(data(name)) == (0, f"{data(name)}: clean")
