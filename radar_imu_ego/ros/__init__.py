"""The ROS 2 node. Only this package imports rclpy."""

#: The node logs this once it has subscribed; the launch files wait for it.
READY = "ready to estimate:"
