import ctypes
import shutil
import sqlite3
import struct
import sys
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest
from support import message_types as types
from support.bags import START, beam, cloud, imu_records, write
from support.drive_files import assert_same
from support.mcap import write_mcap

from radar_imu_ego.config import Config
from radar_imu_ego.errors import InputError
from radar_imu_ego.recordings.bags import compression as bag_compression
from radar_imu_ego.recordings.bags import recording as bag_module
from radar_imu_ego.recordings.bags.folder import Bag
from radar_imu_ego.recordings.bags.libraries import Rosbag2File
from radar_imu_ego.recordings.bags.mcap import McapFile
from radar_imu_ego.recordings.bags.recording import BagRecording
from radar_imu_ego.recordings.bags.sqlite import SqliteFile
from radar_imu_ego.recordings.recording import open_recording, read_all

FORMS = [
    *((storage, mode) for storage in ("sqlite3", "mcap") for mode in (None, "FILE", "MESSAGE")),
    ("mcap", "STORAGE"),
    *(("ros1", mode) for mode in (None, "BZ2", "LZ4")),
]
OTHERS_BAGS = {
    **{"bagel_db3_zstd": 6, "bagel_mcap": 15, "bagel_mcap_zstd": 6, "nebula_ars548": 2},
    **{
        f"rosbag2_{storage}_{name}": count
        for storage in ("mcap", "sqlite3")
        for name, count in {
            **{"cdr_test": 7, "convert_a": 150, "no_metadata": 3177, "seek": 5},
            **{"service_events": 10, "talker": 20, "wbag_split": 6074},
        }.items()
    },
}


def numbers(path):
    """The ax of each IMU message, and the warnings."""
    recording = open_recording(path, Config())
    return read_all(recording).column("imu", "ax").tolist(), recording.warnings


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_every_form_is_read_whole_and_left_alone(tmp_path, storage, compression):
    file = write(tmp_path / "bag", imu_records(60), storage, compression)
    before = contents(tmp_path)
    assert numbers(file) == numbers(file.parent) == (list(range(60)), [])
    assert contents(tmp_path) == before


@pytest.fixture
def only_c_libraries(monkeypatch):
    """As after rosdep: call it once the bags are written."""
    if not (find_library("zstd") and find_library("lz4")):
        pytest.skip("libzstd or liblz4 is not installed")

    def hide():
        modules = ("lz4.frame", "compression.zstd", "backports.zstd", "zstandard")
        for name in (*modules, "rosbags.rosbag2", "rosbag2_py"):
            monkeypatch.setitem(sys.modules, name, None)

    return hide


@pytest.mark.parametrize(("storage", "compression"), [form for form in FORMS if form[1]])
def test_compressed_bags_need_no_python_module(tmp_path, only_c_libraries, storage, compression):
    file = write(tmp_path / "bag", imu_records(600), storage, compression)
    only_c_libraries()
    assert numbers(file) == (list(range(600)), [])


