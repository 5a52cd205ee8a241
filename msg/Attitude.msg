# The attitude of the body and of the road under it.
#
# Angles are in radians, with R = Rz(yaw) Ry(pitch) Rx(roll): positive pitch is nose down,
# positive roll is left side up. Each variance is in its quantity's unit, squared. A quantity that
# the sensors cannot show is 0, with the variance UNKNOWN_VARIANCE. No field is ever NaN.

float64 UNKNOWN_VARIANCE=1000000000.0

# The stamp of the IMU sample, and the body frame.
std_msgs/Header header

# The body against the level, with yaw in the odom frame.
float64 roll
float64 pitch
float64 yaw
# Yaw in the map frame, from east towards north. It takes GNSS or a magnetometer.
float64 heading

# The road against the level: bank and slope.
float64 road_roll
float64 road_pitch
# The slope as rise over run times 100, positive uphill.
float64 grade_percent

# The body against the road, and the height of its origin above the road in m.
float64 body_road_roll
float64 body_road_pitch
float64 ride_height

float64 roll_variance
float64 pitch_variance
float64 yaw_variance
float64 heading_variance
float64 road_roll_variance
float64 road_pitch_variance
float64 grade_percent_variance
float64 body_road_roll_variance
float64 body_road_pitch_variance
float64 ride_height_variance
