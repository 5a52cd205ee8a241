"""What the three launch files share."""

from typing import Any

from ament_index_python.packages import get_package_share_path
from launch.actions import (
    DeclareLaunchArgument,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.conditions import IfCondition
from launch.event_handlers import OnProcessIO
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from . import READY

SHARE = get_package_share_path("radar_imu_ego")


def argument(name: str, default: str | None, description: str) -> Any:
    return DeclareLaunchArgument(name, default_value=default, description=description)


def node_and_rviz() -> list[Any]:
    truck = str(SHARE / "config" / "truck.yaml")
    return [
        argument("config", truck, "Parameter files, with commas between; later ones win."),
        argument("namespace", "", "Of the node and its topics."),
        argument("rviz", "false", "Also start RViz."),
        OpaqueFunction(function=_nodes),
    ]


def once_ready(action: Any) -> Any:
    """Start an action when the node listens, which is a minute later if it has to compile."""
    waiting = [action]

    def on_output(event: Any) -> Any:
        return waiting.pop() if waiting and READY.encode() in event.text else None

    return RegisterEventHandler(OnProcessIO(on_stdout=on_output, on_stderr=on_output))


def end_soon(reason: str) -> list[Any]:
    """End the launch, after a pause in which the node works off what it still holds."""
    return [TimerAction(period=3.0, actions=[Shutdown(reason=reason)])]


def config_files(context: Any, flag: str) -> list[str]:
    files = context.launch_configurations["config"].split(",")
    return [word for file in files for word in (flag, file)]


def _nodes(context: Any) -> list[Any]:
    given = context.launch_configurations
    # Given as `parameters`, a file that does not exist would be skipped with only a warning.
    files = config_files(context, "--params-file")
    clock = ["-p", f"use_sim_time:={given['use_sim_time']}"] if given["use_sim_time"] else []
    return [
        Node(
            package="radar_imu_ego",
            executable="ego_motion",
            namespace=given["namespace"],
            ros_arguments=files + clock,
            output="screen",
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"],
            arguments=["-d", str(SHARE / "rviz" / "ego.rviz")],
            ros_arguments=clock,
            condition=IfCondition(LaunchConfiguration("rviz")),
        ),
    ]