@pytest.mark.parametrize("name", ["zstd", "lz4"])
@pytest.mark.parametrize("size", [0, 1 << 17, 1_000_003])
def test_c_libraries_unpack_in_pieces_and_tell_damage(only_c_libraries, name, size):
    module = pytest.importorskip("lz4.frame" if name == "lz4" else "rosbags.rosbag2.writer")
    plain = np.random.default_rng(1).integers(4, size=size, dtype=np.uint8).tobytes()
    packed = (module if name == "lz4" else module.zstd).compress(plain)
    only_c_libraries()
    assert bag_compression.decompress(name, packed, Path("bag")) == plain
    pieces = [packed[at : at + 999] for at in range(0, len(packed), 999)]
    assert b"".join(bag_compression.unpacked(name, pieces, Path("bag"))) == plain
    start = bag_compression.decompress(name, packed[: len(packed) // 2], Path("bag"))
    assert plain.startswith(start) and len(start) >= size // 2 - (1 << 17)
    with pytest.raises(ValueError, match="damaged"):
        bag_compression.decompress(name, b"junk" + packed, Path("bag"))


def packer(name):
    module = pytest.importorskip(
        {"lz4": "lz4.frame", "zstd": "rosbags.rosbag2.writer"}.get(name, name)
    )
    return (module.zstd if name == "zstd" else module).compress


@pytest.mark.parametrize("by", ["modules", "C libraries"])
@pytest.mark.parametrize("name", ["zstd", "lz4", "bz2"])
def test_every_frame_is_unpacked(request, name, by):
    parts = [b"first", b"", bytes(1 << 17), b"last"]
    packed = b"".join(map(packer(name), parts))
    if by == "C libraries":
        request.getfixturevalue("only_c_libraries")()
    for size in (1, 7, len(packed)):
        blocks = [packed[at : at + size] for at in range(0, len(packed), size)]
        found = bag_compression.unpacked(name, [*blocks, bytes(9)], Path("bag"))
        assert b"".join(found) == b"".join(parts)
    with pytest.raises(ValueError, match="damaged"):
        bag_compression.decompress(name, packed + b"junk that is no frame", Path("bag"))


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_zstd_file_of_several_frames_is_whole(tmp_path, storage):
    file, pack = write(tmp_path / "bag", imu_records(200), storage), packer("zstd")
    plain = file.read_bytes()
    frames = [pack(plain[at : at + 9000]) for at in range(0, len(plain), 9000)]
    # As pzstd writes it: before each frame, one to be skipped that holds its size.
    frames = [struct.pack("<3I", 0x184D2A50, 4, len(frame)) + frame for frame in frames]
    file.unlink()
    file = Path(f"{file}.zstd")
    file.write_bytes(b"".join(frames))
    assert numbers(file.parent) == (list(range(200)), [])
    file.write_bytes(b"".join(frames[:-2]) + b"junk that is no frame")
    found, (warning,) = numbers(file)
    assert found == list(range(len(found))) and len(found) > 120 and "damaged" in warning


def test_a_large_lz4_block_comes_whole_from_a_frame_without_its_end(only_c_libraries):
    lz4 = pytest.importorskip("lz4.frame")
    packed = lz4.compress(bytes(1 << 20), block_size=lz4.BLOCKSIZE_MAX1MB)
    only_c_libraries()
    assert len(bag_compression.decompress("lz4", packed[:-4], Path("bag"))) == 1 << 20


@pytest.mark.parametrize(
    ("form", "remedy"), [(("mcap", "STORAGE"), "libzstd1"), (("ros1", "LZ4"), "liblz4-1")]
)
def test_without_any_library_the_remedy_is_named(
    tmp_path, monkeypatch, only_c_libraries, form, remedy
):
    file, load = write(tmp_path / "bag", imu_records(5), *form), ctypes.CDLL
    only_c_libraries()
    bag_compression._function.cache_clear()
    monkeypatch.setattr(ctypes, "CDLL", lambda name: load(f"absent-{name}"))
    with pytest.raises(InputError, match=f"{file.name}: is compressed.*apt install {remedy}"):
        numbers(file)


def test_a_path_may_hold_what_a_uri_may_not(tmp_path):
    write(tmp_path / "bag", imu_records(5))
    assert numbers((tmp_path / "bag").rename(tmp_path / "50% #2?")) == (list(range(5)), [])


@pytest.mark.parametrize(("name", "count"), OTHERS_BAGS.items())
def test_other_peoples_bags_are_read_whole_then_refused_for_lack_of_an_imu(data, name, count):
    path, warnings = data(f"ros2-bags/{name}"), []
    bag = Bag(path, warnings.append)
    assert len(list(bag.messages(bag.topics))) == count
    assert len(warnings) == ("no_metadata" in name)
    with pytest.raises(InputError, match=rf"imu\.topic.*holds {count} messages"):
        open_recording(path, Config())


def test_an_empty_bag_is_refused_as_such(data):
    with pytest.raises(InputError, match="nothing was recorded"):
        open_recording(data("ros2-bags/rosbag2_sqlite3_empty"), Config())


def test_ros1_bags_read_as_in_rosbags(data):
    from rosbags.rosbag1 import Reader

    path = data("ros1-bags/imu_tools_sparkfun_razor.bag")
    with Reader(path) as reader:
        expected = [(link.topic, t, raw) for link, t, raw in reader.messages()]
    bag = Bag(path, pytest.fail)
    found = list(bag.messages(bag.topics))
    assert sorted(found) == sorted(expected)
    assert [t for _, t, _ in found] == [t for _, t, _ in expected]


@pytest.mark.parametrize(("storage", "scanner"), [("sqlite3", SqliteFile), ("mcap", McapFile)])
def test_reading_without_the_index_gives_the_same(tmp_path, storage, scanner):
    # Clouds larger than a page, and topics written one after the other.
    clouds = [(START + i / 7, "/points", cloud(x=range(300 * i + 1))) for i in range(9)]
    file = write(tmp_path / "bag", imu_records(200) + clouds, storage)
    bag, scanned = Bag(file, pytest.fail), scanner(file)
    assert scanned.topics == bag.topics and not scanned.damaged
    assert sorted(scanned.messages(bag.topics)) == sorted(bag.messages(bag.topics))


def test_ros1_topics_written_one_after_the_other_arrive_by_time(tmp_path):
    beams = [(START + i / 100 + 0.005, "/doppler", beam()) for i in range(200)]
    bag = Bag(write(tmp_path / "bag", imu_records(200) + beams, "ros1"), pytest.fail)
    assert [topic for topic, _, _ in bag.messages(bag.topics)] == ["/imu/data", "/doppler"] * 200


@pytest.mark.parametrize(("profile", "compression"), [("ros1", ""), ("ros1", "lz4"), ("", "zstd")])
def test_ros1_messages_in_mcap_read_as_in_their_bag(tmp_path, profile, compression):
    clouds = [(START + i / 7, "/points", cloud(x=[1, 2], y=[i, 0], v=[-3, i])) for i in range(9)]
    source = write(tmp_path / "old", imu_records(250) + clouds, "ros1")
    bag, config = Bag(source, pytest.fail), Config.from_values({"radars.names": ["front"]})
    records = [(round(START * 1e9), "/log", "foxglove.Log", "json", b"{}")] + [
        (t, topic, bag.topics[topic].type.replace("/msg/", "/"), "ros1", data)
        for topic, t, data in bag.messages(bag.topics)
    ]
    (tmp_path / "new").mkdir()
    pack = packer(compression) if compression else bytes
    file = write_mcap(tmp_path / "new" / "drive.mcap", records, profile, compression, pack)
    expected = read_all(open_recording(source, config))
    assert expected.count("doppler") == 18
    for path in (file, file.parent):
        recording = open_recording(path, config)
        assert_same(read_all(recording), expected)
        assert recording.warnings == []
    file.write_bytes(file.read_bytes()[:-200])
    found, warnings = numbers(file)
    assert found[:190] == list(range(190)) and "cut off" in warnings[0]


@pytest.mark.parametrize("zeros", [False, True])
@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_a_bag_that_is_cut_off_gives_what_it_holds(tmp_path, storage, zeros):
    file = write(tmp_path / "bag", imu_records(400), storage)
    (file.parent / "metadata.yaml").unlink(missing_ok=True)
    whole = file.read_bytes()
    for share in (0.45, 0.8):
        kept = whole[: int(share * len(whole))]
        file.write_bytes(kept.ljust(len(whole), b"\0") if zeros else kept)
        before = contents(tmp_path)
        found, warnings = numbers(file.parent)
        assert found == list(range(len(found)))
        # Each message that is left holds one acceleration of 9.81; a page holds 12 messages.
        assert len(found) >= kept.count(struct.pack("<d", 9.81)) - (
            12 if storage == "sqlite3" else 1
        )
        assert any("cut off" in text and f"the {len(found)} messages" in text for text in warnings)
        assert contents(tmp_path) == before


@pytest.mark.parametrize("storage", ["sqlite3", "mcap"])
def test_a_real_recording_that_is_cut_off(tmp_path, data, storage):
    (source,) = data(f"recorded-on-jazzy/{storage}").glob("*_0.*")
    (tmp_path / source.name).write_bytes(source.read_bytes()[: source.stat().st_size // 2])
    whole, (found, warnings) = numbers(source)[0], numbers(tmp_path)
    assert len(found) > 0.45 * len(whole) and found == whole[: len(found)]
    assert len(warnings) == 2


def test_a_ros1_recorder_that_died_within_a_chunk(tmp_path):
    file = write(tmp_path / "bag", imu_records(40), "ros1")
    raw = bytearray(file.read_bytes())
    at = raw.index(b"index_pos=") + 10
    raw[at : at + 8] = bytes(8)
    chunk = 4096 + 13 if raw[4096 + 13] else 4096 + 21
    at = chunk + 4 + raw[chunk]
    size = struct.unpack_from("<I", raw, at)[0]
    raw[at : at + 4] = bytes(4)
    active = tmp_path / "drive.bag.active"
    active.write_bytes(raw[: at + 4 + size - 10])
    found, (warning,) = numbers(active)
    assert found == list(range(39)) and "cut off" in warning


def test_rows_that_are_only_in_the_write_ahead_log_count(tmp_path):
    file, copy = write(tmp_path / "bag", imu_records(100)), tmp_path / "copy"
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("PRAGMA journal_mode=WAL")
    database.execute(
        "INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT topic_id, timestamp + 1000000000, data FROM messages"
    )
    shutil.copytree(file.parent, copy)
    database.close()
    before = contents(copy)
    assert numbers(copy)[0] == 2 * list(range(100))
    assert contents(copy) == before


def test_damage_within_a_file_costs_only_that_part(tmp_path):
    file = write(tmp_path / "bag", imu_records(400))
    raw = bytearray(file.read_bytes())
    page = raw.index(struct.pack("<3d", 200, 0, 9.81)) // 4096 * 4096
    raw[page : page + 4096] = bytes(4096)
    file.write_bytes(raw)
    found, (warning,) = numbers(file.parent)
    assert 388 <= len(found) < 400 and found[-1] == 399
    assert f"only {len(found)} of" in warning


@pytest.mark.parametrize("storage", ["sqlite3", "mcap", "ros1"])
def test_any_damage_ends_in_data_or_a_refusal(tmp_path, storage):
    file, rng = write(tmp_path / "bag", imu_records(30), storage), np.random.default_rng(1)
    whole, outcomes = file.read_bytes(), set()
    for _ in range(40):
        raw = np.frombuffer(whole, np.uint8).copy()
        raw[rng.integers(len(raw), size=20)] = rng.integers(256, size=20)
        file.write_bytes(raw[: rng.choice([len(raw), rng.integers(len(raw))])].tobytes())
        try:
            outcomes.add(len(numbers(file)[0]) > 0)
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_rosbag2_py_gets_no_mcap_file_since_a_damaged_one_crashes_it(tmp_path, monkeypatch):
    file = write(tmp_path / "bag", imu_records(5), "mcap")
    monkeypatch.setattr(Rosbag2File, "_open", lambda _: pytest.fail("given to rosbag2_py"))
    assert numbers(file) == (list(range(5)), [])


def test_split_files_in_order_and_missing_ones_named(tmp_path):
    folder, records = tmp_path / "split", imu_records(30)
    folder.mkdir()
    for i, number in enumerate((2, 9, 10)):
        file = write(tmp_path / str(i), records[10 * i : 10 * i + 10], "mcap")
        file.rename(folder / f"run_{number}.mcap")
    (folder / "run_11.mcap").touch()
    found, warnings = numbers(folder)
    assert found == list(range(30)) and "is missing" in warnings[0] and "run_11" in warnings[1]
    listed = "rosbag2_bagfile_information: {relative_file_paths: [run_1.mcap, x/run_2.mcap]}"
    (folder / "metadata.yaml").write_text(listed)
    found, (warning,) = numbers(folder)
    assert found == list(range(10)) and "lacks 'run_1.mcap'" in warning


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.mcap": b""}, "is empty"),
        ({"a.db3": b"version https://git-lfs"}, "does not begin as a bag does"),
        ({"a.bag": b"#ROSBAG V1.2\n"}, "format 2.0"),
        ({"a.mcap": b"\x89MCAP0\r\n\1"}, "cut off before the first"),
        ({"metadata.yaml": b"{}"}, "no .mcap or .db3 file"),
        ({"monday.bag": b"", "tuesday.bag": b""}, "several bags"),
    ],
)
def test_refusals_give_their_reason(tmp_path, files, cause):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path, Config())


def test_types_decode_where_the_bag_holds_no_definitions(tmp_path):
    scan = (types.RADAR_SCAN, {"returns": [{"range": 2.0, "doppler_velocity": -4.0}]})
    records = [*imu_records(3), (START, "/doppler", beam(frame="a")), (START + 1, "/b", scan)]
    file = write(tmp_path / "bag", records)
    database = sqlite3.connect(file)
    database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3")
    database.close()
    config = Config.from_values({"radars.names": ["a", "b"], "radars.b.topic": "b"})
    assert read_all(BagRecording(file, config)).column("doppler", "radial_velocity").tolist() == [
        -1,
        -4,
    ]


def test_bad_messages_are_counted_and_an_imu_of_nothing_else_is_refused(tmp_path):
    junk = (START + 0.015, "/imu/data", (types.IMU, b"\0\1\0\0junk"))
    found, (warning,) = numbers(write(tmp_path / "some", [*imu_records(3), junk]))
    assert found == [0, 1, 2] and "1 of 4 messages on '/imu/data'" in warning
    with pytest.raises(InputError, match="do not decode as sensor_msgs/msg/Imu"):
        numbers(write(tmp_path / "all", [junk]))


@pytest.mark.parametrize("storage", ["sqlite3", "ros1"])
def test_batches_are_bounded_and_arrivals_rise_across_them(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(bag_module, "BATCH_ROWS", 40)
    recording = BagRecording(write(tmp_path / "bag", imu_records(100), storage), Config())
    seen = [(batch.column("imu", "arrival"), recording.progress) for batch in recording.batches()]
    assert [(len(arrival), progress) for arrival, progress in seen] == [
        (40, 0.4),
        (40, 0.8),
        (20, 1),
    ]
    assert np.concatenate([arrival for arrival, _ in seen]).tolist() == list(range(100))
