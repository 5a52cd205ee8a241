"""Which sensors a recording holds, and where: the parameters that need no motion to be found."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config import Config
from ..errors import InputError
from ..recordings.bags.folder import Bag, is_bag
from ..recordings.bags.peek import Peek
from ..recordings.bags.recording import BagRecording
from ..recordings.csv.layout import read_layout
from ..recordings.csv.reader import CsvReader
from ..recordings.decoder import Decoder
from ..recordings.files import file_in
from ..recordings.tf.static import StaticTree
from ..sensors.registry import KINDS


def survey(path: Path, given: Config) -> dict[str, Any]:
    """What ``given`` leaves open. A kind whose names it lists gets no others."""
    if file_in(path, "imu.csv"):
        return _in_folder(path, given)
    if not path.exists() or not is_bag(path):
        return {}
    values = proposals(path, given)
    recording = BagRecording(path, Config.from_values(values).with_values(given.given))
    for use in recording.inputs:
        if use.parameter != "doppler_topic" or not use.sensor:
            values[use.parameter] = use.topic
    frames = recording.first_frames()
    values |= {f"{key}.frame_id": name for key, name in frames.items() if name and "." not in key}
    if "mounts_from_tf" not in given.given:
        with suppress(InputError):
            values |= _from_tf(recording, frames, given)
    return values


def proposals(path: Path, given: Config) -> dict[str, Any]:
    """Each kind's topics and fields in a bag. Of topics with the same data, the first."""
    peek = Peek(Bag(path, lambda text: None))
    values = _proposed(peek, given)
    config = Config.from_values(values).with_values(given.given | {"mounts_from_tf": False})
    uses = [use for use in Decoder(config).inputs if values.get(use.parameter) == use.topic]
    if copies := peek.duplicates(config, uses):
        peek.topics = {name: topic for name, topic in peek.topics.items() if name not in copies}
        return _proposed(peek, given)
    return values


def _proposed(peek: Peek, given: Config) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for kind in (kind for kind in KINDS if kind.enabled(given)):
        taken = {v for k, v in (values | given.given).items() if k.endswith("topic")}
        values |= kind.messages(given).propose(peek, taken)
    return values


def _in_folder(path: Path, given: Config) -> dict[str, Any]:
    values = {}
    for kind in (kind for kind in KINDS if kind.named and not kind.switch):
        file, key = file_in(path, f"{kind.stream.name}.csv"), f"{kind.group}.names"
        layout = file and read_layout(file, kind.stream.name)
        if file and layout and layout.has_rows and key not in given.given:
            names = {kind.name}
            if "sensor" in layout.columns:
                names = {name for _, some in CsvReader(file, layout, []) for name in some[:256]}
            values[key] = sorted(names)
    return values


def _from_tf(recording: BagRecording, frames: dict[str, str], given: Config) -> dict[str, Any]:
    """The mounts on /tf_static. The node is to read them there, unless it sent them itself."""
    config, tree = recording.config, StaticTree(recording.static_links())
    sensors = dict(Decoder(config).frames())
    named = {
        key: frames.get(key, "").lstrip("/") or getattr(f.parameters, "frame_id", "") or f.default
        for key, f in sensors.items()
    }
    inside = [name for name in named.values() if name in tree.frames]
    if not inside:
        return {}
    root, values = tree.root(inside[0]), dict[str, Any]()
    if tree.root(config.frames.in_tf(config.frames.body)) != root:
        bodies = [name for name in tree.frames if name.endswith("base_link")]
        values["frames.body"] = next((name for name in bodies if tree.root(name) == root), root)
    placed = {key.rpartition(".")[0] for key in given.given if key.endswith((".xyz", ".rpy_deg"))}
    placed |= {key.removesuffix(".dh.a") for key in given.given if key.endswith(".dh.a")}
    optional = {key for key, frame in sensors.items() if frame.optional and key not in frames}
    own = [key for key, name in named.items() if key in placed or tree.root(name) != root]
    values |= {"mounts_from_tf": True, "own_mounts": [key for key in own if key not in optional]}
    mounted, _ = tree.mounts(config.with_values(values), frames)
    for key in named.keys() - own:
        for name in (f"{key}.xyz", f"{key}.rpy_deg"):
            if name in mounted.given:
                values[name] = [round(number, 4) + 0.0 for number in mounted.given[name]]
    if recording.has_outputs:
        return {k: v for k, v in values.items() if k not in ("mounts_from_tf", "own_mounts")}
    return values
