"""`vbtrack follow`: one object's box in every frame."""

import argparse
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from typing import Any

from vbtrack_ros.errors import InputError
from vbtrack_ros.evaluation.overlay import with_box, write_sheet
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.media.footage import Frame, open_footage
from vbtrack_ros.formats.media.video import ANIMATIONS, write_video
from vbtrack_ros.kernels.core.arrays import Array, Floats
from vbtrack_ros.settings.schema import build_group
from vbtrack_ros.stopping import BackgroundCall
from vbtrack_ros.visual.follower import Follower, Sighting, check_box, warm_up
from vbtrack_ros.visual.settings import FollowSettings

from .destinations import check_output
from .terminal import progress, say

COLUMNS = "frame,left,top,width,height,confidence"
MAX_WARNINGS = 5  # Unreadable frames that are named one by one. Further ones are only counted.


def _sightings(frames: Iterable[Frame], box: Floats, settings: FollowSettings) -> Iterator[tuple[Array, Sighting]]:
    """Yield each frame's image and result. An unreadable frame repeats the previous one with a confidence of 0."""
    follower, unreadable = None, 0
    for number, frame in enumerate(frames, 1):
        try:
            image = frame.read()
        except InputError:
            raise
        except ValueError as error:
            if follower is None:
                raise InputError(f"cannot read the first frame ({frame.name}): {error}") from None
            if (unreadable := unreadable + 1) <= MAX_WARNINGS:
                say(f"warning: cannot read frame {number} ({frame.name}): {error}")
            yield image, follower.sighting._replace(confidence=0.0)
            continue
        if follower is None:
            follower = Follower(image, box, settings)
        else:
            follower.update(image)
        yield image, follower.sighting
    if follower is None:
        raise InputError("the input has no frame that can be read")
    if unreadable > MAX_WARNINGS:
        say(f"warning: {unreadable} frames in all could not be read")


def follow(given: argparse.Namespace, overrides: Mapping[str, Any]) -> None:
    """Follow the box, and write the table and the drawing."""
    settings, box = build_group(FollowSettings(), overrides), check_box(given.box)
    footage, draw, lost = open_footage(given.input, given.topic, say), None, []
    check_output(given.output, "the output", [".csv"], [given.input])
    with ExitStack() as stack:
        table = stack.enter_context(staged(given.output, given.force))
        if given.draw:
            check_output(given.draw, "--draw", [*ANIMATIONS, ".png"], [given.input, *footage.files])
            draft = stack.enter_context(staged(given.draw, given.force))
            moving = draft.suffix.lower() in ANIMATIONS
            draw = stack.enter_context(write_video(draft, footage.rate) if moving else write_sheet(draft))
        file = stack.enter_context(table.open("w", encoding="utf-8", newline=""))
        file.write(COLUMNS + "\n")
        BackgroundCall(lambda: warm_up(lambda progress: say(str(progress)))).wait()
        results = progress(_sightings(footage.frames, box, settings), footage.length, "frames", delay=0.2)
        for number, (image, sighting) in enumerate(stack.enter_context(results), 1):
            # Rounding down keeps a lost target's confidence below the level at which it counts as found.
            confidence = int(1000 * sighting.confidence) / 1000
            file.write(f"{number},{','.join(f'{value:.2f}' for value in sighting.box)},{confidence:.3f}\n")
            if not sighting.found:
                lost.append(number)
            if draw:
                draw(with_box(image, number, sighting))
    verdict = f"lost in {len(lost)} of {number} frames, first in {lost[0]}" if lost else f"found in all {number} frames"
    say(f"wrote {given.output}{f' and {given.draw}' if draw else ''}; the target was {verdict}")
