"""Raw clouds: accuracy, also with 16 beams; time and ground beside Patchwork++'s; and the live node on one core."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import conclude, milliseconds, parser, table

from vbtrack_ros import CloudScan, load_settings
from vbtrack_ros.cli.inputs import collect
from vbtrack_ros.data.scan import altered
from vbtrack_ros.formats.bags.reader import Bag
from vbtrack_ros.formats.bags.scans import deserialiser
from vbtrack_ros.formats.bags.tracks import open_bag
from vbtrack_ros.formats.messages.decode import CLOUD_TYPE
from vbtrack_ros.formats.messages.encode import serialise
from vbtrack_ros.formats.messages.inputs.ranging import point_cloud
from vbtrack_ros.formats.scene_file import load_scene
from vbtrack_ros.kernels.cloud import ground
from vbtrack_ros.simulation.playing import play_scene

# The least MOTA and the greatest velocity error.
FLOORS = {"as recorded": (0.84, 0.8), "16 beams": (0.8, 0.9)}
BEAMS, BEAM_WIDTH = np.radians(np.linspace(-25, 5, 16)), np.radians(0.9)
# Fast DDS's usual shared memory holds a quarter of one such cloud, so it loses some, and holds up /tf.
LARGE_SEGMENT = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<transport_descriptors><transport_descriptor>
<transport_id>large</transport_id><type>SHM</type><segment_size>20000000</segment_size>
</transport_descriptor></transport_descriptors>
<participant profile_name="large" is_default_profile="true"><rtps>
<userTransports><transport_id>large</transport_id></userTransports>
</rtps></participant></profiles>"""
LIVE = {"scene": "warehouse", "lidar.rows": 64, "lidar.columns": 2048, "lidar.elevation_limits": [-0.4, 0.1]}


def thin(source: Path, target: Path) -> None:
    """Copy a bag, with only those of its clouds' points that lie in one of 16 narrow bands of elevation."""
    bag = Bag(source, print)
    with open_bag(target, bag.types) as write:
        for channel, received, data in bag.messages(set(bag.types)):
            if channel.type == CLOUD_TYPE:
                cloud = deserialiser(channel)(data, CLOUD_TYPE)
                x, y, z = np.transpose(point_cloud(cloud, "", load_settings().sensor("")).points)
                is_kept = abs(np.arctan2(z, np.hypot(x, y))[:, None] - BEAMS).min(axis=1) < BEAM_WIDTH / 2
                kept = cloud.data.reshape(-1, cloud.point_step)[is_kept]
                write(
                    channel.topic,
                    received,
                    serialise(altered(cloud, width=len(kept), row_step=kept.size, data=kept.ravel())),
                )
            else:
                write(channel.topic, received, bytes(data))


def accuracy(folder: Path, scratch: Path) -> Iterator[str]:
    """Print the scores, and yield the floors missed."""
    for drive in (folder / "data/clouds").iterdir():
        (copy := scratch / "clouds_16" / drive.name).mkdir(parents=True)
        (copy / "truth.csv").symlink_to((drive / "truth.csv").resolve())
        thin(drive / "drive.mcap", copy / "drive.mcap")
    command = [sys.executable, folder / "tools/score_sets.py", folder / "data/clouds", scratch / "clouds_16"]
    lines, rows = subprocess.check_output(command, text=True).splitlines(), []
    measures = "mota", "recall", "precision", "velocity", "cover95"
    for (name, (mota, velocity)), line in zip(FLOORS.items(), lines, strict=True):
        found = json.loads(line.partition(" ")[2])
        rows.append([name, *(found[measure] for measure in measures)])
        if not (found["mota"] >= mota and found["velocity"] <= velocity and 0.88 <= found["cover95"] <= 0.995):
            yield f"clouds, {name}"
    print(table(("Clouds", *measures), rows))


def simulated(rows: int, columns: int) -> list[CloudScan]:
    """Return 5 s of the warehouse."""
    scene, _ = load_scene(LIVE | {"duration": 5, "lidar.rows": rows, "lidar.columns": columns})
    return [scan for moment in play_scene(scene) for scan in moment.scans]


def speed(folder: Path) -> None:
    """Print the time of a whole scan beside that of Patchwork++ for the ground, and how far their grounds agree."""
    import pypatchworkpp

    drives = sorted((folder / "data/clouds").iterdir())
    runs = {drive.name: collect(drive / "drive.mcap", load_settings())[2][0].scans for drive in drives}
    runs |= {f"warehouse, {rows} beams": simulated(rows, 2340) for rows in (16, 64, 128)}
    table_rows = []
    for name, scans in runs.items():
        options = pypatchworkpp.Parameters()
        options.enable_RNR, options.sensor_height = False, 0.9 if "beams" in name else 1.8  # There are no intensities.
        peer, theirs, agreement = pypatchworkpp.patchworkpp(options), [], []
        ours = milliseconds(load_settings(), scans)
        for scan in scans:
            points, began = np.asfortranarray(scan.points, np.float32), time.perf_counter()
            peer.estimateGround(points)
            theirs.append(1000 * (time.perf_counter() - began))
            is_ground = np.isin(np.arange(len(points)), peer.getGroundIndices())
            level = np.ascontiguousarray(scan.points @ scan.sensor_pose[:3, :3].T)
            agreement.append(np.mean(is_ground == (ground.heights(level) < ground.CLEARANCE)))
        times = np.mean(ours), np.percentile(ours, 99), np.mean(theirs)
        figures = (f"{value:.2f}" for value in (*times, times[0] / times[2], np.mean(agreement)))
        table_rows.append([name, round(np.mean([len(scan.points) for scan in scans])), *figures])
    print(table(("Clouds", "Points", "ms", "99th percentile", "Patchwork++, ms", "Ratio", "Same ground"), table_rows))


def live(scratch: Path) -> None:
    """Print how many clouds of a bag the node answers in real time, with one core for itself."""
    from vbtrack_ros.node.demo import listen

    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": str(1 + os.getpid() % 100)}
    vbtrack, bag = [sys.executable, "-m", "vbtrack_ros"], scratch / "live.mcap"
    subprocess.run(
        [*vbtrack, "simulate", "-o", bag, *(f"-p{name}:={value}" for name, value in LIVE.items())], check=True
    )
    (scratch / "dds.xml").write_text(LARGE_SEGMENT)
    os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(scratch / "dds.xml")
    os.sched_setaffinity(0, {1})
    node = ["taskset", "-c", "0", *vbtrack, "node", "--ros-args", "-p", "use_sim_time:=true"]
    with subprocess.Popen(node) as tracker, subprocess.Popen([*vbtrack, "player", f"-pbag:={bag}"]) as player:
        heard = [topic for topic, _ in listen(lambda: player.poll() is None)]
        busy = sum(map(int, Path(f"/proc/{tracker.pid}/stat").read_text().split()[13:15])) / os.sysconf("SC_CLK_TCK")
        tracker.terminate()
    row = LIVE["lidar.rows"] * LIVE["lidar.columns"], heard.count("tracks"), busy
    print(table(("Points", "Outputs for 200 clouds", "CPU seconds, with the start"), [row]))


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    command.add_argument("--speed", action="store_true", help="also time it; needs ROS, and the peers of peers.txt")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        failures = list(accuracy(arguments.folder, Path(temporary)))
        if arguments.speed:
            speed(arguments.folder)
            live(Path(temporary))
    conclude(failures, arguments.check)
