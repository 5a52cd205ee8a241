"""All that the step asks of the vehicle, in the order in which it asks."""

import math
from collections.abc import Sequence
from typing import Any

from ..estimate import INDEX
from ..filter.first_velocity import LineVote
from ..filter.jit import inlined, kernel
from ..filter.layout import Blocks, State
from ..filter.records import Filter, ImuSample
from ..filter.vectors import Floats, Vec
from ..integrity.aid import Feed
from ..parameters.general import BaseConfig
from . import cab, road, road_angles, slip, stops, suspension

SIDEWAYS_ON_ROAD, SIDEWAYS_OFF_ROAD = 1.0, 3.0  # m/s, one sigma, before anything is measured
ORIGIN_STD = 0.05  # m to which a tape finds the rear axle's centre from the sensors
C_SLIP = INDEX["wheel_slip"]


def blocks(config: BaseConfig, feeds: Sequence[Feed]) -> tuple[Blocks, Blocks]:
    """Its states: those in use from the start, and those that wait for a sensor."""
    vehicle, extended = config.vehicle, config.estimator == "ekf"
    first = cab.cab_blocks(config.imu.track_mount) if extended and config.imu.in_cab else {}
    if vehicle.on_road and config.estimator != "ins":
        first |= suspension.spring_blocks(vehicle, extended)
    if not (vehicle.on_road and extended):
        return first, {}
    height = State("ride_height", 0.2, config.body_height, 0.002)  # m; load moves it, and slowly
    return first | slip.slip_blocks(vehicle, feeds), {"height": [height]}


def records(config: BaseConfig) -> dict[str, Any]:
    """Its parts of the filter's memory."""
    own, extended = config.vehicle, config.estimator == "ekf"
    angles = (math.radians(std) ** 2 for std in (own.pitch_std_deg, own.roll_std_deg))
    finds_stops = extended and config.filter.standstill
    return {
        "vote": LineVote(SIDEWAYS_ON_ROAD if own.on_road else SIDEWAYS_OFF_ROAD),
        "springs": suspension.Springs(next(angles), next(angles), own.heave_std**2),
        "road": road.RoadContact(),
        "tyres": slip.Tyres(own.no_slip_std**2),
        "cab": cab.Cab(extended and config.imu.in_cab),
        "stop": stops.Stop(finds_stops, own.on_road, own.turns_on_spot),
    }


@inlined
def _has_road(f: Filter) -> bool:
    return f.springs.i_road_pitch >= 0


@inlined
def _has_springs(f: Filter) -> bool:
    return f.springs.i_gradients >= 0


@kernel
def restart(f: Filter, w: Vec) -> None:
    suspension.restart_springs(f)
    road.restart_road(f)
    slip.restart_tyres(f)
    stops.restart_stops(f, w)


@inlined
def transition(f: Filter, dt: float, blind: bool, motion: Vec) -> None:
    """Add its rows to the process model."""
    if _has_springs(f):
        suspension.move_springs(f, dt, blind, motion)
    if f.cab.declared:
        cab.swing_cab(f, dt)


@inlined
def feel(f: Filter) -> None:
    """Once the IMU's sample has been used."""
    if f.state.extended:
        suspension.feel_road(f)


@inlined
def constrain(f: Filter, sample: ImuSample) -> None:
    """Once the aids have been used: update with what such vehicles do."""
    if _has_road(f) and not (f.rest.still or f.start.lost):
        road.use_road(f)
    if _has_springs(f) and not f.rest.still:
        suspension.use_springs(f)
    slip.use_no_slip(f)
    if f.stop.enabled:
        stops.watch_stops(f, sample)


@inlined
def constrain_in_gap(f: Filter) -> None:
    slip.use_no_slip(f)


@inlined
def integrity_flags(f: Filter) -> int:
    return (road.road_flags(f) if _has_road(f) else 0) | slip.slip_flags(f) | cab.cab_flags(f)


@inlined
def sideways_lead(f: Filter) -> float:
    """By how much its own model puts the velocity to the left, where no aid measures that."""
    return f.tyres.offset * f.tyres.unwitnessed


@inlined
def put_values(f: Filter, x: Floats, out: Floats) -> None:
    if _has_road(f):
        road_angles.put_road_values(f, x, out)
    if f.time.t - f.tyres.wheel_slip_t < f.aiding.timeout:
        out[C_SLIP] = f.tyres.wheel_slip


@inlined
def prepare_deviations(f: Filter, x: Floats, yaw_rate: float) -> tuple[float, float]:
    """Write its rows of the outputs' Jacobian; return the variances that it adds to speed, roll."""
    if _has_road(f):
        road_angles.put_road_jacobian(f, x)
    return cab.cab_sway(f) + (ORIGIN_STD * yaw_rate) ** 2 * f.state.extended, cab.cab_lean(f)


@inlined
def put_deviations(f: Filter, tilt: Vec, out: Floats) -> None:
    if _has_road(f):
        road_angles.put_road_deviations(f, tilt, out)


@inlined
def follows_imu(f: Filter) -> bool:
    """Whether the output predictor can do its work: only the filter tells a cab from a chassis."""
    return not f.cab.declared


@inlined
def would_start(f: Filter, ahead: float, turn: Vec, gained: Vec) -> bool:
    """Whether a stop ends within so much more time, over which the IMU has felt these."""
    return stops.would_end(f, ahead, turn, gained)


@inlined
def predict_ahead(f: Filter, x: Floats, ahead: float, gained: Vec, out: Floats) -> None:
    if _has_springs(f):
        suspension.predict_springs(f, x, ahead, gained)
        road_angles.widen_slope(f, ahead, out)
