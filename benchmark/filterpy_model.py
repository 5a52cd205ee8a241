"""The thesis' filter, with odometry and output deviations, as one would write it on FilterPy.

It leaves out what ours also does for every sample: checking stamps and channels, keeping
snapshots for late data, and following each sensor's health.
"""

import math

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from radar_imu_ego.arrays import Array
from radar_imu_ego.batch import Batch
from radar_imu_ego.config import Config
from radar_imu_ego.estimators.ekf.plan import Plan
from radar_imu_ego.geometry.rotations import matrix_from_rpy, skew

V, A, W, BA, BG, XYZ = (slice(i, i + 3) for i in (0, 3, 8, 11, 14, 19))
ROLL, PITCH, LEAN, YAW, N = 6, 7, 17, 18, 22
EYE, EYE3 = np.eye(N), np.eye(3)


class Thesis(ExtendedKalmanFilter):
    """For an IMU at the body origin, upright."""

    def __init__(self, config: Config, speed: float) -> None:
        super().__init__(N, 6)
        states = Plan(config).states
        self.walk = np.array([state.walk**2 for state in states])
        self.x, self.P = np.zeros(N), np.diag([state.std**2 for state in states])
        self.x[0] = speed
        self.P[V, V], self.P[ROLL, ROLL], self.P[PITCH, PITCH] = 0.2 * EYE3, 0.06, 0.06
        self.g, self.step = config.gravity, np.zeros(N)
        self.R_imu = np.diag([config.imu.accel_std**2] * 3 + [config.imu.gyro_std**2] * 3)
        self.beams = np.zeros((len(config.radars), 1, N))
        for beam, radar in zip(self.beams, config.radars.values(), strict=True):  # the thesis' C
            bore = radar.mount.bore
            beam[0, V], beam[0, W] = -bore, -np.cross(radar.mount.position, bore)

    def predict_x(self, u: float = 0) -> None:
        self.x = self.x + self.step

    def advance(self, dt: float) -> None:
        x, D, step = self.x, np.zeros((N, N)), self.step
        sr, cr, tan, cos = (
            math.sin(x[ROLL]),
            math.cos(x[ROLL]),
            math.tan(x[PITCH]),
            math.cos(x[PITCH]),
        )
        E = dt * np.array([[1, sr * tan, cr * tan], [0, cr, -sr], [0, sr / cos, cr / cos]])
        R, angles = matrix_from_rpy(x[[ROLL, PITCH, YAW]]), [ROLL, PITCH, YAW]
        step[V], step[angles], step[XYZ] = dt * x[A], E @ x[W], dt * R @ x[V]
        D[V, A], D[angles, W], D[XYZ, V] = dt * EYE3, E, dt * R
        D[angles, ROLL] = step[PITCH] * tan, -step[YAW] * cos, step[PITCH] / cos
        D[angles, PITCH] = step[YAW] / cos, 0.0, step[YAW] * tan
        axes = np.column_stack([R[:, 0], (-math.sin(x[YAW]), math.cos(x[YAW]), 0.0), EYE3[2]])
        D[XYZ, angles] = -skew(step[XYZ]) @ axes
        G = EYE + 0.5 * D
        self.F, self.Q = EYE + D, (G * (self.walk * dt)) @ G.T
        self.predict()

    def imu_model(self, x: Array) -> Array:
        sr, cr, sp, cp = (
            math.sin(x[ROLL]),
            math.cos(x[ROLL]),
            math.sin(x[PITCH]),
            math.cos(x[PITCH]),
        )
        gravity = self.g * np.array([-sp, sr * cp, cr * cp])
        return np.concatenate([x[A] + skew(x[W]) @ x[V] + gravity + x[BA], x[W] + x[BG]])

    def imu_jacobian(self, x: Array) -> Array:
        sr, cr, sp, cp = (
            math.sin(x[ROLL]),
            math.cos(x[ROLL]),
            math.sin(x[PITCH]),
            math.cos(x[PITCH]),
        )
        H, g = np.zeros((6, N)), self.g
        H[:3, V], H[:3, A], H[:3, W], H[:3, BA] = skew(x[W]), EYE3, -skew(x[V]), EYE3
        H[:3, ROLL], H[:3, PITCH] = (
            (0, g * cr * cp, -g * sr * cp),
            (-g * cp, -g * sr * sp, -g * cr * sp),
        )
        H[3:, W] = H[3:, BG] = EYE3
        return H

    def scalar(self, z: float, H: Array, predicted: float, variance: float) -> None:
        if (z - predicted) ** 2 <= 16.0 * ((H @ self.P @ H.T)[0, 0] + variance):
            self.update(
                np.array([z]), lambda _: H, lambda _: np.array([predicted]), np.array([[variance]])
            )

    def road(self) -> None:
        x, H = self.x, np.zeros((1, N))
        sin, cos = math.sin(x[LEAN]), math.cos(x[LEAN])
        H[0, 0], H[0, 2], H[0, LEAN] = -sin, cos, -cos * x[0] - sin * x[2]
        self.scalar(0.0, H, cos * x[2] - sin * x[0], 4e-4)


def run(config: Config, batch: Batch, speed: float) -> Array:
    """Rows of t, the state, slope, and the deviation of each."""
    ekf, variance = Thesis(config, speed), next(iter(config.radars.values())).doppler_std ** 2
    samples = batch.columns("imu", "t", "ax", "ay", "az", "wx", "wy", "wz")
    beams = batch.columns("doppler", "t", "sensor", "radial_velocity").tolist()
    out, last, road_t, k = np.empty((len(samples), 2 * N + 3)), samples[0, 0], 0.0, 0
    for row, sample in zip(out, samples, strict=True):
        ekf.advance(sample[0] - last)
        ekf.update(sample[1:], ekf.imu_jacobian, ekf.imu_model, ekf.R_imu)
        last, first = sample[0], k
        while k < len(beams) and beams[k][0] <= last:
            H = ekf.beams[int(beams[k][1])]
            ekf.scalar(beams[k][2], H, (H @ ekf.x)[0], variance)
            k += 1
        if k > first and last - road_t > 0.018:
            ekf.road()
            road_t = last
        x, P = ekf.x, ekf.P
        row[0], row[1 : N + 1], row[N + 1] = last, x, x[PITCH] - x[LEAN]
        row[N + 2 : -1] = np.sqrt(P.diagonal())
        row[-1] = math.sqrt(P[PITCH, PITCH] + P[LEAN, LEAN] - 2.0 * P[PITCH, LEAN])
    return out
