"""Parses the command line, and turns errors into one line and an exit code."""

import argparse
import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.stopping import INTERRUPTED, exit_on_signal

from .arguments import parser

NODES = ("node", "simulator", "player", "follower")
GC_THRESHOLD = 20_000  # New objects between garbage collections. At Python's 700, those take a tenth of the time.
INTERRUPTED_MESSAGE = (
    "\nvbtrack: interrupted; no unfinished output was kept\n"  # The first line end closes a progress bar.
)


@contextmanager
def _fewer_collections(owns_process: bool) -> Iterator[None]:
    """Collect garbage less often within the block and, if it `owns_process`, not at all on the way out."""
    usual = gc.get_threshold()
    gc.set_threshold(GC_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        if owns_process:
            gc.freeze()  # Taking numba's objects apart would be a quarter of a short command's time.


def _run_node(given: argparse.Namespace, overrides: dict[str, Any], ros_arguments: list[str]) -> None:
    try:
        from vbtrack_ros.node.playback import run_player, run_simulator
        from vbtrack_ros.node.tracker import run_tracker
    except ImportError as error:
        raise InputError(f"the node needs a sourced ROS 2 workspace with vbtrack_ros built in it: {error}") from None
    if given.command == "node":
        run_tracker(given.config, overrides, ros_arguments)
    elif given.command == "follower":
        from vbtrack_ros.node.follower import run_follower

        run_follower(overrides, ros_arguments)
    elif given.command == "player":
        run_player(overrides, ros_arguments)
    else:
        run_simulator(overrides, ros_arguments)


def _run(given: argparse.Namespace, ros_arguments: list[str]) -> int:
    # Each command's module is imported only here, so that none waits for another's libraries.
    from vbtrack_ros.formats.settings_file import parse_override

    overrides = dict(map(parse_override, getattr(given, "param", ())))
    if getattr(given, "scene", None):
        overrides["scene"] = given.scene
    if given.command == "replay" and (given.inputs[1:] or given.format or given.jobs or given.scheduler):
        from .batch import replay_many

        return replay_many(given, overrides)
    if given.command == "replay":
        from .inputs import settings_for
        from .replay import replay

        source = given.inputs[0]
        settings = settings_for(source, given.config, overrides)
        replay(source, given.output, settings, extras=given.extras, force=given.force, assignments=given.assignments)
    elif given.command == "fit":
        from .fit import fit_command
        from .inputs import settings_for

        settings = settings_for(given.inputs[0], given.config, overrides)
        fit_command(given.inputs, given.output, settings, given.keep, given.clutter_map, given.force)
    elif given.command == "evaluate":
        from .evaluate import evaluate

        return evaluate(given)
    elif given.command == "plot":
        from .plot import plot

        plot(given, overrides)
    elif given.command == "explain":
        from .explain import explain

        explain(given, overrides)
    elif given.command == "follow":
        from .follow import follow

        follow(given, overrides)
    elif given.command == "contour":
        from .contour import contour

        contour(given, overrides)
    elif given.command == "compile":
        from vbtrack_ros.formats.settings_file import load_settings

        from .compile import compile_kernels

        compile_kernels(load_settings(given.config, overrides), given.follower)
    elif given.command == "simulate":
        from .simulate import simulate

        simulate(given.output, overrides, given.force)
    else:
        _run_node(given, overrides, ros_arguments)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. With no `argv`, it is this process's own command line.

    SIGINT, SIGTERM or SIGHUP ends the process: a node with the exit code 0, and any other command with 130.
    """
    words = list(sys.argv[1:] if argv is None else argv)
    is_node = bool(words) and words[0] in NODES
    split = words.index("--ros-args") if is_node and "--ros-args" in words else len(words)
    exit_code, message = (0, "") if is_node else (INTERRUPTED, INTERRUPTED_MESSAGE)
    with exit_on_signal(exit_code, message, owns_process=argv is None), _fewer_collections(argv is None):
        try:
            return _run(parser().parse_args(words[:split]), words[split:])
        except InputError as error:
            print(f"vbtrack: error: {printable(' '.join(str(error).splitlines()))}", file=sys.stderr)
            return 1
