"""The node on a simulated drive of the vehicle that `config` describes."""

from launch import LaunchDescription
from launch.actions import SetLaunchConfiguration, Shutdown
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from radar_imu_ego.ros.launching import argument, node_and_rviz, once_ready


def generate_launch_description() -> LaunchDescription:
    drive = Node(
        package="radar_imu_ego",
        executable="simulated_drive",
        namespace=LaunchConfiguration("namespace"),
        arguments=[
            word
            for name in ("config", "track", "duration", "rate", "seed")
            for word in (f"--{name}", LaunchConfiguration(name))
        ],
        output="screen",
        on_exit=Shutdown(reason="the drive has ended"),
    )
    return LaunchDescription(
        [
            argument("track", "eight", "One of those that `radar-imu-ego simulate` lists."),
            argument("duration", "600", "Seconds to drive; the track repeats."),
            argument("rate", "1.0", "Speed of playing, against real time."),
            argument("seed", "0", "Of the sensors' noise and biases."),
            SetLaunchConfiguration("use_sim_time", "false"),
            once_ready(drive),
            *node_and_rviz(),
        ]
    )
