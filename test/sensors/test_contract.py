"""What every sensor of the registry must do.

A new sensor or parameter is covered as it stands. Where it needs an entry in one of the tables
here, or in RIGS of support/rigs.py, the test that fails says which.
"""

import re
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from support.filter_runs import column, copied, error, run, sensor
from support.jacobians import differences, scattered
from support.rigs import RIGS, TRACK, Rig

from radar_imu_ego.batch import Batch
from radar_imu_ego.config import load_config
from radar_imu_ego.estimate import COLUMNS
from radar_imu_ego.estimators.ekf.dispatch import use_event
from radar_imu_ego.estimators.ekf.plan import Plan
from radar_imu_ego.estimators.estimator import Estimator
from radar_imu_ego.estimators.events import Encoder
from radar_imu_ego.filter import records as r
from radar_imu_ego.recordings.bags.writer import write_bag
from radar_imu_ego.recordings.decoder import Decoder
from radar_imu_ego.recordings.drives.writer import write_drive
from radar_imu_ego.recordings.recording import open_recording, read_all
from radar_imu_ego.recordings.tf.frames import sensor_mounts
from radar_imu_ego.sensors.messages import BadMessage
from radar_imu_ego.sensors.registry import IMU, kind_of
from radar_imu_ego.sensors.tables import batch_of

# Parameters go by the kind's name and their own, as "wheel.scale".

#: A value that shows the parameter's effect, where that of ``other_values`` does not.
VALUES = {
    "imu.accel_range": 5.0,
    "imu.gyro_range": 0.1,
    "imu.mount_warn_deg": 45.0,
    **{f"radar.{name}": ["y", "x"] for name in ("position_fields", "velocity_fields")},
    **{f"radar.{name}": [1.0, 2.0, 3.0] for name in ("moved_xyz", "moved_rpy_deg")},
    "radar.dh.d": [0.3, 0.05],
    "radar.min_range": 30.0,
    "radar.max_doppler": 6.0,
    "wheel.yaw_rate_scale": -1.0,
    "wheel.each_sign": [1.0, 1.0, -1.0, 1.0],
    "mag.offset": [1e-5, -2e-5, 1e-5],
    "mag.field_strength": 9e-5,
    "mag.tolerance": 1e-3,
}
_TRACKED = {"track_mount": True, "gyro_bias_std": 0.0, "accel_bias_std": 0.0}
_ODOMETRY = Rig(kind_of("wheel"), errors={"odometry": True})
_BENT = {"imu_angle_deg": (0.0, 8.0, 0.0)}
#: The one rig in which a parameter acts, where it does not in all of its kind's.
ACTS_IN = {
    "imu.mount_warn_deg": Rig(IMU, _TRACKED, replace(TRACK, duration=3.0), _BENT),
    "mag.tolerance": replace(RIGS["mag"], errors={"hard_iron": (5e-6, 0.0, 0.0)}),
    "wheel.signed": replace(RIGS["wheel"], track=replace(TRACK, speed=-3.0)),
    "wheel.dead_band": replace(RIGS["wheel"], track=replace(TRACK, speed=0.0)),
    **{f"wheel.{name}": _ODOMETRY for name in _ODOMETRY.parameters if "yaw_rate" in name},
    "wheel.yaw_rate_scale": replace(_ODOMETRY, track=replace(TRACK, duration=4.0)),
    **{f"radar.{name}": RIGS["radar"] for name in ("azimuth_sign", "elevation_sign")},
    **{f"radar.{name}": RIGS["radar"] for name in ("xyz", "rpy_deg", "type", "doppler_field")},
    **{f"radar.{name}": RIGS["radar"] for name in ("scan_std", "turn_lag_std", "min_range")},
    **{f"radar.{name}": RIGS["beam"] for name in RIGS["beam"].parameters if name[:3] == "dh."},
    "radar.range_std": RIGS["beam"],
    **{
        f"radar.{n}": RIGS["radar"] for n in RIGS["radar"].parameters if re.search("field|moved", n)
    },
    "radar.scan_window": RIGS["radar"],
    "radar.angle_unit": RIGS["radar"].changed("radars.own.type", "radar_scan"),
}
#: Numbers and switches that act as a message is decoded. Texts may always.
DECODING = {"imu.gravity_removed", "wheel.radius"}
DECODING |= {"radar.moved_xyz", "radar.moved_rpy_deg"}
#: These act only on messages that the simulator does not send: see bags/test_radar_messages.py.
ELSEWHERE = {"radar.scan_window"}

