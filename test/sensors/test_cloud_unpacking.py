"""Clouds from their bytes: machine code and its twin, against the reading of any message."""

import numpy as np
import pytest
from support.bags import cloud, message

from radar_imu_ego import Estimator
from radar_imu_ego.filter.compilation.native import Compiled
from radar_imu_ego.sensors.messages import BadMessage
from radar_imu_ego.sensors.radar import reading
from radar_imu_ego.sensors.radar.reading import ScanReader
from radar_imu_ego.simulation import car

KINDS = ["i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8"]
GOOD = {"x": [1, 2], "y": [0, 1], "v": [3, 4]}


@pytest.fixture(scope="module", params=["numpy", "numba"])
def config(request):
    pytest.importorskip(request.param)
    config = car(kernel=request.param)
    assert Estimator(config).compiled == (request.param == "numba")
    return config


def read(reader, content, **change):
    """The scan's columns, or the complaint."""
    type_name, values = content
    msg = message(type_name, **values | change)
    try:
        scan = reader.read(msg, type_name, 1.0, msg.header.frame_id, {})
    except BadMessage as error:
        return str(error)
    return scan.radial_velocity, scan.azimuth, scan.elevation, scan.range


def assert_read_alike(config, earlier, content, **change):
    """By a reader that has seen a cloud before, and by a new one, which takes the general way."""
    reader = ScanReader(config, "front")
    read(reader, earlier)
    ours, theirs = (read(r, content, **change) for r in (reader, ScanReader(config, "front")))
    if isinstance(theirs, str):
        assert ours == theirs
        return theirs
    for one, other in zip(ours, theirs, strict=True):
        assert (one is None) == (other is None)
        if one is not None:
            np.testing.assert_allclose(one, other, 1e-14)
    return ours


def test_a_cloud_like_the_last_takes_one_call_of_the_chosen_kernel(config, monkeypatch):
    reader, calls, call = ScanReader(config, "front"), [], Compiled.__call__
    read(reader, cloud(**GOOD))
    monkeypatch.delattr(reading, "columns_at")
    monkeypatch.setattr(Compiled, "__call__", lambda *args: calls.append(1) or call(*args))
    first = read(reader, cloud(**GOOD))
    assert read(reader, cloud(x=[1, 1, 0], y=[0, 0, 0], v=[5, 6, 7]))[0].tolist() == [5, 6]
    assert first[0].tolist() == [3, 4]  # the check of the set-up keeps a scan for seconds
    assert len(calls) == 2 * (config.kernel == "numba")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", "<>")
def test_any_bytes_in_every_layout(config, kind, order):
    rng = np.random.default_rng(KINDS.index(kind))
    for names, padding in (("vzyx", 3), ("xyv", 0)):
        content = cloud(1.0, "", order + kind, 3, padding, 5, **dict.fromkeys(names, [1] * 60))
        noise = rng.integers(0, 256, len(content[1]["data"]), np.uint8)
        with np.errstate(invalid="ignore"):  # some are signalling NaNs
            assert len(assert_read_alike(config, content, content, data=noise)[0]) > 50


@pytest.mark.parametrize(
    ("x", "z", "kept"),
    [
        ([0, np.nan, -np.inf, 1, -2], [0, 1, 1, 0, 0], 2),
        ([0, 0, 0, 1e200, 1e-200], [0, 1, np.nan, 1e200, 1e-200], 3),
        ([0] * 5, [0] * 5, 0),
    ],
)
def test_fillers_level_clouds_and_extremes(config, x, z, kept):
    earlier = cloud(kind="<f8", x=[1], y=[1], z=[1], v=[1])
    content = cloud(kind="<f8", x=x, y=[0] * 5, z=z, v=[1, 2, 3, 4, np.nan])
    assert len(assert_read_alike(config, earlier, content)[0]) == kept


@pytest.mark.parametrize(
    "change",
    [
        {"data": np.zeros(23, np.uint8)},
        {"width": 3},
        {"point_step": 11},
        {"height": 2, "width": 1, "row_step": 4},
        {"height": 2, "width": 1, "row_step": 13},
        {"width": 100_001, "data": np.ones(1_200_012, np.uint8)},
        {"fields": [{"name": name, "datatype": 7, "offset": 9} for name in "xyv"]},
    ],
)
def test_a_malformed_cloud_is_refused_after_good_ones_too(config, change):
    assert isinstance(assert_read_alike(config, cloud(**GOOD), cloud(**GOOD), **change), str)


@pytest.mark.parametrize(
    ("earlier", "content"),
    [
        (cloud(**GOOD), cloud(kind=">f4", **GOOD)),
        (cloud(**GOOD), cloud(**dict(reversed(GOOD.items())))),
        (cloud(**GOOD), cloud(frame="body", **GOOD)),
        (cloud(frame="body", **GOOD), cloud(frame="body", **GOOD)),
        (cloud(x=[1], y=[1], vx=[2], vy=[3]),) * 2,
        (cloud(azimuth=[1], range=[2], v=[3]),) * 2,
    ],
)
def test_other_layouts_frames_and_quantities(config, earlier, content):
    assert len(assert_read_alike(config, earlier, content)[0])


def test_points_count_from_where_the_radar_is_placed_later(config):
    reader = ScanReader(config, "front")
    read(reader, cloud(**GOOD))
    reader.place(config.with_values({"radars.front.moved_xyz": [-2, 0, 0]}), lambda *_: None)
    for _ in range(2):
        assert read(reader, cloud(**GOOD))[3][0] == 3
