"""The whole method, from the evidence to a Rig."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...config import Config
from ...geometry.mounts import Mount
from ...geometry.rotations import rot_z, unskew
from ...sensors.advice import Probe
from ...sensors.units import DEGREE
from ..evidence import Evidence
from . import fit as f
from .axes import Setup, choose_axes
from .choice import choose
from .motion import SHOWN, WitnessedMotion, find_motion, is_lone_axis
from .quantities import FAR, be_eager, imu_quantities, probe_quantities
from .readings import AIMED, PLACED, UNPLACED, directions, turning_speed
from .rig import Rig


def identify(
    evidence: Evidence,
    accel_factor: float,
    probes: list[Probe],
    config: Config,
    kept: frozenset[str] | None = None,
) -> Rig:
    """The evidence's acceleration is the parameters' times ``accel_factor``.

    For a file that is being written, ``kept`` are the only parameters that anyone vouches for.
    """

    def without(blind: list[Probe]) -> Rig:
        rig = identify(evidence, accel_factor, [p for p in probes if p not in blind], config, kept)
        return replace(rig, blind=blind + rig.blind)

    motion = find_motion(evidence, probes, config)
    if motion.blind:
        return without(motion.blind)
    unplaced = {p.name for p in probes if is_unplaced(p, config, kept)}
    trust = {p.name: UNPLACED if p.name in unplaced else PLACED for p in probes}
    for _ in range(2):
        best, *rivals = choose_axes(evidence, motion, probes if motion.lead else [], trust, config)
        rig = _refined(evidence, accel_factor, probes, unplaced, motion, config, kept, best)
        # A mirror image shows only against a mount's position, so not against a wrong one.
        moved = [name for name, known in trust.items() if known == PLACED and rig.is_moved(name)]
        if not (moved and best.has_mirror):
            break
        trust |= dict.fromkeys(moved, AIMED)
    if motion.lead and rig.is_farfetched():
        if not (config.vehicle.on_road and motion.map_stds.min() < SHOWN):
            return without([motion.lead])
        # It does follow the motion, but too faintly for the accelerometer to show any scale.
        rig = _refined(evidence, accel_factor, probes, unplaced, motion, config, kept, best, False)
    return replace(rig, rival=next(iter(rivals), None))


def _refined(
    evidence: Evidence,
    accel_factor: float,
    probes: list[Probe],
    unplaced: set[str],
    motion: WitnessedMotion,
    config: Config,
    kept: frozenset[str] | None,
    setup: Setup,
    scales: bool = True,
) -> Rig:
    blind = [p for p in probes if motion.lead and not setup.readings[p.name].follows]
    rig = Rig(motion, setup, blind, unplaced)
    fitted = [p for p in probes if motion.lead and not p.sign_only and p not in rig.blind]
    imu, angles, forced = _anchored(Mount(np.array(config.imu.xyz), setup.R_body_imu), setup.start)
    rig.mounts["imu"] = imu
    if not fitted or not len(evidence.spans(f.SPAN)[0]):
        rig.mounts["imu"] = (
            imu if np.abs(angles).max() < 2 * FAR else Mount(imu.position, setup.start)
        )
        return rig

    size = f.COMMON + f.OWN * len(fitted)
    start, mean, std = np.zeros(size), np.zeros(size), np.full(size, 1e-4)
    start[f.TURN] = angles
    _start_imu(start, mean, std, rig, accel_factor, config)
    rig.quantities = imu_quantities(forced, config)
    terms, firsts = [], dict[str, tuple[Probe, int]]()
    for i, probe in enumerate(fitted):
        reading, index = setup.readings[probe.name], f.COMMON + f.OWN * i + np.arange(f.OWN)
        first = firsts.setdefault(probe.key, (probe, index[f.OWN_DELAY]))
        index[f.OWN_DELAY] = first[1]
        mount, angles, forced = _anchored(reading.mount, reading.start.R_body_sensor)
        if probe.name in unplaced:
            mount = Mount(probe.mount.position, reading.start.R_body_sensor)
            angles, forced = np.zeros(3), {"yaw", "tilt", "position"}
        rig.mounts[probe.name] = mount
        signs = directions(probe, evidence.series[probe.name], setup.motion)
        terms.append(f.Term(probe, reading.axes, mount, index, signs))
        start[index[f.TURN]] = angles
        start[index[f.PLACE]] = reading.start.position - mount.position
        start[index[f.OWN_SCALE]] = math.log(reading.scale)
        if first[0] is probe:
            start[index[f.OWN_DELAY]] = motion.delays[probe.name]
        axes = len(evidence.series[probe.name].axes)
        rig.quantities += probe_quantities(
            probe, reading.start.position, axes, index, forced, std, config
        )
    if kept is not None:
        be_eager(rig.quantities, kept, {p.name: p.key for p in fitted})
    for quantity in rig.quantities * (not scales):
        if "scale" in quantity.what and quantity.what != "accel scale":
            quantity.price = 1e9
    inertial = evidence.accel / accel_factor @ setup.accel.T, motion.gyro @ setup.gyro.T
    noisy = replace(evidence, gyro_noise=evidence.gyro_noise * setup.unit)
    fit = f.Fit(noisy, inertial, imu, terms, config)
    rig.choice, rig.scatter = choose(fit, start, mean, std, rig.quantities), fit.scatter
    for name in rig.mounts.keys() - unplaced:  # a rough guess may have been far off for nothing
        given = setup.readings[name].mount.R_body_sensor if name != "imu" else setup.R_body_imu
        angle = np.linalg.norm(rig.shown(name).R_body_sensor - given) / math.sqrt(2.0)
        for quantity in (
            q for q in rig.quantities_of(name).values() if q.forced and angle < q.matters
        ):
            quantity.forced, quantity.matters = False, math.inf
    if config.vehicle.on_road:
        _settle(rig, fitted)
        _allow_for_lag(rig, fitted)
        if rig.matters("imu", "gyro scale"):
            factor = math.exp(rig.value("imu", "gyro scale"))
            vertical = int(np.abs(setup.accel @ motion.up).argmax())
            if is_lone_axis(evidence, motion, setup.accel, setup.gyro, factor, vertical):
                rig.lone_axis = vertical
    return rig


def is_unplaced(probe: Probe, config: Config, kept: frozenset[str] | None) -> bool:
    """Whether nobody has said where it is. A velocity sensor may well sit at the origin."""
    given = {key for key in config.given if kept is None or key in kept}
    named = given & {f"{probe.key}.{name}" for name in ("xyz", "rpy_deg", "dh.a")}
    return probe.mounted and not named and (kept is not None or probe.aimed)


def _settle(rig: Rig, probes: list[Probe]) -> None:
    """What no drive shows of unplaced sensors, by how vehicles are built."""
    loose = [p for p in probes if p.name in rig.unplaced and rig.aims(p.name)]
    if not loose:
        return
    mounts = [rig.shown(probe.name) for probe in loose]
    positions = np.array([mount.position[:2] for mount in mounts])
    middle = positions.mean(0) * [len(loose) / (len(loose) + 1.0), 1.0]
    # A reversed Doppler reads like a half turn of the mount. Radars look outward, or else ahead.
    outward = [
        (p - middle + [0.1, 0.0]) @ m.bore[:2] for p, m in zip(positions, mounts, strict=True)
    ]
    if sum(out for out, probe in zip(outward, loose, strict=True) if probe.aimed) < 0.0:
        for probe in loose:
            if probe.aimed:
                rig.setup.readings[probe.name].axes = -rig.setup.readings[probe.name].axes
                before = rig.mounts[probe.name]
                rig.mounts[probe.name] = replace(
                    before, R_body_sensor=f.aimed(before, math.pi * np.eye(3)[2])
                )
                for quantity in (
                    q for w, q in rig.quantities_of(probe.name).items() if w == "tilt"
                ):
                    assert rig.choice
                    rig.choice.x[quantity.index] *= -1.0
    placed = [p for p in probes if p not in loose and not p.turns]
    offsets = positions - [0.0, middle[1]]
    gaps = np.linalg.norm(offsets[:, None] - offsets * [1.0, -1.0], axis=2).min(1)
    if placed:
        rig.centre_line = placed[0].who
    elif np.abs(offsets[:, 1]).max() > 0.1 and gaps.max() < 0.3:
        rig.centre_line = "the sensors' symmetry"
        for name in [p.name for p in loose] + ["imu"] * rig.is_fitted("imu", "position"):
            mount = rig.mounts[name]
            rig.mounts[name] = replace(mount, position=mount.position - [0.0, middle[1], 0.0])
    else:
        rig.centre_line = "the IMU's place"


def _allow_for_lag(rig: Rig, probes: list[Probe]) -> None:
    """Radars that track their targets lag in turns, which moves several at once, in effect."""
    moved = [probe for probe in probes if probe.aimed and rig.is_moved(probe.name)]
    for probe in moved if len(moved) > 1 else ():
        lag = probe.own.turn_lag_std * turning_speed(rig.setup.motion)
        rig.quantities_of(probe.name)["position"].matters += lag


def _anchored(mount: Mount, R: Array) -> tuple[Mount, Array, set[str]]:
    """A mount from which a yaw and a small tilt reach ``R``, those angles, and what is new."""
    between = R @ mount.R_body_sensor.T
    if between[2, 2] < math.cos(FAR):
        return Mount(mount.position, R), np.zeros(3), {"tilt", "yaw"}
    yaw = math.atan2(between[1, 0], between[0, 0])
    return mount, np.r_[unskew(between @ rot_z(-yaw))[:2], yaw], set()


def _start_imu(
    start: Array, mean: Array, std: Array, rig: Rig, accel_factor: float, config: Config
) -> None:
    setup, vehicle, imu = rig.setup, config.vehicle, config.imu
    start[f.ACCEL_SCALE[0]], start[f.GYRO_SCALE[0]] = math.log(accel_factor), math.log(setup.unit)
    if setup.unit in (DEGREE, 1.0 / DEGREE):  # its noise shows that even on a straight
        mean[f.GYRO_SCALE[0]] = math.log(setup.unit)
    std[f.ACCEL_BIAS] = max(imu.accel_bias_std, 0.02)
    std[f.GYRO_BIAS] = 0.003 if rig.motion.rested else 0.02
    if vehicle.on_road and not rig.motion.rested:
        # The commonest yaw rate may be a turn's. The other two axes tell how large biases are.
        taken = setup.start @ setup.gyro @ rig.motion.bias * setup.unit
        mean[f.GYRO_BIAS[2]] = -taken[2]
        turns = abs(taken[2]) + np.nanstd(setup.motion[:, 5])
        std[f.GYRO_BIAS[2]] = 0.003 + min(2.0 * np.abs(taken[:2]).max(), turns)
        start[f.GYRO_BIAS[2]] = -taken[2] * (abs(taken[2]) > 2.5 * std[f.GYRO_BIAS[2]])
    start[f.SLIP] = mean[f.SLIP] = vehicle.slip_gradient
    std[f.SLIP], std[f.SQUAT] = vehicle.slip_gradient_std + 1e-4, 0.005
