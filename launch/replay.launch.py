"""The node on a bag, which `ros2 bag play` plays with its own clock."""

from launch import LaunchDescription
from launch.actions import ExecuteProcess, SetLaunchConfiguration
from launch.substitutions import LaunchConfiguration

from radar_imu_ego.ros.launching import argument, end_soon, node_and_rviz, once_ready


def generate_launch_description() -> LaunchDescription:
    bag, rate = LaunchConfiguration("bag"), LaunchConfiguration("rate")
    player = ExecuteProcess(
        # The delay lets DDS connect the topics before the first message.
        cmd=["ros2", "bag", "play", bag, "--rate", rate, "--delay", "2", "--clock", "100"],
        output="screen",
        on_exit=end_soon("the bag has ended"),
    )
    return LaunchDescription(
        [
            argument("bag", None, "The bag's folder or file."),
            argument("rate", "1.0", "Speed of playing, against real time."),
            SetLaunchConfiguration("use_sim_time", "true"),
            once_ready(player),
            *node_and_rviz(),
        ]
    )
