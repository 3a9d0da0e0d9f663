"""The work of the service `~/save`: writes the settings and what was learnt as a parameter file."""

import dataclasses
import hashlib
import os
from collections.abc import Mapping
from pathlib import Path

from rclpy.node import Node

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.settings_writer import settings_text
from vbtrack_ros.learning.learner import Learner
from vbtrack_ros.learning.storage import learnt_values, saved
from vbtrack_ros.settings.schema import SAVE_FILE, SENSOR_NAME

MARK = b"# Written by the service ~/save, which replaces this file only while it is unchanged. Checksum: "
HEADING = (
    "The tracker's settings, and what it has learnt. Start it with this file, and it goes on from there.",
    "The values that `learn` names go on being learnt. To fix one, take its name out of that list.",
)


def _first_line(body: bytes) -> bytes:
    return MARK + hashlib.sha256(body).hexdigest()[:16].encode() + b"\n"


def _is_own(path: Path) -> bool:
    """Tell whether a file is just as this service wrote it."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        first = file.readline(2 * len(MARK))
        return first.startswith(MARK) and first == _first_line(file.read())


def _default_file(node: Node) -> str:
    """Return a file in ROS's home that is named after the node and its namespace."""
    return f"{os.environ.get('ROS_HOME') or '~/.ros'}/vbtrack_ros{node.get_fully_qualified_name()}.yaml"


def _text(learner: Learner, topics: Mapping[str, str], save_file: str) -> str:
    settings = saved(learner)
    found = {
        name: dataclasses.replace(settings.sensor(name), topic=topic)
        for name, topic in topics.items()
        if SENSOR_NAME.fullmatch(name)
    }
    # The notes round the learnt values. `learn` is never empty, and a file needs an entry for ROS to read it.
    notes = dict.fromkeys(learnt_values(learner), "Learnt.") | {"learn": "What is learnt besides all that is left out."}
    settings = dataclasses.replace(settings, sensors=settings.sensors | found)
    return settings_text(settings, HEADING, notes, {SAVE_FILE: save_file} if save_file else None)


def save(node: Node, learner: Learner, topics: Mapping[str, str]) -> Path:
    """Write the file that the parameter `save_file` names, and return its path. `topics` are of discovered sensors.

    Raises:
        InputError: The file cannot be written, or holds something that this service did not write.
    """
    given = node.get_parameter_or(SAVE_FILE).value
    body = _text(learner, topics, given).encode()
    name = given or _default_file(node)
    try:
        path = Path(name).expanduser().absolute()
        if path.exists() and not _is_own(path):
            raise InputError(f"{path} was not written by ~/save, or has been edited; move it, or set {SAVE_FILE}")
        with staged(path, force=path.exists()) as draft, draft.open("wb") as file:
            file.write(_first_line(body) + body)
            file.flush()
            os.fsync(file.fileno())  # A robot may be switched off at any time.
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(f"cannot write {name}: {getattr(error, 'strerror', None) or error}") from None
    return path
