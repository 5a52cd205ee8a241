"""CSV as people save it gives the clean file's values, or a message that names the cause."""

import re
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pytest
from support.drive_files import (
    CONFIG,
    DOPPLER_HEADER,
    IMU_HEADER,
    assert_same,
    doppler_lines,
    imu_lines,
    read,
    seconds,
    text,
)

from radar_imu_ego import InputError
from radar_imu_ego.recordings.csv import fast as csv_fast
from radar_imu_ego.recordings.csv import reader as csv_reader

EPOCH = 1_700_000_000
IMU = text(IMU_HEADER, imu_lines(seconds(2, 0.01, EPOCH)))
DOPPLER = text(DOPPLER_HEADER, doppler_lines(seconds(2, 0.05, EPOCH + 0.003)))


def each_line(change):
    return lambda s: "".join(change(line) + "\n" for line in s.splitlines())


def header(change):
    return lambda s: change(s[: s.index("\n")]) + s[s.index("\n") :]


def stamps(change, name="t"):
    return lambda s: name + re.sub(r"(?m)^[\d.]+", lambda m: change(Decimal(m[0])), s)[1:]


def date(form, hours=0):
    start = datetime.fromtimestamp(EPOCH, timezone(timedelta(hours=hours)))
    return lambda t: f"{start + timedelta(milliseconds=int((t - EPOCH) * 1000)):{form}}"


