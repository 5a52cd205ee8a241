"""The velocity of a point of the body, along each of a sensor's axes."""

from ...filter.jit import kernel
from ...filter.kalman import update
from ...filter.linalg import floats
from ...filter.records import NOISE, Filter
from ...integrity.aid import Feed, MeasurementModel
from ...integrity.fusion import COAST_TIME, worst_row
from ...parameters.general import BaseConfig
from ..mounted import Lines, Mounted, admit_lines, line_rows, mounted_feed, offer_lines

WIDER_GATE = 2.5  # gates; beyond it the sensor has jumped, as odometry does when it loses track


@kernel
def use_velocity(f: Filter, sensor: Mounted, lines: Lines) -> bool:
    rows, slack, status = line_rows(f, floats(f.x), sensor, lines), 0.0, sensor.status
    # With no other aid, a near miss is as likely the IMU's. Left out, it would only grow.
    if lines.t - f.aiding.aided_t > COAST_TIME:
        slack = (WIDER_GATE**2 - 1.0) * worst_row(f, rows)[1]
    # One that loses the ground sends exact zeros, if anything.
    if not admit_lines(f, sensor, lines, slack, lines.speeds[0] == status.reading):
        return False
    beyond = (status.innovation / f.aiding.gate) ** 2 - (status.variance - slack)
    for row in range(rows):  # such a reading counts as if it lay on the gate
        f.work[NOISE, row] += max(beyond, 0.0)
    update(f, rows)
    return True


MODEL = MeasurementModel(Mounted, Lines, use_velocity, offer_lines)


def feeds(config: BaseConfig) -> list[Feed]:
    sensors = config.velocities.items()
    return [
        mounted_feed(
            f"velocities.{name}", own, MODEL, Mounted(variance=own.std**2, intermittent=True)
        )
        for name, own in sensors
    ]
