"""Parameters of the filter's behaviour, and of the biases that it remembers."""

from dataclasses import dataclass

from .fields import noise, param, std


@dataclass(frozen=True)
class FilterConfig:
    gate: float = param(4.0, "sigma", "A measurement further off is rejected.", minimum=2.0)
    max_lag: float = param(
        0.3, "s", "Data this late is still used at its own stamp.", minimum=0.0, maximum=2.0
    )
    max_gap: float = param(30.0, "s", "A longer pause of the IMU resets the filter.", minimum=1.0)
    sensor_timeout: float = noise(1.0, "s", "A sensor with no data for this long is silent.")
    accel_walk: float = noise(10.0, "m/s^2/sqrt(s)", "Process noise of the acceleration.")
    rate_walk: float = noise(0.3, "rad/s/sqrt(s)", "Process noise of the angular rate.")
    standstill: bool = param(True, "", "Detect stops, and hold velocity and rate at zero in them.")
    standstill_speed: float = noise(0.05, "m/s", "A stop is slower than this.")
    use_gnss: bool = param(True, "", "Use GNSS where there is any.")


@dataclass(frozen=True)
class MatchingConfig:
    enabled: bool = param(True, "", "Hold the heading by matching the radars' static detections.")


@dataclass(frozen=True)
class BiasConfig:
    file: str = param("", "", "Where the IMU's biases are kept between runs. Empty: nowhere.")
    save_period: float = param(60.0, "s", "How often the node saves them.", minimum=1.0)
    accel_restart_std: float = std(0.02, "m/s^2", "Change of the bias from one run to the next.")
    gyro_restart_std: float = std(0.002, "rad/s", "Change of the bias from one run to the next.")