SPELLINGS = {
    "mark": lambda s: s.encode("utf-8-sig"),
    "utf-16": lambda s: s.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda s: s.encode("utf-16-be"),
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "semicolons": lambda s: s.replace(",", ";"),
    "decimal commas": lambda s: s.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda s: '"' + s.replace(",", '" "').replace(".", ",").replace(" ", ",") + '"'
    ),
    "tabs": lambda s: s.replace(",", "\t"),
    "columns of spaces": lambda s: s.replace(",", "   "),
    "padding": lambda s: s.replace(",", " , "),
    "upper case": str.upper,
    "column order": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "blank rows": lambda s: s.replace("\n", "\n\n,,,\n", 7),
    "title": lambda s: "Logged by Jos\xe9, t in s\n\nsep=,\n".encode("cp1252") + s.encode(),
    "comments": lambda s: "# " + s + "# end, of, log\n",
    "notes": lambda s: header(lambda h: h[:-7] + ",note")(
        each_line(lambda x: x + ',"a, b"')(s)
    ).replace("a, b", "a\nb", 3),
    "closing separator": each_line(lambda line: line + ","),
    "no last line end": str.rstrip,
    "zeros after a power loss": lambda s: s + "\0" * 500,
    "header again": lambda s: s.replace("\n", "\n" + s[: s.index("\n") + 1], 1),
    "typeset minus": lambda s: s.replace("-", "\u2212"),
    "units in the header": header(
        lambda h: h.replace("t,", "Time [s],", 1).replace("az,", "az (m/s²),")
    ),
    "row of units": header(lambda h: h + "\n[s],,m/s,rad" * ("sensor" in h)),
    "t_ns": stamps(lambda t: str(int(t * 10**9)), "t_ns"),
    "t (µs)": stamps(lambda t: str(int(t * 10**6)), "t (µs)"),
    "t [ms]": stamps(lambda t: f"{t * 1000:.1f}", "t [ms]"),
    "nanoseconds": stamps(lambda t: str(int(t * 10**9))),
    "dates": stamps(date("%Y-%m-%dT%H:%M:%S.%fZ")),
    "dates in a zone": stamps(date("%Y-%m-%d %H:%M:%S.%f%z", -5.5)),
}
GUESSED = {
    "read as ms": stamps(lambda t: str(int(t * 1000))),
    "read as us": stamps(lambda t: str(int(t * 10**6))),
    "no time zone": stamps(date("%d.%m.%Y %H:%M:%S.%f")),
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    batch, warnings = read(tmp_path_factory.mktemp("clean"), imu=IMU, doppler=DOPPLER)
    assert not warnings
    assert batch.tables["imu"]["t"][1] == 1700000000.01
    assert batch.columns("imu", "ax", "wy", "wz")[1].tolist() == [0.8415, -2e-5, 1]
    assert batch.tables["doppler"]["sensor"][:4].tolist() == [0, 0, 1, 1]
    return batch


@pytest.fixture(params=["numpy", "pyarrow", "small blocks"])
def reader(request, monkeypatch):
    if request.param == "pyarrow":
        pytest.importorskip("pyarrow")
        monkeypatch.setattr(csv_reader, "_LARGE_FILE", 0)
    if request.param == "small blocks":
        monkeypatch.setattr(csv_reader, "BLOCK_BYTES", 211)
    return request.param


@pytest.mark.parametrize("name", SPELLINGS)
def test_spelling_gives_the_clean_values(name, clean, reader, tmp_path):
    change = SPELLINGS[name]
    batch, warnings = read(tmp_path, imu=change(IMU), doppler=change(DOPPLER))
    assert_same(batch, clean)
    assert not warnings


@pytest.mark.parametrize("said", GUESSED)
@pytest.mark.parametrize("stream", ["imu", "doppler"])
def test_one_file_in_another_unit_of_time(said, stream, clean, tmp_path):
    files = {"imu": IMU, "doppler": DOPPLER}
    batch, warnings = read(tmp_path, **{**files, stream: GUESSED[said](files[stream])})
    assert_same(batch, clean)
    assert len(warnings) == 1 and said in warnings[0] and f"{stream}.csv" in warnings[0]


def test_nanoseconds_from_zero(tmp_path):
    batch, _ = read(tmp_path, imu=imu_lines(range(0, 10**9, 10**7)))
    np.testing.assert_array_equal(batch.tables["imu"]["t"], np.arange(100) / 100)


def test_clean_files_take_the_fast_path(reader, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_reader.CsvReader, "_by_cells", None)
    if reader == "pyarrow":
        monkeypatch.setattr(csv_fast, "_by_numpy", None)
    change = SPELLINGS["decimal commas"]
    assert_same(read(tmp_path, imu=IMU, doppler=change(DOPPLER))[0], clean)


@pytest.mark.parametrize("cell", ["", "nan", "NaN", "N/A", "#N/A"])
def test_not_measured(cell, reader, tmp_path):
    batch, _ = read(tmp_path, imu=IMU.replace("0.8415", cell, 1))
    assert np.flatnonzero(np.isnan(batch.tables["imu"]["ax"])).tolist() == [1]


@pytest.mark.parametrize("end", ["17000", "1700000002.0,0.1,-", "1700000002.0,1,1,1,1,1,2e-"])
def test_a_cut_last_line_is_left_out(end, clean, reader, tmp_path):
    batch, warnings = read(tmp_path, imu=IMU + end, doppler=DOPPLER)
    assert_same(batch, clean)
    assert "line 202: the last line is cut off" in warnings[0]


def test_header_units_are_converted_once(tmp_path):
    files = {
        "imu": "t,ax (g),ay,az,wx [deg/s],wy,wz\n0.5,2,0,0,180,0,0\n",
        "wheel": "t,Speed_kmh\n0.5,36\n",
    }
    batch, _ = read(tmp_path, **files)
    assert batch.columns("imu", "ax", "wx")[0] == pytest.approx([19.6133, np.pi])
    assert batch.tables["wheel"]["speed"][0] == pytest.approx(10.0)
    batch, _ = read(tmp_path, CONFIG.with_values({"imu.accel_unit": "g"}), **files)
    assert batch.tables["imu"]["ax"][0] == pytest.approx(2.0)


def test_near_misses_are_named(tmp_path):
    _, warnings = read(tmp_path, imu=IMU, doppler=DOPPLER.replace("azimuth", "azimut"), wheels="")
    assert "if it is azimuth" in warnings[0] and "name it wheel.csv" in warnings[1]


REFUSED = {
    "line 3: ax 'high' is not a number": IMU.replace("0.8415", "high", 1),
    "line 3: 8 cells under a header of 7": IMU.replace("0.8415", "0,8415", 1),
    "line 3: 6 cells under a header of 7": IMU.replace("0.8415,", "", 1),
    "line 3: ax '1,841' may hold a decimal or a thousands": IMU.replace("0.8415", '"1,841"', 1),
    "line 3: a quote is not closed": IMU.replace("0.8415", '"0.8415', 1),
    "no column wz": IMU.replace("wz", "temperature"),
    "two columns are named ax": IMU.replace("ay", "AX"),
    "no header that names": IMU[len(IMU_HEADER) :],
    "it has no rows": IMU_HEADER,
    "unit 'ft/s2' is not known": IMU.replace("ax", "ax [ft/s2]"),
    "which is the day and which the month": stamps(date("01/02/%Y %H:%M:%S.%f"))(IMU),
    "seconds, milliseconds or a count of rows": imu_lines(range(100)),
    "count of days": imu_lines(45000.5 + np.arange(100) / 8.64e6),
    "no row has a time": imu_lines([0] * 100),
    "line 202: longer than the limit": IMU + "1" * 70_000 + "\n",
    "a spreadsheet or zip file": b"PK\x03\x04" + bytes(100),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusal_names_the_cause(message, reader, tmp_path):
    with pytest.raises(InputError, match=f"imu.csv.*{re.escape(message)}"):
        read(tmp_path, imu=REFUSED[message])


def test_limits_of_a_scan_and_of_names(tmp_path):
    scan = [f"{EPOCH}.5,front,1,0"] * 100_000
    assert read(tmp_path, imu=IMU, doppler=scan)[0].count("doppler") == 100_000
    with pytest.raises(InputError, match="one stamp than the limit of 100000"):
        read(tmp_path, imu=IMU, doppler=[*scan, scan[0]])
    with pytest.raises(InputError, match="limit of 256"):
        read(tmp_path, imu=IMU, doppler=[f"{EPOCH},radar{i},1,0" for i in range(257)])


def test_damaged_bytes_never_crash(tmp_path):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(200):
        files = {"imu": bytearray(IMU[:900].encode()), "doppler": bytearray(DOPPLER[:400].encode())}
        for data in files.values():
            for place in rng.integers(len(data), size=rng.integers(3)):
                data[place] = rng.choice(list(b'\0\xff\n\r,;"-e.:9 '))
        try:
            read(tmp_path, **files)
            outcomes.add("read")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
