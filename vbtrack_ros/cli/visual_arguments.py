"""The arguments of `follow` and `contour`. Nothing slow is imported here."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

Adder = Callable[[argparse.ArgumentParser, str], None]


def _numbers(names: str) -> dict[str, Any]:
    """Return the options of an argument that holds one finite number for each name, with commas between."""

    def read(text: str) -> list[float]:
        try:
            values = [float(word) for word in re.split(r"\s*,\s*|\s+", text.strip("[]() \t\r\n"))]
        except ValueError:
            values = []
        if len(values) != len(names.split(",")) or not all(map(math.isfinite, values)):
            raise argparse.ArgumentTypeError(f"{text!r} is not {names} in numbers")
        return values

    return {"type": read, "metavar": names}


def add_follow(parser: argparse.ArgumentParser, add_output: Adder, add_overrides: Adder) -> None:
    """Add the arguments of `vbtrack follow`."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # Else a box that starts with -3, would count as a flag.
    parser.add_argument("input", type=Path, help="a folder of images, a video, or a bag")
    text = "the target in the first frame, in pixels"
    parser.add_argument("--box", required=True, help=text, **_numbers("LEFT,TOP,WIDTH,HEIGHT"))
    add_output(parser, "the .csv file of boxes to write")
    text = "also draw the boxes: into an .mp4 or .gif, or a .png sheet of some frames"
    parser.add_argument("--draw", type=Path, metavar="FILE", help=text)
    parser.add_argument("--topic", help="a bag's topic of images (default: its only one)")
    add_overrides(parser, "a setting, such as particles:=200 or scale_std:=0")


def add_contour(parser: argparse.ArgumentParser, add_output: Adder, add_overrides: Adder) -> None:
    """Add the arguments of `vbtrack contour`."""
    parser.add_argument("input", type=Path, help="an image")
    text = "a point on the outline, or in the middle of the road, in pixels from the top left"
    parser.add_argument("--start", required=True, help=text, **_numbers("X,Y"))
    add_output(parser, "the .png or .jpg picture to write")
    text = "trace both sides of a road that is about this wide at the start"
    parser.add_argument("--width", type=float, metavar="PIXELS", help=text)
    text = "go one way only, setting out about so: 0 is right and 90 is down (default: both ways)"
    parser.add_argument("--heading", type=float, metavar="DEGREES", help=text)
    parser.add_argument("--points", type=Path, metavar="FILE", help="also write x, y and width to this .csv file")
    add_overrides(parser, "a setting, such as max_gap:=80")
