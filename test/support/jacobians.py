"""A filter in a general state, and central differences over that state."""

import numpy as np

from radar_imu_ego.filter import records as r
from radar_imu_ego.filter.timeline import filter_of


def scattered(plan, seed):
    """Driving, with every state in use and none at zero."""
    f, size = filter_of(plan.store()), len(plan.states)
    settings, memory, rng = f.settings, f.memory, np.random.default_rng(seed)
    f.x[:size] = rng.normal(0, 0.02, size)
    f.x[: r.BA] = rng.normal(0, [1, 1, 1, 1, 1, 1, 0.2, 0.2, 0.2, 0.2, 0.2])
    f.x[r.V] += 12.0
    if settings.i_drifted >= 0:
        f.x[settings.i_drifted] = 0.0  # as it is handed to the bias each second
    if settings.i_height >= 0:
        f.x[settings.i_height], memory.has_height = 0.5, True
    if settings.i_heading >= 0:
        f.x[settings.i_heading], memory.heading_grade = rng.uniform(-3, 3), r.PRECISE_HEADING
    memory.has_map = memory.located = settings.i_map >= 0
    memory.in_use, memory.t, memory.dt = size, 0.0, 1e9  # the rate is taken as steady
    memory.force = memory.smooth_force = (0.8, -1.5, 9.7)
    memory.recent_accel, memory.recent_turning, memory.turn_witnessed = (0.7, -0.3, 0.1), 0.2, True
    return f


def differences(f, function, step=1e-6):
    start, columns = f.x.copy(), []
    for i in range(f.memory.in_use):
        ends = []
        for sign in (1, -1):
            f.x[:] = start
            f.x[i] += sign * step
            ends.append(np.array(function(), dtype=float))
        columns.append((ends[0] - ends[1]) / (2 * step))
    f.x[:] = start
    return np.column_stack(columns)
