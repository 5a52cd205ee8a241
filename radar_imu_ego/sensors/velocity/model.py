"""The velocity of a point of the body, along each of a sensor's axes."""

from ...filter import gate
from ...filter.integrity import note_innovations
from ...filter.jit import kernel
from ...filter.layout import Feed
from ...filter.linalg import floats
from ...filter.records import NOISE, RESIDUAL, Filter, Model, Track
from ...filter.status import COAST_TIME
from ...filter.voting import note_offset
from ...parameters.general import BaseConfig
from ..mounted import (
    Lines,
    Mounted,
    fuse_lines,
    line_rows,
    mounted_feed,
    seed_lines,
    sees_passer_by,
)

WIDER_GATE = 2.5  # gates; beyond it the sensor has jumped, as odometry does when it loses track


@kernel
def use_velocity(f: Filter, sensor: Mounted, track: Track, lines: Lines) -> bool:
    rows = line_rows(f, floats(f.x), sensor, track, lines)
    gate.scale_noise(f, track, rows)
    innovation, variance = gate.worst_row(f, rows)
    note_offset(f, track, rows)
    reading = lines.speeds[0]
    gate.watch_speed(track, reading, reading - float(f.work[RESIDUAL, 0]), sensor.variance)
    track.blind &= track.repeats > 0  # one that loses the ground sends exact zeros, if anything
    # With no other aid, a near miss is as likely the IMU's. Left out, it would only grow.
    widest = WIDER_GATE if lines.t - f.memory.aided_t > COAST_TIME else 1.0
    ok = gate.passes(f, innovation / widest, variance) and not track.stuck
    ok &= not sees_passer_by(f, sensor, track, lines)
    if not gate.tally(f, track, lines.t, innovation, variance, ok):
        return False
    f.memory.aided_t = f.memory.ground_t = lines.t
    note_innovations(f, track, rows, 1.0)
    gate.note_scatter(f, track)
    for row in range(rows):  # such a reading counts as if it lay on the gate
        f.work[NOISE, row] += max((innovation / f.settings.gate) ** 2 - variance, 0.0)
    fuse_lines(f, sensor, track, lines)
    return True


MODEL = Model(Mounted, Track, Lines, use_velocity, seed_lines)


def feeds(config: BaseConfig) -> list[Feed]:
    sensors = config.velocities.items()
    return [
        mounted_feed(
            f"velocities.{name}", own, MODEL, Mounted(variance=own.std**2, intermittent=True)
        )
        for name, own in sensors
    ]
