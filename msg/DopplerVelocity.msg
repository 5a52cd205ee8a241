# One Doppler beam along a radar's bore.

# The time of the measurement. frame_id names the radar.
std_msgs/Header header

# Range rate in m/s, positive when receding.
float64 radial_velocity

# For each of the rest, 0 means not given.
float64 radial_velocity_variance  # (m/s)^2
float64 range                     # m
float64 range_variance            # m^2
