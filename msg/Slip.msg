# How the vehicle slides. A quantity that the sensors cannot show is 0, with the variance
# UNKNOWN_VARIANCE. No field is ever NaN.

float64 UNKNOWN_VARIANCE=1000000000.0

# The stamp of the IMU sample, and the body frame.
std_msgs/Header header

# Angle from the body's x axis to the velocity of its origin in radians, positive to the left.
float64 sideslip
# Wheel speed minus ground speed, as a share of the ground speed: positive when the wheels spin.
float64 wheel_slip

float64 sideslip_variance
float64 wheel_slip_variance
