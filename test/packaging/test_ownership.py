"""Who may write what in the kernel, and that a class's name means one thing."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from radar_imu_ego.estimators.ekf.parts import Memory
from radar_imu_ego.filter.jit import field_types
from radar_imu_ego.integrity.aid import Aid

ROOT = Path(__file__).parents[2] / "radar_imu_ego"
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in ROOT.rglob("*.py")
}
OWNERS = {
    name: part.__module__.partition(".")[2]
    for name, part in (field_types(Memory) | field_types(Aid)).items()
    if isinstance(part, type)
}
#: Of ``filter.linalg``, what leaves the state and the covariance as they are.
HARMLESS = {"clear", "copy", "floats", "inner", "lapack", "projected_variance"}


def written(tree):
    """The targets of assignments, in the functions that take the filter or are compiled."""
    for function in (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)):
        marks = {ast.unparse(mark) for mark in function.decorator_list}
        if marks & {"kernel", "inlined", "entry"} or "f" in (a.arg for a in function.args.args):
            for node in ast.walk(function):
                if isinstance(getattr(node, "ctx", None), ast.Store):
                    yield node


def trespasses(module, source):
    tree, found = ast.parse(source), []
    classes = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    fields = {item.target.id for c in classes for item in c.body if isinstance(item, ast.AnnAssign)}
    for node in written(tree):
        if isinstance(node, ast.Attribute):
            owner = OWNERS.get(getattr(node.value, "attr", None), module)
            if owner != module or node.attr not in fields:
                found.append(ast.unparse(node))
        elif isinstance(node, ast.Subscript) and not module.startswith("filter."):
            found += [ast.unparse(node)] * (ast.unparse(node.value) in ("f.x", "f.P", "x", "P"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (node.module or "").endswith("filter.linalg"):
            found += [alias.name for alias in node.names if alias.name not in HARMLESS]
    return found


def test_each_record_and_the_state_are_written_by_their_owners_alone():
    found = {module: trespasses(module, source) for module, source in SOURCES.items()}
    assert {module: own for module, own in found.items() if own} == {}


@pytest.mark.parametrize(
    "line", ["f.rest.still = True", "f.P[0, 0] += 1.0", "own.still = True", "aid.status.t = 0.0"]
)
def test_a_trespass_is_found(line):
    source = f"class Own:\n    t: float\ndef use(f):\n    {line}\n"
    assert len(trespasses("sensors.own.model", source)) == 1


def test_no_two_classes_share_a_name():
    nodes = (node for source in SOURCES.values() for node in ast.parse(source).body)
    counts = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
