"""Every command's arguments. Nothing slow is imported here, so that --help and usage errors come at once."""

import argparse
import math
from pathlib import Path
from typing import Any, NoReturn

from vbtrack_ros import __version__

from .visual_arguments import add_contour, add_follow

RECORDING = "a bag (.mcap, .db3, their folder, ROS 1), CSV file or MOT folder"
TRACKS = "a CSV file, a bag or a MOT .txt file"
SWITCHES = (
    "duration, seed, sensors, or a sensor's delay, dropout, loss, clutter, mount_error or clock_error, "
    "such as radar.delay:=0.3"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def positive(text: str) -> float:
    """Parse a finite number above 0."""
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def count(text: str) -> int:
    """Parse a whole number above 0."""
    positive(text)
    return int(text)


def finite(text: str) -> float:
    """Parse a finite number."""
    if not abs(float(text)) < 1e15:
        raise ValueError(text)
    return float(text)


def moment(text: str) -> tuple[float, float, float]:
    """Parse TIME,X,Y."""
    time, x, y = map(finite, text.split(","))
    return time, x, y


def limit(text: str) -> tuple[str, float]:
    """Parse NAME=VALUE, where the value is a number."""
    name, _, value = text.partition("=")
    if math.isnan(float(value)):
        raise ValueError(text)
    return name.strip().removesuffix(":"), float(value)


def _command(commands: Any, name: str, text: str) -> argparse.ArgumentParser:
    return commands.add_parser(name, help=text, description=text, allow_abbrev=False)


def _add_overrides(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help=about)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    presets = "driving, indoor, marine, camera, rig, simulation"
    parser.add_argument("--config", metavar="FILE|PRESET", help=f"a ROS parameter file, or a preset ({presets})")
    _add_overrides(parser, "a setting; wins over --config")


def _add_output(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("-o", "--output", type=Path, required=True, help=about)
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")


def _add_topics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--truth-topic", metavar="TOPIC", help="the truth's topic in a bag (default: truth)")
    parser.add_argument("--tracks-topic", metavar="TOPIC", help="the tracks' topic in a bag (default: tracks)")


def _add_replay(commands: Any) -> None:
    text = "track the detections in a bag, a CSV file or a MOTChallenge folder; needs no ROS"
    parser = _command(commands, "replay", text)
    parser.add_argument("inputs", type=Path, nargs="+", metavar="input", help=RECORDING)
    _add_output(parser, "a .csv, .mcap, .db3 or MOT .txt file, or a bag folder (no suffix); for many inputs, a folder")
    _add_settings(parser)
    for flag, topic, content in (
        ("--markers", "markers", "RViz and Foxglove markers"),
        ("--boxes", "tracked_boxes", "vision_msgs/Detection3DArray"),
        ("--objects", "tracked_objects", "Autoware's TrackedObjects"),
        ("--predictions", "predicted_objects", "Autoware's PredictedObjects"),
        ("--predicted-markers", "predicted_markers", "the predicted paths as markers"),
        ("--details", "track_details", "each track's acceleration and its detections"),
        ("--detection-markers", "detection_markers", "the detections, joined to their tracks"),
        ("--footprints", "swept_footprints", "a PointCloud2 of the ground that moving tracks will sweep"),
    ):
        text = f"add /{topic} ({content}) to an output bag"
        parser.add_argument(flag, dest="extras", action="append_const", const=topic, default=[], help=text)
    text = "also write each detection's track, with its probability, to this .csv file"
    parser.add_argument("--assignments", type=Path, metavar="FILE", help=text)
    many = parser.add_argument_group(
        "many inputs", "Each of these makes the output a folder. A rerun skips what is done."
    )
    many.add_argument("--format", choices=("csv", "mcap", "db3", "txt"), help="of the outputs (default: csv)")
    where = many.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=count, metavar="N", help="replay so many at once on this machine")
    where.add_argument("--scheduler", metavar="ADDRESS", help="replay on a Dask cluster that sees the same files")


def _add_fit(commands: Any) -> None:
    parser = _command(commands, "fit", "learn settings and clutter maps from recordings with no ground truth")
    parser.add_argument("inputs", type=Path, nargs="+", metavar="input", help=RECORDING)
    _add_output(parser, "the .yaml file to write")
    _add_settings(parser)
    text = "leave this setting as given, and fixed in the output; * matches any part, as in 'sensors.camera.*'"
    parser.add_argument("--keep", action="append", default=[], metavar="NAME", help=text)
    text = "what clutter maps are fixed to (default: auto, whichever foretells clutter best, if either helps)"
    parser.add_argument("--clutter-map", choices=("auto", "sensor", "world", "none", "keep"), default="auto", help=text)


def _add_evaluate(commands: Any) -> None:
    parser = _command(commands, "evaluate", "score tracks against the truth")
    parser.add_argument("truth", type=Path, help=f"{TRACKS}, or a MOT folder")
    parser.add_argument("tracks", type=Path, nargs="+", help=f"{TRACKS}; several are compared")
    text = "distance beyond which a track is not an object's (default: 1 m; for boxes, their median width)"
    parser.add_argument("--cutoff", type=positive, metavar="DISTANCE", help=text)
    text = "compare x and y, z too, or boxes in pixels (default: image for a truth of boxes, else plane)"
    parser.add_argument("--space", choices=("plane", "volume", "image"), help=text)
    text = "score at the truth's times (default), or at the tracks' with the truth interpolated"
    parser.add_argument("--at", choices=("truth", "tracks"), default="truth", help=text)
    _add_topics(parser)
    text = "what replay --assignments wrote; give it once for each file of tracks"
    parser.add_argument("--assignments", type=Path, action="append", default=[], metavar="FILE", help=text)
    text = "the CSV of detections with a column id for each one's true object (default: the nearest in the truth)"
    parser.add_argument("--labels", type=Path, metavar="FILE", help=text)
    parser.add_argument("--no-truth", action="store_true", help="both files are runs: compare them with each other")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    text = "draw claimed against observed coverage and existence into this .png, .svg or .pdf file"
    parser.add_argument("--calibration", type=Path, metavar="FILE", help=text)
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    for flag, side in (("--max", "above"), ("--min", "below")):
        text = f"exit with 3 if this measure is {side} this value"
        parser.add_argument(flag, type=limit, action="append", default=[], metavar="NAME=VALUE", help=text)


def _add_plot(commands: Any) -> None:
    parser = _command(commands, "plot", "draw a run from above or in the image, as a picture or an animation")
    parser.add_argument("input", type=Path, help=f"a recording: {RECORDING}; or tracks alone")
    _add_output(parser, "a .png, .svg or .pdf picture, a .gif or .mp4 animation, or an .rrd recording for Rerun")
    _add_settings(parser)
    text = f"{TRACKS}; give it again to lay another run over it (default: the input is tracked)"
    parser.add_argument("--tracks", type=Path, action="append", default=[], metavar="FILE", help=text)
    parser.add_argument("--ids", type=int, nargs="+", metavar="ID", help="draw only these tracks")
    parser.add_argument("--area", type=finite, nargs=4, metavar=("XMIN", "XMAX", "YMIN", "YMAX"), help="draw only this")
    parser.add_argument("--truth", type=Path, metavar="FILE", help=f"{TRACKS}, or a MOT folder")
    _add_topics(parser)
    for flag, text in (("--start", "leave out the first so many"), ("--duration", "draw no more than so many")):
        kind = float if flag == "--start" else positive
        parser.add_argument(flag, type=kind, metavar="SECONDS", help=f"{text} seconds")


def _add_explain(commands: Any) -> None:
    parser = _command(commands, "explain", "tell a track's life, or why there is no track somewhere")
    parser.add_argument("input", type=Path, help=RECORDING)
    _add_settings(parser)
    question = parser.add_mutually_exclusive_group(required=True)
    question.add_argument("--track", type=int, metavar="ID", help="as a replay with the same settings numbers it")
    text = "seconds since the first scan, or a stamp, and a place in the tracking frame"
    question.add_argument("--at", type=moment, metavar="TIME,X,Y", help=text)


def parser() -> argparse.ArgumentParser:
    """Return the parser of `vbtrack`."""
    made = _Parser(prog="vbtrack", description="Turns detections into tracks.", allow_abbrev=False)
    made.add_argument("--version", action="version", version=f"vbtrack {__version__}")
    commands = made.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_settings(_command(commands, "node", "run the ROS 2 node; ROS arguments follow --ros-args"))
    for add in (_add_replay, _add_fit, _add_evaluate, _add_plot, _add_explain):
        add(commands)
    ahead = _command(commands, "compile", "compile the kernels now, so that no later start with these settings does")
    _add_settings(ahead)
    ahead.add_argument("--follower", action="store_true", help="also compile those of follow and follower")
    text = "write a simulated scene's sensors, transforms and truth to a bag; needs no ROS"
    simulate = _command(commands, "simulate", text)
    _add_output(simulate, "a .mcap or .db3 file, or a bag folder")
    _add_overrides(simulate, SWITCHES)
    simulator = _command(commands, "simulator", "run the ROS 2 node that publishes a scene with /clock")
    _add_overrides(simulator, f"speed, wait, {SWITCHES}")
    for command in simulate, simulator:
        text = "a scene file, or one of yard (the default), building, motorway, warehouse and junction"
        command.add_argument("--scene", metavar="FILE|NAME", help=text)
    text = "run the ROS 2 node that plays a bag with /clock once the tracker listens"
    _add_overrides(_command(commands, "player", text), "bag, speed, loop or wait")
    text = "follow one object in an image folder, a video or a bag, with no detector; needs no ROS"
    add_follow(_command(commands, "follow", text), _add_output, _add_overrides)
    text = "run the ROS 2 node that follows one object in a camera's images"
    _add_overrides(_command(commands, "follower", text), "a setting, as for follow")
    text = "trace an outline, or both sides of a road, from a point in one image"
    add_contour(_command(commands, "contour", text), _add_output, _add_overrides)
    return made