#: Tuning that holds a point of linearisation back from the state; zero lets it follow.
DEAD_BANDS = (
    "radar_imu_ego.sensors.radar.model.BOUNCE",
    "radar_imu_ego.filter.kinematics.LAG_SIGMAS",
)
#: States whose columns are exact only while the errors are zero, by kind and number of the update.
LEVEL_ONLY = {("radar", 1): r"\.angle_|ride_height|body_road"}
#: States whose products with other errors are left out of those errors' columns.
SECOND_ORDER = r"gyro_delay|lag$|false_turn"
#: The state that a model corrects by itself, with no rows for the filter.
WITHOUT_ROWS = {"mag": "heading"}

#: Switches that add errors which no parameter undoes. Tests of their own hold their effect.
ADD_ERRORS = {"imu.in_cab"}

FORMS = RIGS | {"odometry": _ODOMETRY}
each_rig = pytest.mark.parametrize("rig", FORMS.values(), ids=FORMS)


def same(a, b, tolerance=1e-9):
    return a.shape == b.shape and np.allclose(a, b, 0.0, tolerance, equal_nan=True)


@pytest.fixture
def updates(monkeypatch):
    """The Jacobian and residual of each update that a model asks for, none of which is made."""
    found = []

    def note(x, P, H, residual, noise, rows, size, *_):
        found.append((H[:rows, :size].copy(), residual[:rows].copy()))

    monkeypatch.setattr("radar_imu_ego.filter.kalman.correct", note)
    for name in DEAD_BANDS:
        monkeypatch.setattr(name, 0.0)
    return found


@pytest.mark.parametrize("errors", ["none", "all but the second order", "all"])
@pytest.mark.parametrize("name", [name for name, rig in FORMS.items() if rig.kind.models])
def test_jacobians(name, errors, updates):
    """Of each model's ``use``, with a sample of the drive and a state that has nothing of it."""
    rig, tested = FORMS[name], set()
    plan = Plan(rig.config)
    names, events = [state.name for state in plan.states], Encoder(plan).batch(rig.drive.batch)
    for source, feed in enumerate(plan.feeds):
        if feed.sensor != rig.name:
            continue
        f, event = scattered(plan, seed=source), events[events[:, r.SOURCE] == source][-1]
        for i in (i for i, state in enumerate(names) if re.search(SECOND_ORDER, state)):
            f.x[i] = 0.03 if errors == "all" else 0.0
        for i in range(r.CORE, len(names)) if errors == "none" else ():
            f.x[i] = f.x[i] if i == f.map.i_heading else plan.states[i].mean
        f.P[:] = 0.01 * np.eye(len(f.P))
        f.aiding.gate, f.time.t = 1e9, event[r.T] + 0.004
        aid = f.aids[source]
        aid.variance = 1e-20  # which closes the dead band of the steady velocity
        aid.status.start_count = f.start.count
        if hasattr(aid, "steady_speed"):
            aid.steady_speed = 1e3  # beyond the estimate, from the reading

        def predicted(f=f, event=event, source=source):
            updates.clear()
            trial = deepcopy(f)
            assert use_event(trial, event), "the model does not use its simulated sample"
            innovation = trial.aids[source].status.innovation
            return -np.hstack([residual for _, residual in updates] or [innovation])

        numeric = differences(f, predicted)
        predicted()
        tested.add(feed.model)
        if rig.kind.name in WITHOUT_ROWS:
            assert not updates
            assert numeric[0, names.index(WITHOUT_ROWS[rig.kind.name])] == pytest.approx(1.0)
            continue
        assert updates, f"it fuses no rows: name the state that it corrects in WITHOUT_ROWS[{name}]"
        assert np.abs(numeric).max() > 0.5
        for number, (H, _) in enumerate(updates):
            expected, numeric = numeric[: len(H)], numeric[len(H) :]
            level = LEVEL_ONLY.get((rig.kind.name, number)) if errors != "none" else None
            for i, state in enumerate(names[: r.CORE] if errors == "all" else names):
                if not (level and re.search(level, state)):
                    where = f"{feed.model.use.__name__}, update {number}, by {state}"
                    np.testing.assert_allclose(H[:, i], expected[:, i], atol=1e-6, err_msg=where)
    assert tested == set(rig.kind.models), "add a rig for each model to RIGS"


class Outcome(NamedTuple):
    rows: np.ndarray
    innovations: np.ndarray  # in sigmas
    health: tuple


def verdict(estimator):
    health = estimator.health()
    counts = [(s.name, s.state, s.received, s.rejected, s.invalid) for s in health.sensors]
    return health.status, health.flags, counts, health.unknown


def by_batch(config, measurements):
    estimator = Estimator(config, innovations=True)
    rows, log = estimator.process(batch_of(measurements)), estimator.take_innovations()
    return Outcome(rows, log[:, 2] / log[:, 3], verdict(estimator))


@cache
def outcome(rig):
    return by_batch(rig.config, rig.measurements)


