"""Parses the command line, and turns errors into one line and an exit code."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .. import __version__
from ..errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


NODES = ("node", "simulator", "player")


def _add_overrides(parser: argparse.ArgumentParser, about: str) -> None:
    parser.add_argument("-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help=about)


def _add_settings(parser: argparse.ArgumentParser) -> None:
    presets = "driving, indoor, marine, camera, simulation"
    parser.add_argument("--config", metavar="FILE|PRESET", help=f"a ROS parameter file, or a preset ({presets})")
    _add_overrides(parser, "a setting; wins over --config")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="vbtrack", description="Turns detections into tracks.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"vbtrack {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    text = "run the ROS 2 node; ROS arguments follow --ros-args"
    _add_settings(commands.add_parser("node", help=text, description=text, allow_abbrev=False))

    text = "track the detections in a bag, a CSV file or a MOTChallenge folder; needs no ROS"
    replay = commands.add_parser("replay", help=text, description=text, allow_abbrev=False)
    replay.add_argument("input", type=Path, help="a bag (.mcap, .db3, their folder, ROS 1), CSV file or MOT folder")
    replay.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        help="a .csv, .mcap, .db3 or MOT .txt file, or a bag folder (no suffix)",
    )
    _add_settings(replay)
    for flag, topic, content in (
        ("--markers", "markers", "RViz and Foxglove markers"),
        ("--boxes", "tracked_boxes", "vision_msgs/Detection3DArray"),
        ("--objects", "tracked_objects", "Autoware's TrackedObjects"),
    ):
        text = f"add /{topic} ({content}) to an output bag"
        replay.add_argument(flag, dest="extras", action="append_const", const=topic, default=[], help=text)
    replay.add_argument("--force", action="store_true", help="replace the output if it exists")

    text = "write a simulated robot's radar, lidar, camera, transforms and truth to a bag; needs no ROS"
    simulate = commands.add_parser("simulate", help=text, description=text, allow_abbrev=False)
    simulate.add_argument("-o", "--output", type=Path, required=True, help="a .mcap or .db3 file, or a bag folder")
    switches = "duration, seed, sensors, or a sensor's delay, dropout, loss or clutter, such as radar.delay:=0.3"
    _add_overrides(simulate, switches)
    simulate.add_argument("--force", action="store_true", help="replace the output if it exists")

    for name, text, about in (
        ("simulator", "run the ROS 2 node that publishes that scene with /clock", f"speed, wait, {switches}"),
        (
            "player",
            "run the ROS 2 node that plays a bag with /clock once the tracker listens",
            "bag, speed, loop or wait",
        ),
    ):
        _add_overrides(commands.add_parser(name, help=text, description=text, allow_abbrev=False), about)
    return parser


def _run(arguments: argparse.Namespace, ros_arguments: list[str]) -> None:
    # Imported here, so that --help and usage errors need not wait for numba.
    from ..formats.settings_file import load_settings, parse_override

    overrides = dict(map(parse_override, arguments.param))
    if arguments.command == "replay":
        from .replay import preset_for, replay

        chosen = arguments.config or any(
            name.split(".")[0] in ("space", "sensors", "sensor_names") for name in overrides
        )
        settings = load_settings(arguments.config if chosen else preset_for(arguments.input), overrides)
        replay(arguments.input, arguments.output, settings, extras=arguments.extras, force=arguments.force)
        return
    if arguments.command == "simulate":
        from .simulate import simulate

        simulate(arguments.output, overrides, arguments.force)
        return
    try:
        from ..node.playback import run_player, run_simulator
        from ..node.run import run
    except ImportError as error:
        raise InputError(f"the node needs a sourced ROS 2 workspace with vbtrack_ros built in it: {error}") from None
    if arguments.command == "node":
        run(arguments.config, overrides, ros_arguments)
    else:
        (run_player if arguments.command == "player" else run_simulator)(overrides, ros_arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    split = words.index("--ros-args") if "--ros-args" in words and words[0] in NODES else len(words)
    arguments = _parser().parse_args(words[:split])
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(arguments, words[split:])
    except InputError as error:
        print(f"vbtrack: error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        if arguments.command in NODES:
            return 0
        print("vbtrack: interrupted; no output was written", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0
