"""A robot without springs on one driven axle. Its encoders count in both directions."""

DEFAULTS: dict[str, object] = {
    "vehicle.pitch_std_deg": 0.1,
    "vehicle.roll_std_deg": 0.1,
    "vehicle.slip_gradient": 0.001,
    "vehicle.slip_gradient_std": 0.001,
    "wheels.signed": True,
}