def assert_add_agrees(config, measurements, expected):
    estimator = Estimator(config)
    estimates = [estimate for m in measurements if (estimate := estimator.add(m)) is not None]
    rows = np.reshape([estimate.row[: len(COLUMNS)] for estimate in estimates], (-1, len(COLUMNS)))
    np.testing.assert_allclose(rows, expected.rows, 0.0, 1e-7, err_msg="`add` against a batch")
    assert verdict(estimator) == expected.health


@each_rig
def test_add_gives_what_a_batch_gives(rig):
    assert len(outcome(rig).rows) > 100
    assert_add_agrees(rig.config, rig.measurements, outcome(rig))


def test_the_rigs_send_every_class_of_measurement():
    sent = {type(m) for rig in RIGS.values() for m in rig.measurements}
    assert sent == {cls for rig in RIGS.values() for cls in rig.kind.measurements}, "add to RIGS"


@each_rig
def test_both_kernels(rig):
    pytest.importorskip("numba")
    compiled, plain = (Estimator(rig.config.with_values({"kernel": k})) for k in ("numba", "numpy"))
    assert compiled.compiled and not plain.compiled
    rows = [estimator.process(rig.drive.batch, True) for estimator in (compiled, plain)]
    np.testing.assert_allclose(*rows, rtol=1e-5, atol=1e-6)
    assert verdict(compiled) == verdict(plain)


@each_rig
def test_health(rig):
    stream, batch = rig.kind.stream, rig.drive.batch

    def health(batch):
        estimator = Estimator(rig.config)
        estimator.process(batch)
        return sensor(estimator, rig.name)

    own = health(batch)
    assert (own.kind, own.state, own.rejected, own.invalid) == (rig.kind.name, "ok", 0, 0)
    assert own.received > 10 and own.rate > 5.0 and own.age < 0.2
    assert health(batch.without(stream.name)).state == "absent"
    if rig.kind is not IMU:  # which is the clock
        early = batch.select(stream.name, batch.column(stream.name, "t") < 0.4)
        assert health(early).state == "silent"
    spoilt = copied(batch)
    for name in spoilt.tables[stream.name].keys() & stream.columns.keys():
        spoilt.tables[stream.name][name][:] = np.nan
    assert health(spoilt).invalid > 10


def assert_comes_back(rig, folder):
    """Every value that is read is the one that was written, and together they are enough."""
    recording, sent, stream = open_recording(folder, rig.config), rig.drive.batch, rig.kind.stream
    found = read_all(recording)
    assert recording.warnings == [] and set(found.names) == set(sent.names)
    stamps = [np.unique(batch.column(stream.name, "t")) for batch in (found, sent)]
    np.testing.assert_allclose(*stamps, atol=1e-8)
    lost = set()
    for name in sent.tables[stream.name].keys() & stream.columns.keys():
        values, expected = (
            v[~np.isnan(v)] for v in (b.column(stream.name, name) for b in (found, sent))
        )
        if len(values):
            np.testing.assert_allclose(values, expected, rtol=2e-6, atol=1e-11, err_msg=name)
        elif len(expected):
            lost.add(name)
    rows = [run(rig.config, batch) for batch in (found, sent)]
    assert same(column(rows[0], "vx"), column(rows[1], "vx"), 0.01)
    return recording, lost


@each_rig
def test_csv_round_trip(rig, tmp_path):
    write_drive(tmp_path, rig.drive.batch, rig.config)
    assert load_config(tmp_path / "vehicle.yaml") == rig.config
    assert assert_comes_back(rig, tmp_path)[1] == set()


@each_rig
def test_bag_round_trip(rig, tmp_path):
    pytest.importorskip("rosbags")
    write_bag(tmp_path, rig.drive.batch, rig.config)
    assert assert_comes_back(rig, tmp_path)[1] == set()


def cases():
    """Each parameter of each sensor, with each rig in which it is to act."""
    found = {}
    for name, rig in RIGS.items():
        for short in rig.parameters:
            key = f"{rig.kind.name}.{short}"
            own = ACTS_IN.get(key, rig)
            found.setdefault((own, short), key if key in ACTS_IN else f"{name}.{short}")
    return {name: case for case, name in found.items() if name not in ELSEWHERE}


CASES = cases()


@pytest.mark.parametrize("case", [case for case in CASES if case.endswith("type")])
def test_bag_round_trip_of_each_type(case, tmp_path):
    pytest.importorskip("rosbags")
    rig, short = CASES[case]
    key, spec, _ = rig.parameters[short]
    choices, types = [choice for choice in spec.choices if choice != "auto"], set()
    for choice in choices:
        typed = rig.changed(key, choice)
        write_bag(tmp_path / choice, typed.drive.batch, typed.config)
        recording, _ = assert_comes_back(typed, tmp_path / choice)
        types.add(frozenset((name, topic.type) for name, topic in recording.bag.topics.items()))
        assert repr(typed.decoded(rig.config)) == repr(typed.measurements), "auto takes any"
    assert len(types) == len(choices) > 1


