"""What each file of a drive folder must hold."""

REQUIRED: dict[str, tuple[str, ...]] = {
    "imu": ("ax", "ay", "az", "wx", "wy", "wz"),
    "doppler": ("radial_velocity",),
    "mag": ("mx", "my", "mz"),
    "suspension": ("fl", "fr", "rl", "rr"),
}
