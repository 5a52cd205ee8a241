"""A reference of poses, from a TUM file or a bag's topic, and the velocity derived from it."""

import json
import tracemalloc

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import radar_imu_ego as ego
from radar_imu_ego.cli.main import main
from radar_imu_ego.estimate import COLUMNS, INDEX
from radar_imu_ego.geometry.rotations import wrap_angle
from radar_imu_ego.metrics import score, truth_at
from radar_imu_ego.recordings.csv import reader
from radar_imu_ego.recordings.drives import lane
from radar_imu_ego.recordings.poses import motion, topic
from radar_imu_ego.recordings.recording import open_recording
from radar_imu_ego.recordings.truth import Truth

START = 1_700_000_000.0
HEADER = "timestamp tx ty tz qx qy qz qw"
ELSEWHERE = Rotation.from_euler("z", 2.0)


def circling(t):
    """The truth of a climbing, rolling turn, whose yaw passes pi after 2 s."""
    s, rate = t - START, 0.4
    yaw, roll, pitch = np.pi + rate * (s - 2.0), 0.1 * np.sin(s), np.full(len(t), -0.05)
    R = Rotation.from_euler("xyz", np.c_[roll, pitch, yaw])
    position = np.c_[25 * np.sin(yaw), -25 * np.cos(yaw), 0.5 * s]
    velocity = R.inv().apply(np.c_[25 * rate * np.cos(yaw), 25 * rate * np.sin(yaw), 0.5 + 0 * s])
    values = (t, *position.T, roll, pitch, yaw, *velocity.T, rate * np.cos(roll) * np.cos(pitch))
    return dict(zip("t x y z roll pitch yaw vx vy vz wz".split(), values, strict=True))  # noqa: SIM905


def poses(truth, world=ELSEWHERE, xyz=(0, 0, 0), rpy_deg=(0, 0, 0)):
    """TUM's rows for a sensor with this mount, in a world that is turned and far away."""
    R = Rotation.from_euler("xyz", np.c_[truth["roll"], truth["pitch"], truth["yaw"]])
    position = world.apply(np.c_[truth["x"], truth["y"], truth["z"]] + R.apply(np.array(xyz)))
    q = (world * R * Rotation.from_euler("xyz", rpy_deg, degrees=True)).as_quat()
    q[::3] *= -1.0  # the same rotation
    return np.c_[truth["t"], position + np.array([5e5, 5e6, 100.0]), q]


def text_of(rows, separator=" "):
    return "".join(separator.join(f"{value:.7f}" for value in row) + "\n" for row in rows)


def times(seconds=4.0, rate=50):
    return START + np.arange(round(seconds * rate)) / rate


def joined(tables):
    tables = list(tables)
    return {name: np.concatenate([t[name] for t in tables]) for name in tables[0]} if tables else {}


@pytest.fixture
def derive(tmp_path):
    """The truth in a truth.tum of these rows, text or bytes, and the warnings."""

    def run(content, **values):
        content = text_of(content) if isinstance(content, np.ndarray) else content
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / "truth.tum").write_bytes(data)
        warnings, config = [], ego.Config.from_values({"reference": values})
        return joined(Truth(tmp_path, warnings, config.reference).tables()), " ".join(warnings)

    return run


def misses(found, names=("vx", "vy", "vz", "wz")):
    true = circling(found["t"])
    return np.abs(np.column_stack([found[name] - true[name] for name in names]))


def test_the_velocity_is_in_the_bodys_axes_whatever_the_mount_and_the_stamps(derive, monkeypatch):
    monkeypatch.setattr(motion, "ROWS_AT_ONCE", 70)
    t = times() + np.random.default_rng(0).uniform(0, 0.01, 200)
    mount = {"xyz": [1.5, 0.3, 1.0], "rpy_deg": [-90.0, 0.0, -90.0]}  # a camera
    rows = poses(circling(t), **mount) - [0.5, *[0] * 7]
    found, said = derive(np.vstack([rows[100:], rows[:101]]), time_offset=0.5, **mount)
    assert not said and found["t"] == pytest.approx(t, abs=1e-6, rel=0)
    assert misses(found)[2:-2].max() < 0.002 and misses(found, ("roll", "pitch")).max() < 1e-5
    between = truth_at(t[:-1] + 0.005, found)["yaw"] - circling(t[:-1] + 0.005)["yaw"]
    assert np.abs(wrap_angle(between - 2.0)).max() < 1e-4


