"""A reference that gives poses: a TUM file or a bag's topic, and the motion in them."""

#: As in a TUM file: the stamp, the position, and the quaternion with w last.
COLUMNS = ("t", "tx", "ty", "tz", "qx", "qy", "qz", "qw")
#: What an Odometry has besides. It is zero where its sender does not fill it in.
TWIST = ("vx", "vy", "vz", "wx", "wy", "wz")