def other_values(spec, value):
    """Far enough from ``value`` to show, and near enough to drive with."""
    if spec.choices:
        return [choice for choice in spec.choices if choice != value]
    if spec.kind == "bool":
        return [not value]
    if spec.kind == "str":
        return ["other"]
    if spec.kind == "strs":
        return [[f"other_{item}" for item in value]]
    step = {"deg": 10.0, "s": -0.4, "m": 0.6}.get(spec.unit, 0.1)
    step = abs(step) if spec.minimum >= 0.0 else step
    if spec.kind == "floats":
        return [[item + step * (1.0 + i % 4) / 2.0 for i, item in enumerate(value)]]
    return [2 * value if value else step]


def interface(rig, config):
    """Its topics, its frames in TF, and what it makes of the rig's messages."""
    mounts = {frame: repr(mount) for frame, mount in sensor_mounts(config).items()}
    try:
        decoded = repr(rig.decoded(config))
    except BadMessage as refusal:
        decoded = str(refusal)
    return Decoder(config).inputs, mounts, decoded


def misses(result, truth):
    """The mean size of the innovations, and of the error of whatever is estimated."""
    rows = result.rows[30:]  # once it has settled
    if not len(rows):
        return {"innovations": np.inf}
    found = {"innovations": 0.05 * np.abs(result.innovations).mean()}
    found["doubted"] = np.mean(column(rows, "status") != 0)
    for name in ("vx", "vy", "vz", "roll", "pitch", "wz", "ax", "ay", "heading", "ride_height"):
        if np.isfinite(column(rows, name)).any():
            found[name] = np.abs(error(rows, truth, name)).mean()
    return found


def worse(found, usual):
    return {
        name: (found.get(name), miss)
        for name, miss in usual.items()
        if not found.get(name, np.inf) < 1.5 * miss + 0.002
    }


def same_drive(a, b):
    """Whether the same columns hold the same numbers."""
    return all(
        same(a.column(stream, name), b.column(stream, name), 0.0)
        for batch in (a, b)
        for stream, table in batch.tables.items()
        for name in table
    )


def differ(a, b):
    return not same(a.rows, b.rows) or a.health != b.health


def by_both(config, measurements):
    result = by_batch(config, measurements)
    assert_add_agrees(config, measurements, result)
    return result


@pytest.mark.parametrize("case", CASES)
def test_each_parameter_has_its_effect(case):
    """And if the simulator undoes it, the drive so made is estimated as well as one without."""
    rig, short = CASES[case]
    (key, spec, value), entry = rig.parameters[short], f"{rig.kind.name}.{short}"
    advice = f"if it works, give {entry!r} an entry in VALUES, ACTS_IN or DECODING"
    for other in [VALUES[entry]] if entry in VALUES else other_values(spec, value):
        changed, what = rig.changed(key, other), f"{key}: {other!r}"
        if entry in DECODING or spec.kind in ("str", "strs"):
            if interface(rig, changed.config) != interface(rig, rig.config):
                continue
            assert entry not in DECODING, f"{what} changes nothing that is decoded"
        if entry not in ADD_ERRORS and not same_drive(rig.drive.batch, changed.drive.batch):
            usual, truth = misses(outcome(rig), rig.drive.truth), changed.drive.truth
            told = by_both(changed.config, changed.measurements)
            assert not worse(misses(told, truth), usual), f"{what} is applied wrongly"
            untold = by_batch(rig.config, changed.measurements)
            if differ(told, untold):
                missed = worse(misses(untold, truth), usual)
                assert missed, f"{what} is too mild to show a wrong use; {advice}"
                continue
        acts = differ(by_both(changed.config, rig.measurements), outcome(rig))
        assert acts, f"{what} changes neither the estimate nor the health; {advice}"


def test_the_tables_name_only_parameters_that_exist():
    known = {f"{rig.kind.name}.{short}" for rig, short in CASES.values()}
    assert {*VALUES, *ACTS_IN, *DECODING} <= known | ELSEWHERE


def test_an_unknown_kind_is_an_error():
    class Barometer(NamedTuple):
        t: float

    estimator = Estimator(RIGS["imu"].config)
    with pytest.raises(TypeError, match=r"Barometer.* no known sensor.* Imu, "):
        estimator.add(Barometer(1.0))
    with pytest.raises(TypeError, match=r"barometer.* no known sensor"):
        estimator.process(Batch({"barometer": {"t": np.ones(1)}}))
    with pytest.raises(TypeError, match="no known sensor"):
        kind_of("barometer")
    plan = Plan(estimator.config)
    with pytest.raises(LookupError, match="no model"):
        use_event(scattered(plan, 0), np.zeros(r.EVENT_WIDTH))  # of the IMU, which is no aid
