"""The package's shape: which way imports point, and what the filter's core may know."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from radar_imu_ego.sensors.registry import AIDS, FOLDERS

PACKAGE = "radar_imu_ego"
ROOT = Path(__file__).parents[2] / PACKAGE
#: A module may import from its own layer, and from those before it.
LAYERS = (
    *("arrays", "errors", "text", "notes", "cdr", "finding", "estimate", "batch", "geometry"),
    *("metrics", "parameters", "filter", "integrity", "vehicles", "sensors", "matching"),
    *("config", "estimators"),
    *("recordings", "parallel", "report", "simulation", "diagnosis", "calibration", "replaying"),
    *("studies", "ros", "cli", "ros.tools", "__main__"),
)
UPWARD = {("filter.records", "estimators.ekf.parts")}  # for the type checker alone
NO_SENSORS = {"WHEEL_SLIP"}  # a public flag

PATHS = {".".join(p.relative_to(ROOT).with_suffix("").parts): p for p in ROOT.rglob("*.py")}
TREES = {
    name.removesuffix(".__init__"): ast.parse(path.read_text(encoding="utf-8"))
    for name, path in PATHS.items()
    if name != "__init__"  # the public names, which load on first use
}


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def imported(module):
    """The package's modules that this one imports, in functions and for typing too."""
    home = f"{PACKAGE}.{module}" if module not in PATHS else f"{PACKAGE}.{module}".rsplit(".", 1)[0]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name.removeprefix(f"{PACKAGE}.") for alias in own(node.names))
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), home)
            for alias in node.names if within(source, PACKAGE) else ():
                name = f"{source}.{alias.name}".removeprefix(f"{PACKAGE}.")
                yield name if name in TREES else name.rpartition(".")[0]


def own(aliases):
    return [alias for alias in aliases if within(alias.name, PACKAGE)]


IMPORTS = {module: {name for name in imported(module) if name in TREES} for module in TREES}
IMPORTS["sensors.registry"] |= {f"sensors.{folder}" for folder in FOLDERS}  # which it does by name
IMPORTS["simulation.drive"] |= {f"sensors.{folder}.simulation" for folder in FOLDERS}
EDGES = sorted((module, other) for module, others in IMPORTS.items() for other in others)


def layer(module):
    if re.fullmatch(r"sensors\.\w+\.simulation", module):
        return "simulation"
    if within(module, "vehicles.parameters", "vehicles.kinds"):
        return "parameters"
    found = [name for name in LAYERS if within(module, name)]
    assert found, f"give {module} its place in LAYERS"
    return max(found, key=len)


def folder(module):
    return next((name for name in FOLDERS if within(module, f"sensors.{name}")), None)


def test_imports_point_one_way():
    rank = {module: LAYERS.index(layer(module)) for module in TREES}
    assert {(a, b) for a, b in EDGES if rank[a] < rank[b]} == UPWARD


def test_there_is_no_circle():
    try:
        graph = {a: {b for b in bs if (a, b) not in UPWARD} for a, bs in IMPORTS.items()}
        TopologicalSorter(graph).prepare()
    except CycleError as circle:
        pytest.fail(" is imported by ".join(circle.args[1]))


def test_every_folder_of_sensors_is_in_the_registry():
    assert {path.parent.name for path in ROOT.glob("sensors/*/__init__.py")} == set(FOLDERS)


def test_no_sensor_imports_another():
    assert [(a, b) for a, b in EDGES if folder(a) and folder(b) not in (None, folder(a))] == []


def test_the_simulator_shares_no_equation_with_the_filter():
    models = ("sensors.mounted", *(f"sensors.{name}.model" for name in FOLDERS))
    equations = ("filter", "integrity", "vehicles", "estimators", *models)
    assert [(a, b) for a, b in EDGES if layer(a) == "simulation" and within(b, *equations)] == []


def texts(tree):
    """Identifiers and strings, without the docstrings."""
    prose = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if not (isinstance(node, ast.Constant) and id(node) in prose):
            yield from (value for _, value in ast.iter_fields(node) if isinstance(value, str))


def test_the_core_names_no_sensor_but_the_imu():
    names = {*FOLDERS[1:], "gps", "antenna", "beam", "compass"}
    for kind in AIDS:
        names |= {kind.name, kind.group, kind.stream.name}
        names |= {measurement.__name__.lower() for measurement in kind.measurements}
    names.remove("velocity")  # the filter's own state
    found = set()
    for module in (module for module in TREES if within(module, "filter", "integrity")):
        for text in set(texts(TREES[module])) - NO_SENSORS:
            words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", re.sub(f"(?i){PACKAGE}", "", text))
            if names & {form for w in map(str.lower, words) for form in (w, w.removesuffix("s"))}:
                found.add((module, text))
    assert found == set()
