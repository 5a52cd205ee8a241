import sys

import pytest
from support.ros import program, wait_until

# isort: split
from rcl_interfaces.msg import Parameter, ParameterType, ParameterValue
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters

from radar_imu_ego import load_config
from radar_imu_ego.config.reference import bundled
from radar_imu_ego.config.schema import parameters


def call(ros, service, name, **request):
    client = ros.node.create_client(service, f"ego_motion/{name}")
    assert client.wait_for_service(20.0)
    return wait_until(client.call_async(service.Request(**request)).result, name)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-p", "imu.acel_std:=0.1"], ["imu.acel_std", "did you mean imu.accel_std"]),
        (["-p", "imu.gyro_std:=-1"], ["imu.gyro_std", "above 0"]),
        (["-p", "radars.rear_left.dh.d:=[0,0]"], ["radars.rear_left.dh", "unequal length"]),
        (["-p", "imu.topic:=not a topic"], ["imu.topic", "use letters"]),
        (["-p", "use_sim_time:=1"], ["use_sim_time", "true or false"]),
        (["--params-file", "missing.yaml"], ["missing.yaml", "cannot be read"]),
        (["--no-such-flag"], ["--no-such-flag"]),
    ],
)
def test_bad_parameters_stop_start_up_with_key_and_remedy(ros, arguments, words):
    command = (
        sys.executable,
        program("ego_motion"),
        "--ros-args",
        "--params-file",
        bundled("truck"),
    )
    process = ros.start(*command, *arguments, RADAR_IMU_EGO_KERNEL="numpy")
    assert process.wait(60.0) == 2, process.log
    assert "Traceback" not in process.log
    assert all(word in process.log.splitlines()[-1] for word in words), process.log


def test_parameters_are_the_schemas_and_files_are_laid_as_in_replay(ros, tmp_path):
    pose, mine = tmp_path / "pose.yaml", tmp_path / "namespaces.yaml"
    pose.write_text(
        "ego_motion:\n  ros__parameters:\n    use_sim_time: true\n    gravity: 10\n"
        "    radars:\n      rear_left: {xyz: [-1, 0.5, 0], rpy_deg: [0, 45, 135]}\n",
        encoding="utf-16",
    )
    mine.write_text(
        "/truck/ego_motion: {ros__parameters: {body_height: 1}}\n"
        "/car/ego_motion: {ros__parameters: {body_height: 2}}\n"
    )
    files = [word for file in (bundled("truck"), pose, mine) for word in ("--params-file", file)]
    ros.start_node(*files, "-p", "imu.xyz:=[1, 0.5, 0]", RADAR_IMU_EGO_KERNEL="numpy")

    declared = list(parameters(load_config(bundled("truck"))))
    names = [name for name, _, _ in declared]
    descriptors = call(ros, DescribeParameters, "describe_parameters", names=names).descriptors
    for (_, spec, _), descriptor in zip(declared, descriptors, strict=True):
        assert spec.help and descriptor.description.startswith(spec.help)
    names.append("use_sim_time")
    values = call(ros, GetParameters, "get_parameters", names=names).values
    value = dict(zip(names, values, strict=True))
    assert (value["gravity"].double_value, value["body_height"].double_value) == (10.0, 1.0)
    assert list(value["imu.xyz"].double_array_value) == [1.0, 0.5, 0.0]
    assert list(value["radars.rear_left.xyz"].double_array_value) == [-1.0, 0.5, 0.0]
    assert not value["radars.rear_left.dh.a"].double_array_value
    assert value["imu.gyro_bias_std"].type == ParameterType.PARAMETER_NOT_SET
    assert value["use_sim_time"].bool_value

    nine = ParameterValue(type=ParameterType.PARAMETER_DOUBLE, double_value=9.0)
    change = [Parameter(name="gravity", value=nine)]
    assert not call(ros, SetParameters, "set_parameters", parameters=change).results[0].successful
