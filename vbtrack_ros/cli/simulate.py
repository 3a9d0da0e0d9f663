"""`vbtrack simulate`: a scene as a bag."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.tracks import BAG_OUTPUTS, open_bag
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.messages.simulated import CLOCK_TOPIC, scene_messages, scene_topics
from vbtrack_ros.formats.scene_file import load_scene


def simulate(path: Path, overrides: Mapping[str, Any], force: bool) -> None:
    """Write a bag. It has no /clock, since players make their own."""
    scene, _ = load_scene(overrides)
    if path.suffix not in BAG_OUTPUTS:
        raise InputError(f"the output must end in .mcap or .db3, or have no suffix, not {path.suffix}")
    topics = {topic: kind for topic, kind in scene_topics(scene).items() if topic != CLOCK_TOPIC}
    with staged(path, force) as draft, open_bag(draft, topics) as write:
        for topic, sent, data in scene_messages(scene):
            if topic in topics:
                write(topic, sent, data)
    advice = f"; replay it with --config {scene.preset}" if scene.preset else ""
    print(f"wrote {scene.duration:g} s to {path}{advice}", file=sys.stderr)
