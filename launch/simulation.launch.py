"""The node on a simulated drive of the vehicle that `config` describes."""

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction, SetLaunchConfiguration
from launch_ros.actions import Node

from radar_imu_ego.ros.launching import argument, config_files, end_soon, node_and_rviz, once_ready


def drive(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    flags = [f"--{name}={given[name]}" for name in ("duration", "rate", "seed")]
    node = Node(
        package="radar_imu_ego",
        executable="simulated_drive",
        namespace=given["namespace"],
        arguments=[given["track"], *flags, *config_files(context, "--config")],
        output="screen",
        on_exit=end_soon("the drive has ended"),
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            argument("track", "eight", "One of those that `radar-imu-ego simulate -h` lists."),
            argument("duration", "600", "Seconds to drive; the track repeats."),
            argument("rate", "1.0", "Speed of playing, against real time."),
            argument("seed", "0", "Of the sensors' noise and biases."),
            SetLaunchConfiguration("use_sim_time", "false"),
            once_ready(OpaqueFunction(function=drive)),
            *node_and_rviz(),
        ]
    )