def test_noise_is_smoothed_and_what_is_left_is_not_blamed_on_the_estimate(derive):
    rng, true = np.random.default_rng(1), circling(times(20.0))
    noisy = {name: true[name] + rng.normal(0, 0.1, 1000) for name in "xyz"}
    noisy |= {name: true[name] + rng.normal(0, 0.01, 1000) for name in ("roll", "pitch", "yaw")}
    found, _ = derive(poses(true | noisy), velocity_std=0.0)
    rows = np.full((1000, len(COLUMNS)), 1e-4)  # a perfect estimate, which says so
    for name, values in true.items():
        rows[:, INDEX[name]] = values
    scores = score(rows, found, start=1.0)
    for name, most in {"vx": 0.08, "vy": 0.08, "wz": 0.01, "roll": 0.012}.items():
        assert scores[name]["rmse"] < most and 0.4 < scores[name]["nees"] < 2.5, name
    assert score(rows, derive(poses(true | noisy), velocity_std=0.5)[0])["vx"]["nees"] < 0.05


def test_no_velocity_is_made_of_a_gap_a_jump_a_lost_tracker_or_a_repeated_pose(derive):
    rows = poses(circling(times(10.0)))
    rows[100:, 1] += 0.5  # a loop is closed
    rows[150, 2] -= 3.0
    rows[200:205, 4:], rows[220, 1] = 0.0, np.nan
    rows[400:, 1] += 2.0  # it comes back from the gap a little elsewhere
    found, said = derive(np.delete(rows, slice(300, 400), axis=0))
    assert not said and np.nanmax(misses(found)) < 0.002
    assert np.isfinite(found["vx"]).mean() > 0.9
    assert np.isnan(truth_at(np.array([START + 7.0]), found)["vx"])

    held = np.c_[times(4.0, 100), poses(circling(times(4.0, 5)))[:, 1:].repeat(20, axis=0)]
    assert np.nanmax(misses(derive(held)[0])) < 0.002
    held[200:, 1:] = held[200, 1:]  # a stop
    assert derive(held[100:])[0]["vx"][-10] == pytest.approx(0.0, abs=1e-6)


@pytest.mark.parametrize(
    ("rpy_deg", "level", "is_level"),
    [((180, 0, 90), True, True), ((-90, 0, -90), True, False), ((4, 3, 20), False, False)],
    ids=["north-east-down", "a camera's", "a little tilted"],
)
def test_other_worlds(derive, rpy_deg, level, is_level):
    true = circling(times(15.7, 10))
    found, _ = derive(poses(true, Rotation.from_euler("xyz", rpy_deg, degrees=True)), level=level)
    assert np.nanmax(misses(found)) < 0.002
    assert {"roll", "pitch", "z"} & found.keys() == ({"roll", "pitch", "z"} if is_level else set())
    assert not is_level or misses(found, ("roll", "pitch")).max() < 1e-5
    assert np.ptp(wrap_angle(found["yaw"] - true["yaw"] - found["yaw"][0] + true["yaw"][0])) < 0.02
    assert np.hypot(*(np.diff(found[n]) for n in "xy")) == pytest.approx(1.0, abs=0.01)


def test_the_zeros_of_a_planar_localiser_are_no_truth(derive):
    true = circling(times())
    found, _ = derive(poses(true | dict.fromkeys(("z", "roll", "pitch"), np.zeros(200))))
    assert {"x", "yaw", "vy"} <= found.keys() and not {"z", "roll", "pitch", "vz"} & found.keys()


