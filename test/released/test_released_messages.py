"""The message definitions and the launch arguments, as far as they can be checked without ROS."""

import ast
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.released import RELEASE, ROOT, assert_kept, each_release, message_definition, stored

MESSAGES = stored("messages.json")


@each_release
@pytest.mark.parametrize("name", MESSAGES)
def test_definitions(name, release):
    assert_kept(stored("messages.json", release)[name], message_definition(name))
    assert f"msg/{name}.msg" in (ROOT / "CMakeLists.txt").read_text()


def test_a_bag_of_estimates_decodes_with_todays_definitions():
    typesys = pytest.importorskip("rosbags.typesys", reason="rosbags is not installed")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    for file in (ROOT / "msg").glob("*.msg"):
        name = f"radar_imu_ego/msg/{file.stem}"
        store.register(typesys.get_types_from_msg(file.read_text(encoding="utf-8"), name))
    uri = (RELEASE / "results/estimate_bag/radar_imu_ego.db3").as_uri() + "?immutable=1"
    query = "SELECT name, type, data FROM messages JOIN topics ON topics.id = topic_id"
    topics = {}
    with closing(sqlite3.connect(uri, uri=True)) as database:
        for topic, type_name, data in database.execute(f"{query} ORDER BY timestamp"):
            topics.setdefault(topic, []).append(store.deserialize_cdr(data, type_name))
    rows = np.genfromtxt(RELEASE / "results/estimate.csv", delimiter=",", names=True)
    for topic, names in (
        ("/ego/attitude", ("roll", "pitch", "road_roll", "grade_percent", "ride_height")),
        ("/ego/slip", ("sideslip", "wheel_slip")),
    ):
        for name in names:
            values = [getattr(message, name) for message in topics[topic]]
            assert values == pytest.approx(np.nan_to_num(rows[name])), name  # unknown is sent as 0


def words_of(file):
    """The strings in a launch file, and in the modules of this package that it imports."""
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    words = {node.value for node in nodes if isinstance(node, ast.Constant)}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and (node.level or "radar_imu_ego" in node.module):
            base = file.parents[node.level - 1] if node.level else ROOT
            path = base.joinpath(*(node.module or "").split("."))
            names = (path, *(path / alias.name for alias in node.names))
            for module in (name.with_suffix(".py") for name in names):
                if module.is_file() and "launch" in module.read_text(encoding="utf-8"):
                    words |= words_of(module)
    return words


@pytest.mark.parametrize(("name", "arguments"), stored("launch.json").items())
def test_launch_files_name_their_arguments(name, arguments):
    """A rough check for where `ros2 launch` is absent; test_released_node.py has the exact one."""
    assert set(arguments) <= words_of(ROOT / "launch" / name)
