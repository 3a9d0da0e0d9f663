"""Every kind of sensor at once, with damaged messages mixed in: do memory and time stay level, and the tracks valid?"""

import argparse
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, table
from soak import FAULT_RATE, check, megabytes, probe

from vbtrack_ros import load_settings
from vbtrack_ros.data.faults import Fault
from vbtrack_ros.formats.bags.reader import absolute
from vbtrack_ros.formats.bags.scans import choose_sources
from vbtrack_ros.formats.messages import cdr
from vbtrack_ros.formats.messages.decode import DECODERS, deliver
from vbtrack_ros.formats.messages.simulated import messages_of, scene_topics
from vbtrack_ros.formats.scene_file import load_scene
from vbtrack_ros.pipeline.items import Output
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.simulation.playing import play_scene
from vbtrack_ros.trackers.warm_up import warm_up

PARTS = 10
MAX_MEMORY, MAX_TIME = 1.1, 1.5  # The last half over the first. The time also follows the number of objects.


def scans(seconds: float) -> Iterator[tuple[float, float]]:
    """Track the scene, and yield each scan's time in it and the CPU seconds that it took."""
    scene, _ = load_scene({"scene": str(Path(__file__).with_suffix(".yaml")), "duration": seconds})
    settings, latest, random = load_settings(), deque[Output](maxlen=1), np.random.default_rng(0)
    topics = {absolute(topic): kind for topic, kind in scene_topics(scene).items()}
    _, sources = choose_sources(settings, topics, print)
    warm_up(settings, print)
    pipeline = Pipeline(settings, latest.append, print)
    for moment in play_scene(scene):
        for topic, now, sent in messages_of(scene, moment):
            kind, data = topics[absolute(topic)], bytearray(sent)
            if kind in DECODERS and random.random() < 10 * FAULT_RATE:
                at = random.integers(len(data))
                data[at : at + 8] = random.bytes(8)
            for source in sources.get(absolute(topic), ()):
                began = time.process_time()
                deliver(pipeline, source, kind, cdr.deserialise, bytes(data), now)
                if kind in DECODERS:
                    yield moment.time, time.process_time() - began
        while latest:
            check(latest.pop())
    print(*pipeline.faults.lines(), sep="\n")
    assert not pipeline.faults.counts["tracker", Fault.FAILURE]


if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__)
    command.add_argument("--seconds", type=float, default=1200.0, help="of the scene")
    seconds = command.parse_args().seconds
    costs, probes, memory = [[] for _ in range(PARTS)], [[] for _ in range(PARTS)], np.zeros(PARTS)
    for count, (at, cost) in enumerate(scans(seconds)):
        part = min(int(PARTS * at / seconds), PARTS - 1)
        costs[part].append(cost)
        if not count % 100:
            probes[part].append(probe())
            memory[part] = megabytes()
    work = np.array([np.mean(own) for own in costs])
    relative = work / [np.mean(own) for own in probes]
    rows = (
        [k + 1, len(costs[k]), f"{memory[k]:.0f}", f"{1000 * work[k]:.2f}", f"{relative[k]:.2f}"] for k in range(PARTS)
    )
    print(table(("Tenth", "Scans", "Memory, MB", "CPU ms a scan", "The same / a fixed probe's"), rows))
    levels = ("memory", memory, MAX_MEMORY), ("time", relative, MAX_TIME)
    conclude([name for name, row, most in levels if row[PARTS // 2 :].mean() > most * row[1 : PARTS // 2].mean()], True)