ROWS = poses(circling(times(0.5)))
PLAIN = text_of(ROWS)
IN_MS = text_of(ROWS * [1000, *[1] * 7])
FORMS = {
    "comments": f"# ground truth\n# {HEADER}\n{PLAIN}# end\n",
    "a comment in prose": f"# format: ts [s], x y z, qx qy qz qw\n{PLAIN}",
    "a comment with a word more": f"# format: {HEADER}\n{PLAIN}",
    "title and blank lines": "Run 12 of 2024\n\n" + PLAIN.replace("\n", "\n\n"),
    "UTF-16 and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "a mark, and no last line end": PLAIN.strip().encode("utf-8-sig"),
    "tabs": text_of(ROWS, "\t"),
    "padding": text_of(ROWS, "   ").replace("\n", " \n"),
    "commas": text_of(ROWS, ", "),
    "decimal commas": PLAIN.replace(".", ","),
    "a spreadsheet's": text_of(ROWS, ";").replace(".", ",").replace("\n", ";\n"),
    "typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "w first": "# t x y z qw qx qy qz\n" + text_of(ROWS[:, [0, 1, 2, 3, 7, 4, 5, 6]]),
    "more columns": f"# id {HEADER}\n" + text_of(np.c_[np.arange(25), ROWS]),
    "units": "t_ms x_cm y z qx qy qz qw\n" + text_of(ROWS * [1000, 100, *[1] * 6]),
    "nanoseconds": "".join(f"{int(r[0] * 1e9)} {text_of([r[1:]])}" for r in ROWS),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_tum_file_however_it_was_saved(derive, form):
    found, said = derive(FORMS[form])
    assert not said and found["t"] == pytest.approx(ROWS[:, 0], abs=1e-6, rel=0)
    assert misses(found)[2:-2].max() < 0.002


LONG = poses(circling(times(12.0, 5)))
WIDE = text_of(np.c_[ROWS, ROWS[:, 1]])
#: What is refused, words of the message, and the file after its remedy.
REFUSED = [
    (WIDE, "put a line above it that names each column", f"{HEADER} other\n{WIDE}"),
    (text_of(np.ones((9, 12))), "KITTI's poses have no stamps", PLAIN),
    (f"t a b c qw qx qy qz\n{PLAIN}", "name the columns as t tx ty", f"{HEADER}\n{PLAIN}"),
    ("note\n" * 101 + PLAIN, "limit of 100 lines", "note\n" * 100 + PLAIN),
    (PLAIN + "1 " * 40_000 + "\n", "limit of 65536 bytes", PLAIN),
    ("about " + PLAIN, "line 1: 9 values", PLAIN),
    (PLAIN + "1 2 x 4 0 0 0 1\n", "line 26: ty 'x' is not a number", PLAIN),
    ("# nothing\n", "it has no rows", PLAIN),
    (IN_MS, "name the column t_ms", f"t_ms x y z qx qy qz qw\n{IN_MS}"),
    (text_of(ROWS * [1, 1, 1, 1, 0, 0, 0, 0]), "a unit quaternion", PLAIN),
    (text_of(LONG[::8]), "give poses at 2 Hz or more", text_of(LONG[::2])),
    (text_of(np.c_[LONG[:, :4], [[0, 0, 0, 1]] * 60]), "positions alone", text_of(LONG)),
]


@pytest.mark.parametrize(("bad", "words", "mended"), REFUSED, ids=[case[1] for case in REFUSED])
def test_each_refusal_names_a_remedy_that_works(derive, bad, words, mended):
    said = derive(bad)[1]
    assert words in said and "truth.tum" in said
    found, said = derive(mended)
    assert not said and np.nanmax(misses(found)) < 0.002


def test_memory_is_flat(derive, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_BYTES", 10_000)
    monkeypatch.setattr(reader, "_LARGE_FILE", 10**9)
    monkeypatch.setattr(lane, "_IN_MEMORY", 1)
    monkeypatch.setattr(lane, "ROWS_AT_ONCE", 300)
    monkeypatch.setattr(motion, "ROWS_AT_ONCE", 300)
    peaks = []
    for count in (1200, 4800):
        derive(poses(circling(times(count / 50))))
        tracemalloc.start()
        tables = Truth(tmp_path, [], ego.Config().reference).tables()
        assert sum(len(table["t"]) for table in tables) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 3600 * 16  # a quarter of the further poses' bytes


def pose_message(type_name, row, stamped=True):
    from support.bags import header, xyz

    place, turn = xyz(row[1:4]), xyz(row[4:])
    pose = {"position": place, "orientation": turn}
    values = {
        "Pose": pose,
        "PoseStamped": {"pose": pose},
        "TransformStamped": {"transform": {"translation": place, "rotation": turn}},
    }.get(name := type_name.split("/")[-1], {"pose": {"pose": pose}})
    return type_name, values | ({"header": header(row[0])} if stamped and name != "Pose" else {})


@pytest.mark.parametrize("storage", ["sqlite3", "ros1"])
def test_each_type_of_pose_topic(tmp_path, storage, monkeypatch):
    from support import bags

    monkeypatch.setattr(topic, "ROWS_AT_ONCE", 10)
    names = {f"/ins/{type_name.split('/')[-1]}": type_name for type_name in topic.TYPES}
    records = bags.imu_records(3)
    for row in ROWS:
        for name, type_name in names.items():
            late = 0.0 if name == "/ins/Pose" else 0.3
            records.append((row[0] + late, name, pose_message(type_name, row)))
        records.append((row[0], "/no/Pose", pose_message(names["/ins/PoseStamped"], row, False)))
    records.append((START + 1, "/ins/Odometry", (names["/ins/Odometry"], b"\0\1\0\0")))
    path = bags.write(tmp_path / "bag", sorted(records, key=lambda record: record[0]), storage)

    def opened(name, **more):
        config = ego.Config.from_values({"reference": {"topic": name, **more}})
        recording = open_recording(path, config)
        return recording, joined(recording.truth()), " ".join(recording.warnings)

    for name in (*names, "/no/Pose", "PoseStamped"):
        _, found, said = opened(name)
        assert found["t"] == pytest.approx(ROWS[:, 0], abs=1e-6, rel=0)
        assert misses(found)[2:-2].max() < 0.002
        assert ("1 of 26" in said) == ("Odometry" in name)
    assert "several topics; set it to one of '/ins/Pose', '/no/Pose'" in opened("Pose")[2]
    assert "no topic with poses; set it to one of '/ins/Odometry'" in opened("/imu/data")[2]
    assert "both set; keep one" in opened("/ins/Pose", file="x.tum")[2]


def test_a_replay_is_scored_as_against_truth_csv(drive, replayed, simulated, tmp_path, capsys):
    expected, out = json.loads((replayed / "summary.json").read_text())["scores"], tmp_path / "out"
    named = out / "estimate.tum"
    out.mkdir()
    named.write_text(text_of(poses(simulated[0].truth)[::5]))

    def run(reference, *words):
        code = main(
            ["replay", str(drive), "--out", str(out), "--reference", str(reference), *words]
        )
        return code, "".join(capsys.readouterr())

    (drive / "truth.csv").write_text("t,vx\n0,0\n9,0\n")  # the one that is named wins
    code, said = run(named)
    assert code == 0 and "The estimates agree with the truth" in said and "warning" not in said
    scores = json.loads((out / "summary.json").read_text())["scores"]
    for name in ("vx", "vy", "vz", "wz", "roll", "pitch", "yaw", "z"):
        assert scores[name]["rmse"] == pytest.approx(expected[name]["rmse"], rel=0.05), name
    ours, theirs = (np.hypot(s["x"]["rmse"], s["y"]["rmse"]) for s in (scores, expected))
    assert ours == pytest.approx(theirs, rel=0.05)
    assert "would overwrite the input" in run(named, "--export", "tum")[1]
    code, said = run("absent.tum")
    assert code == 2 and "--reference absent.tum: no such file" in said


def test_a_reference_that_does_not_fit_says_what_to_set(short, simulated, tmp_path, monkeypatch):
    monkeypatch.setattr("radar_imu_ego.replaying.scores.START", 0.5)
    monkeypatch.setattr("radar_imu_ego.replaying.run.START", 0.5)
    folder, down = short(tmp_path / "drive"), [180.0, 0.0, 90.0]
    rows = poses(simulated[0].truth, rpy_deg=down)[:200] + np.array([100.0, *[0] * 7])
    (folder / "mocap.csv").write_text(f"{HEADER}\n{text_of(rows)}".replace(" ", ","))
    config = simulated[1]
    for values, words in (
        ({"topic": "/ins"}, "give a TUM file as reference.file"),
        ({"topic": "", "file": "ins.tum"}, "no such file; set reference.file"),
        ({"file": "mocap.csv"}, "with reference.time_offset"),
        ({"time_offset": -100.0}, "set reference.xyz and reference.rpy_deg"),
    ):
        config = config.with_values({"reference": values})
        assert words in ego.replay(folder, config).warnings[-1]
    result = ego.replay(folder, config.with_values({"reference.rpy_deg": down}))
    assert result.warnings == [] and result.summary["scores"]["vx"]["rmse"] < 0.1


@pytest.mark.parametrize("in_world", [False, True])
def test_an_odometrys_twist_is_used_where_its_poses_are_too_rough_and_slow(tmp_path, in_world):
    from support import bags

    true, mount = circling(times(20.0, 2)), {"xyz": [2.0, 0.5, 1.0], "rpy_deg": [180.0, 0.0, 30.0]}
    rows, ahead = poses(true, **mount), poses(circling(true["t"] + 1e-3), **mount)
    turn, span = Rotation.from_quat(rows[:, 4:]), ahead[:, :1] - rows[:, :1]
    step = (Rotation.from_quat(ahead[:, 4:]) * turn.inv()).as_rotvec()
    twist = [(ahead - rows)[:, 1:4] / span, step / span]
    twist = twist if in_world else [turn.inv().apply(part) for part in twist]
    rows[:, 1:4] += np.random.default_rng(0).normal(0.0, 0.3, (len(rows), 3))
    records = bags.imu_records(3)
    for row, linear, angular in zip(rows, *twist, strict=True):
        type_name, values = pose_message("nav_msgs/msg/Odometry", row)
        values["twist"] = {"twist": {"linear": bags.xyz(linear), "angular": bags.xyz(angular)}}
        records.append((row[0] + 0.1, "/odom", (type_name, values)))
    config = ego.Config.from_values({"reference": {"topic": "/odom", **mount}})
    recording = open_recording(bags.write(tmp_path / "bag", records), config)
    found = joined(recording.truth())
    assert len(found["t"]) == 40 and misses(found).max() < 0.005
    assert "wheel" not in recording.streams
