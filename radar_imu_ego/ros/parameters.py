"""The node's parameters: read as the command line reads them, and declared from the schema."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ..config import Config
from ..config.loader import NODE, dump_values, read_values
from ..config.reference import constraints
from ..config.schema import ROS_OWN, overlay, parameters
from ..config.yaml_text import read_yaml
from ..errors import InputError

_ANY_NAMESPACE = ("**", NODE, f"**/{NODE}")
_NUMBER_LIST = re.compile(r"(.+:=)\[([-+\d\s.,e]*\.[-+\d\s.,e]*)\]")


@contextmanager
def split_arguments(argv: list[str]) -> Iterator[tuple[list[str], dict[str, Any]]]:
    """The arguments that are left for ROS, and the values in the parameter files taken out.

    ROS refuses `[0, 0.5, 1]` and an empty list, and cannot lay a pose over a DH chain. So files
    go through our own loader, but for those that address a node by a name or namespace, which
    only ROS can match.
    """
    if argv and argv[0] != "--ros-args":
        raise InputError(f"unknown argument {argv[0]}; start it with --ros-args --params-file FILE")
    arguments: list[str] = []
    values: dict[str, Any] = {}
    with TemporaryDirectory() as folder:
        for word in argv:
            if arguments[-1:] != ["--params-file"]:
                arguments.append(_with_one_type(word))
            elif _names_a_node(read_yaml(Path(word))):
                arguments.append(word)
            else:
                layer = read_values(word)
                values = overlay(values, {k: v for k, v in layer.items() if not _ros_own(k)})
                if for_ros := {k: v for k, v in layer.items() if _ros_own(k)}:
                    file = Path(folder, f"{len(arguments)}.yaml")
                    file.write_text(dump_values(for_ros), encoding="utf-8")
                    arguments.append(str(file))
                else:
                    arguments.pop()
        yield arguments, values


def configure(node: Node, files: Mapping[str, Any]) -> Config:
    """Check the files' values under those that ROS gave the node, and declare the result."""
    given = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    if not isinstance(given["use_sim_time"], bool):
        raise InputError("parameter use_sim_time: is not true or false; write true or false")
    ours = {name: value for name, value in given.items() if not _ros_own(name)}
    config = Config.from_values(overlay(files, ours))
    for name in ours:
        node.undeclare_parameter(name)
    for name, spec, value in parameters(config):
        descriptor = ParameterDescriptor(
            description=spec.help + (f" [{spec.unit}]" if spec.unit else ""),
            additional_constraints=constraints(spec),
            read_only=True,
            dynamic_typing=value in (None, ()),  # ROS has no typed form of either
        )
        value = list(value) if isinstance(value, tuple) else value
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return config


def _ros_own(name: str) -> bool:
    return name.split(".")[0] in ROS_OWN


def _names_a_node(tree: Mapping[str, Any], path: str = "") -> bool:
    if "ros__parameters" in tree and path and path.strip("/") not in _ANY_NAMESPACE:
        return True
    return any(
        _names_a_node(branch, f"{path}/{key.strip('/')}")
        for key, branch in tree.items()
        if isinstance(branch, dict) and key != "ros__parameters"
    )


def _with_one_type(word: str) -> str:
    """`name:=[0, 0.5]` as a list of floats alone."""
    match = _NUMBER_LIST.fullmatch(word)
    if not match:
        return word
    items = (re.sub(r"^([-+]?\d+)$", r"\1.0", item.strip()) for item in match[2].split(","))
    return f"{match[1]}[{', '.join(items)}]"
