"""A filter in a general state, and central differences over that state."""

import numpy as np

from radar_imu_ego.estimators.ekf.parts import filter_of
from radar_imu_ego.filter import records as r


def scattered(plan, seed):
    """Driving, with every state in use and none at zero."""
    f, size = filter_of(plan.store()), len(plan.states)
    rng = np.random.default_rng(seed)
    f.x[:size] = rng.normal(0, 0.02, size)
    f.x[: r.BA] = rng.normal(0, [1, 1, 1, 1, 1, 1, 0.2, 0.2, 0.2, 0.2, 0.2])
    f.x[r.V] += 12.0
    if f.gyro.i_drifted >= 0:
        f.x[f.gyro.i_drifted] = 0.0  # as it is handed to the bias each second
    if f.springs.i_height >= 0:
        f.x[f.springs.i_height], f.springs.has_height = 0.5, True
    if f.map.i_heading >= 0:
        f.x[f.map.i_heading], f.map.heading_grade = rng.uniform(-3, 3), r.PRECISE_HEADING
    f.map.is_open = f.map.located = f.map.i_map >= 0
    f.state.in_use, f.time.t, f.time.dt = size, 0.0, 1e9  # the rate is taken as steady
    f.imu.force = f.imu.smooth_force = (0.8, -1.5, 9.7)
    f.imu.recent_accel, f.imu.recent_turning, f.gyro.turn_witnessed = (0.7, -0.3, 0.1), 0.2, True
    return f


def differences(f, function, step=1e-6):
    start, columns = f.x.copy(), []
    for i in range(f.state.in_use):
        ends = []
        for sign in (1, -1):
            f.x[:] = start
            f.x[i] += sign * step
            ends.append(np.array(function(), dtype=float))
        columns.append((ends[0] - ends[1]) / (2 * step))
    f.x[:] = start
    return np.column_stack(columns)
