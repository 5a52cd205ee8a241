"""What pip installs: the library and the command line. CMakeLists.txt is for colcon."""

from setuptools import find_packages, setup

# config/ and msg/ lie at the top, where ROS expects them; a wheel carries them in the package.
SHARED = {"radar_imu_ego.share.config": "config", "radar_imu_ego.share.msg": "msg"}

setup(
    license="Apache-2.0",
    packages=[*find_packages(include=["radar_imu_ego", "radar_imu_ego.*"]), *SHARED],
    package_dir=SHARED,
    package_data={"": ["py.typed", "*.css", "*.html", "*.js", "*.msg", "*.yaml"]},
)
