"""The simulator and the tracker on two hosts, with packets lost between them. Needs root and `ip`.

The hosts are network namespaces, joined only by a relay between two TUN devices that drops packets at random.
"""

import argparse
import contextlib
import fcntl
import itertools
import json
import os
import random
import select
import signal
import struct
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

from common import conclude, table

ADDRESSES = "10.77.0.1", "10.77.0.2"  # The sensors' and the tracker's. They exist only inside the namespaces.
TUNSETIFF, TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
DURATION = 40
VBTRACK = sys.executable, "-m", "vbtrack_ros"


@contextlib.contextmanager
def host(index: int) -> Iterator[tuple[str, int]]:
    """Yield a new namespace's name, and the outer end of its only link."""
    name, link = f"vbt{os.getpid()}_{index}", os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(link, TUNSETIFF, struct.pack("16sH22x", name.encode(), TUN_WITHOUT_HEADER))
    subprocess.run(["ip", "netns", "add", name], check=True)
    try:
        subprocess.run(["ip", "link", "set", name, "netns", name], check=True)
        for words in (f"address add {ADDRESSES[index]}/24 dev {name}", f"link set {name} up", "link set lo up"):
            subprocess.run(["ip", "-n", name, *words.split()], check=True)
        yield name, link
    finally:
        os.close(link)
        subprocess.run(["ip", "netns", "delete", name], check=False)


def relay(links: list[int], loss: float, counts: Counter[str], done: threading.Event) -> None:
    """Pass packets both ways."""
    chance = random.Random(0)
    while not done.is_set():
        for link in select.select(links, [], [], 0.1)[0]:
            packet, lost = os.read(link, 65536), chance.random() < loss
            counts["lost" if lost else "passed"] += 1
            if not lost:
                os.write(links[1 - links.index(link)], packet)


@contextlib.contextmanager
def started(namespace: str, peer: str, *command: str) -> Iterator[subprocess.Popen[str]]:
    """Run a command on a host. The sensors' gets its own shared memory, which would else bypass the link."""
    dds = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": peer}
    own_memory = "sh", "-c", 'mount -t tmpfs none /dev/shm && exec "$@"', "sh"
    words = "ip", "netns", "exec", namespace, *(own_memory if peer == ADDRESSES[1] else ()), *command
    with subprocess.Popen(words, env=os.environ | dds, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)


def judge() -> None:
    """Run on the tracker's host: print the score of what is published there."""
    from vbtrack_ros import score_tracks
    from vbtrack_ros.formats.messages.encode import TRACKS_TYPE
    from vbtrack_ros.formats.messages.inputs.poses import stamp_of
    from vbtrack_ros.formats.messages.layouts import typestore
    from vbtrack_ros.formats.messages.simulated import START, scene_messages
    from vbtrack_ros.formats.scene_file import load_scene
    from vbtrack_ros.node.demo import listen

    tracks: list[Any] = []
    times = [time.monotonic()]  # Of the start, which may have to compile, and of each output.

    def keep_waiting() -> bool:
        return time.monotonic() < (times[1] + DURATION + 10 if tracks else times[0] + 400)

    for topic, message in listen(keep_waiting):
        if topic == "tracks":
            tracks.append(message)
            times.append(time.monotonic())
    sent = scene_messages(load_scene({"duration": DURATION})[0])
    truth = [typestore().deserialize_cdr(data, TRACKS_TYPE) for topic, _, data in sent if topic == "truth"]
    stamps = [stamp_of(message.header.stamp) for message in tracks] + [START + DURATION * 10**9]
    silence = max(after - before for before, after in itertools.pairwise(stamps)) / 1e9
    print(json.dumps([len(tracks), silence, *score_tracks(truth, tracks, 1.0)[:4]]))


def run(loss: float) -> list[float]:
    """Return the share of packets lost, and what the judge found."""
    counts, done = Counter[str](), threading.Event()
    with host(0) as (sensors, near), host(1) as (computer, far):
        thread = threading.Thread(target=relay, args=([near, far], loss, counts, done))
        thread.start()
        tracker = *VBTRACK, "node", "--config", "simulation", "--ros-args", "-p", "use_sim_time:=true"
        try:
            with (
                started(computer, ADDRESSES[0], sys.executable, __file__, "--judge") as judging,
                started(computer, ADDRESSES[0], *tracker),
                started(sensors, ADDRESSES[1], *VBTRACK, "simulator", f"-pduration:={DURATION}"),
            ):
                found = json.loads(judging.communicate()[0])
        finally:
            done.set()
            thread.join()
    return [counts["lost"] / counts.total(), *found]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--judge", action="store_true", help=argparse.SUPPRESS)
    if parser.parse_args().judge:
        judge()
        sys.exit()
    clean, lossy = run(0.0), run(0.1)
    header = "Packets lost", "Outputs", "Longest gap, s", "GOSPA", "Missed a scan", "False a scan", "Switches"
    print(table(header, ([f"{row[0]:.1%}", *(f"{value:.4g}" for value in row[1:])] for row in (clean, lossy))))
    conclude(["tracking under loss"] * (lossy[1] < clean[1] / 2 or lossy[3] > 1.5 * clean[3]), True)
