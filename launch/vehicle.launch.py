"""The node on a vehicle."""

from launch import LaunchDescription

from radar_imu_ego.ros.launching import argument, node_and_rviz


def generate_launch_description() -> LaunchDescription:
    use_sim_time = argument("use_sim_time", "", "true or false. Empty: as the files say.")
    return LaunchDescription([use_sim_time, *node_and_rviz()])
