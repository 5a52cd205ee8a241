# Keys that `rosdep resolve` knows for Humble (jammy), Jazzy and Kilted (noble), and Lyrical and
# Rolling (resolute), under the file of ros/rosdistro that defines them, at its commit 8468e88ccd.
# Before adding one, check it for each: rosdep resolve KEY --rosdistro humble --os ubuntu:jammy
rosdep/base.yaml: [liblz4, libzstd-dev]
rosdep/python.yaml:
  [python3-numpy, python3-pyproj, python3-pytest, python3-scipy, python3-tqdm,
   python3-yaml]
DISTRO/distribution.yaml:
  [ament_cmake, ament_cmake_pytest, ament_cmake_python, ament_index_python, builtin_interfaces,
   diagnostic_msgs, geometry_msgs, launch, launch_ros, nav_msgs, radar_msgs, rcl_interfaces, rclpy,
   robot_localization, robot_state_publisher, ros2bag, ros2launch, ros2param, ros2run, rosbag2_py,
   rosbag2_storage_default_plugins, rosgraph_msgs, rosidl_default_generators,
   rosidl_default_runtime, rviz2, sensor_msgs, std_msgs, std_srvs, tf2_msgs, tf2_ros_py,
   tf_transformations, visualization_msgs]
