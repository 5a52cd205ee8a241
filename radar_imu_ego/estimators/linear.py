"""The filter's own Jacobians, for studies of observability."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..config import Config
from ..filter.imu import imu_rows
from ..filter.kalman import set_in_use
from ..filter.process import transition
from ..filter.records import CORE, X_START, A, V, W
from ..filter.timing import advance
from ..filter.vectors import IDENTITY, ZERO
from ..sensors.mounted import line_rows
from ..sensors.radar.model import Radar, RadarSample, range_rows
from ..vehicles.road import road_rows
from .ekf.parts import filter_of
from .ekf.plan import Plan

_BEAM = RadarSample(0.0, 0, 1, 0, 0, 0, IDENTITY, ZERO, ZERO, 0.0, 1.0, 0)


class LinearModel:
    """The motion, the biases and the road's angles; radars are taken as exactly mounted."""

    def __init__(self, config: Config) -> None:
        self._config = config
        plan = Plan(config)
        self._filter = f = filter_of(plan.store())
        set_in_use(f, f.state.first_size)
        advance(f, 0.0, 0.01)
        self._ranged = [
            radar.range_std > 0 and f.springs.i_height >= 0 for radar in config.radars.values()
        ]
        optional = (
            f.springs.i_road_pitch,
            f.springs.i_road_roll,
            f.springs.i_height if any(self._ranged) else -1,
        )
        self._states = [*range(CORE), *(i for i in optional if i >= 0)]
        self.names = tuple(plan.states[i].name for i in self._states)

    def state(self, values: Mapping[str, float]) -> Array:
        """From an estimate's or a truth's columns; those that are absent take their defaults."""
        start = self._filter.work[X_START, self._states]
        x = np.array([values.get(name, mean) for name, mean in zip(self.names, start, strict=True)])
        x[V : V + 3] += np.cross(x[W : W + 3], self._config.imu.xyz)
        if "ax" in values:
            x[A : A + 3] = [values[n] for n in ("ax", "ay", "az")] - np.cross(
                x[W : W + 3], x[V : V + 3]
            )
        return x

    def transition(self, x: Array, dt: float) -> Array:
        """The road's states are random walks here: a decay would pass for information."""
        self._load(x)
        transition(self._filter, dt, False)
        F = np.eye(len(x))
        F[:CORE, :CORE] += self._filter.D[:CORE, :CORE]
        return F

    def measurements(self, x: Array) -> Array:
        """Rows for the IMU, each beam with its range where one is set, and the road constraint."""
        f, state = self._filter, self._load(x)
        imu_rows(f, state, ZERO, ZERO)
        rows = [f.H[:6].copy()]
        radars = (replace(aid) for aid in f.aids if isinstance(aid, Radar))  # with no memory
        for radar, ranged in zip(radars, self._ranged, strict=False):
            line_rows(f, state, radar, _BEAM)
            rows.append(f.H[:1].copy())
            if ranged and range_rows(f, state, radar, _BEAM):
                rows.append(f.H[:1].copy())
        if f.springs.i_road_pitch >= 0:
            road_rows(f, state)
            rows.append(f.H[:1].copy())
        return np.vstack(rows)[:, self._states]

    def _load(self, x: Array) -> list[float]:
        self._filter.x[:] = 0.0
        self._filter.x[self._states] = x
        return list(self._filter.x.tolist())
