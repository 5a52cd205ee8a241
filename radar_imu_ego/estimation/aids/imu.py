"""The IMU as a measurement of acceleration, tilt, rate and its own biases."""

from ..kernel.jit import inlined, kernel
from ..kernel.linalg import clear, floats
from ..kernel.records import BA, BG, NOISE, PITCH, RESIDUAL, ROLL, A, Filter, V, W
from ..kernel.state import expect, fuse, loosen, put
from ..kernel.vectors import Floats, Vec, at, cross, dot, plus, rotate, up_axis

SUSPENSION_LAG = 0.15  # s
BOUNCE_TIME, ROUGHNESS_TIME = 0.15, 2.0  # s; with the lag, a band that passes half of 1 Hz
SHAKE = 0.6  # share of the variance seen in the data that counts, where it exceeds the stated
SHOCK = 10.0  # m/s^2 from one sample to the next: faster than the IMU can follow


@kernel
def imu_rows(f: Filter, x: Floats, accel: Vec, gyro: Vec) -> None:
    """Rows 0-2: R' (dv/dt + w x v + g) + ba. Rows 3-5: R' w + bg.

    For a sprung body the velocity's Jacobian leaves out roll and pitch rates. They are mostly
    vibration, and would teach the filter that a lower speed explains the data better.
    """
    c, H = f.c, f.H
    clear(H, 6)
    v, w = at(x, V), at(x, W)
    up, by_roll, by_pitch = up_axis(x[ROLL], x[PITCH])
    force = plus(plus(at(x, A), 1.0, cross(w, v)), c.gravity, up)
    R = c.R_body_imu
    spin = (0.0, 0.0, w[2]) if c.sprung else w
    for i in range(3):
        axis = nominal = (R[i], R[3 + i], R[6 + i])
        if c.i_mount >= 0:
            axis = plus(axis, 1.0, cross(at(x, c.i_mount), axis))
            put(H, i, c.i_mount, cross(nominal, force))
            put(H, 3 + i, c.i_mount, cross(nominal, w))
        put(H, i, V, cross(axis, spin))
        put(H, i, A, axis)
        put(H, i, W, cross(v, axis))
        H[i, ROLL], H[i, PITCH] = c.gravity * dot(axis, by_roll), c.gravity * dot(axis, by_pitch)
        put(H, 3 + i, W, axis)
        H[i, BA + i] = H[3 + i, BG + i] = 1.0
        predicted = dot(axis, force) + x[BA + i]
        if c.i_delay >= 0:  # see add_gyro_delay; the force is the smoothed one
            lever = cross(axis, (f.m.fx, f.m.fy, f.m.fz))
            put(H, i, W, plus(cross(v, axis), x[c.i_delay], lever))
            H[i, c.i_delay] = dot(w, lever)
            predicted += x[c.i_delay] * dot(w, lever)
        expect(f, i, accel[i] - predicted, max(c.accel_variance, SHAKE * f.axes[i].variance))
        noise = max(c.gyro_variance, SHAKE * f.axes[3 + i].variance)
        expect(f, 3 + i, gyro[i] - dot(axis, w) - x[BG + i], noise)


@kernel
def use_imu(f: Filter, sample: Floats) -> None:
    c, m = f.c, f.m
    saturated = _watch(f, sample)
    x = floats(f.x)
    accel = (_reading(f, 0), _reading(f, 1), _reading(f, 2))
    imu_rows(f, x, accel, (_reading(f, 3), _reading(f, 4), _reading(f, 5)))
    jump = at(floats(f.work[RESIDUAL]), 0)
    if dot(jump, jump) > SHOCK * SHOCK and not m.bridged:
        for i in range(3):
            loosen(f, V + i, 0.0, dot(jump, jump) * min(m.dt, m.period) ** 2)
    if saturated:
        _doubt(f)
    fuse(f, 6)
    force = rotate(c.R_body_imu, plus(accel, -1.0, at(x, BA)))
    share = m.dt / (SUSPENSION_LAG + m.dt)
    m.fx += share * (force[0] - m.fx)
    m.fy += share * (force[1] - m.fy)
    m.fz += share * (force[2] - m.fz)
    dt = min(m.dt, 0.05)
    m.bounce += dt * (force[2] - m.fz - m.bounce / BOUNCE_TIME)
    m.roughness += dt / ROUGHNESS_TIME * (min(4.0 * m.bounce**2, 0.1) - m.roughness)


@inlined
def _reading(f: Filter, i: int) -> float:
    axis = f.axes[i]
    return axis.level if axis.saturated else axis.last


@kernel
def _watch(f: Filter, sample: Floats) -> bool:
    """Mark the channels at their stated range, or flat at their peak though noisy before."""
    c, m, found = f.c, f.m, False
    for i in range(6):
        axis, value = f.axes[i], sample[1 + i]
        size, step = abs(value), value - axis.last
        axis.saturated = size >= (c.accel_range if i < 3 else c.gyro_range)
        if m.samples > 1 and axis.step != 0.0 and not axis.saturated:
            # A second difference holds little but noise. One shock must not count for much.
            most = 16.0 * max(axis.variance, c.accel_variance if i < 3 else c.gyro_variance)
            axis.variance += 0.01 * (min((step - axis.step) ** 2 / 6.0, most) - axis.variance)
        if step != 0.0:
            # A reversal of the slope is noise; a smooth signal has none, and may be flat.
            axis.jitter += 0.05 * ((step * axis.step < 0.0) - axis.jitter)
            axis.last, axis.step, axis.repeats = value, step, 0
            axis.peak = max(size, axis.peak * (1.0 - 0.01 * min(m.dt, 1.0)))
        else:
            axis.repeats += 1
            at_peak = size >= axis.peak and size > (1.0 if i < 3 else 0.1)
            axis.saturated |= axis.repeats >= 3 and axis.jitter > 0.2 and at_peak
        if axis.saturated:
            found = True
        elif step != 0.0:
            axis.level += 0.1 * (value - axis.level)
    return found


@kernel
def _doubt(f: Filter) -> None:
    """Saturated channels read their recent level, and what they drive becomes uncertain."""
    c, m = f.c, f.m
    began = m.t - m.saturated_t > 0.1
    for i in range(6):
        axis = f.axes[i]
        if not axis.saturated:
            continue
        # Clipping shows only in its fourth sample; the three before have been integrated.
        slipped = (axis.repeats * m.period * (axis.last - axis.level)) ** 2 if began else 0.0
        if i < 3:
            for k in range(3):
                along = c.R_body_imu[3 * k + i] ** 2
                loosen(f, V + k, 0.0, along * (slipped + 4.0 * m.dt))
        else:
            f.work[NOISE, i] = 1.0
            for k in range(3):
                loosen(f, V + k, 0.0, 4.0 * m.dt)
                along = c.R_body_imu[3 * k + i - 3] ** 2
                loosen(f, (ROLL, PITCH, c.i_pose)[k], 0.0, along * (slipped + 0.01 * m.dt))
    m.saturated_t = m.suspect_t = m.t
