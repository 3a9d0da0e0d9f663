"""The images of a folder, a video or a bag, in order."""

import itertools
import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.bags.reader import Bag, is_bag_file
from vbtrack_ros.formats.bags.scans import deserialiser, find_topic
from vbtrack_ros.formats.messages.decode import IMAGE_TYPES
from vbtrack_ros.formats.messages.inputs.images import SUFFIXES, pixels_of, read_image, unpack
from vbtrack_ros.formats.mot.scans import DEFAULT_RATE, sequence_info
from vbtrack_ros.kernels.core.arrays import Array
from vbtrack_ros.pipeline.transforms import SECOND

from .video import pyav

RATE_SAMPLES = 11  # The first messages of a bag, whose ten intervals give its frame rate.
MIN_RATE, MAX_RATE = 1.0, 120.0  # Hz. Receive times can be bursty, and the rate must suit a video player.

Say = Callable[[str], None]


class Frame(NamedTuple):
    """One image, not read yet."""

    name: str
    read: Callable[[], Array]  # Returns (h, w, 3) RGB bytes, or raises ValueError.


class Footage(NamedTuple):
    """A sequence of images, which can be iterated once."""

    frames: Iterator[Frame]
    length: int  # 0: not known.
    rate: float  # Hz.
    files: tuple[Path, ...] = ()  # Of a folder.


def _images_in(folder: Path) -> list[Path]:
    """Return a folder's images, with 2.png before 10.png."""

    def order(file: Path) -> list[Any]:
        return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", file.name.lower()))]

    files = (file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith("."))
    return sorted(sorted(files), key=order)


def _open_folder(path: Path, say: Say) -> Footage:
    # OTB and MOTChallenge keep a sequence's images one level down.
    files = next(filter(None, (_images_in(f) for f in (path / "img", path / "img1", path) if f.is_dir())), None)
    if not files:
        raise InputError(f"{path} holds neither a bag nor images ({', '.join(SUFFIXES)})")
    say(f"reading {len(files)} images in {files[0].parent}, from {files[0].name} to {files[-1].name}")
    frames = (Frame(file.name, partial(read_image, file)) for file in files)
    return Footage(frames, len(files), sequence_info(path)[0], tuple(files))


def _upright(frame: Any) -> Array:
    """Return a video frame's RGB pixels, rotated as its metadata says."""
    return np.ascontiguousarray(np.rot90(frame.to_ndarray(format="rgb24"), round(getattr(frame, "rotation", 0) / 90)))


def _open_video(path: Path, say: Say) -> Footage:
    av = pyav()
    try:
        file = av.open(str(path.resolve()), options={"protocol_whitelist": "file"}, metadata_errors="replace")
    except av.FFmpegError as error:
        raise InputError(f"cannot read {path} as a video: {error.strerror}") from None
    if not file.streams.video or file.format.name == "tty":  # FFmpeg would play a text file as a terminal's screen.
        file.close()
        raise InputError(f"{path} holds no video")
    stream = file.streams.video[0]

    def frames() -> Iterator[Frame]:
        with file:
            try:
                for frame in file.decode(stream):
                    yield Frame(path.name, partial(_upright, frame))
            except av.FFmpegError as error:
                say(f"warning: {path} is cut short or damaged ({error.strerror}); using the frames before that")

    return Footage(frames(), stream.frames, float(stream.average_rate or stream.guessed_rate or DEFAULT_RATE))


def _choose_topic(bag: Bag, wanted: str | None) -> str:
    topics = {topic: kind for topic, kind in bag.types.items() if kind in IMAGE_TYPES and bag.counts[topic]}
    if not topics:
        raise InputError(f"the bag has no images; its topics are {', '.join(bag.types) or 'none'}")
    if wanted is None and len(topics) > 1:
        raise InputError(f"the bag has images on {', '.join(topics)}; choose one with --topic")
    if wanted is None:
        return next(iter(topics))
    if topic := find_topic(wanted, topics):
        return topic
    raise InputError(f"the bag has no images on {wanted}, but on {', '.join(topics)}")


def _open_bag(path: Path, wanted: str | None, say: Say) -> Footage:
    bag = Bag(path, say)
    topic = _choose_topic(bag, wanted)
    say(f"reading {topic} ({bag.types[topic]})")
    messages = bag.messages({topic})
    first = list(itertools.islice(messages, RATE_SAMPLES))
    span = (first[-1][1] - first[0][1]) / SECOND if first else 0.0

    def read(channel: Any, data: bytes) -> Array:
        return pixels_of(unpack(deserialiser(channel), data, channel.type))

    frames = (Frame(topic, partial(read, channel, data)) for channel, _, data in itertools.chain(first, messages))
    rate = min(max((len(first) - 1) / span, MIN_RATE), MAX_RATE) if span > 0 else DEFAULT_RATE
    return Footage(frames, bag.counts[topic], rate)


def open_footage(path: Path, topic: str | None, say: Say) -> Footage:
    """Open a folder of images, a video, or a bag's topic: the given one, or else its only one with images."""
    try:
        if not path.exists():
            raise InputError(f"{path} does not exist")
        parts = path.iterdir() if path.is_dir() else [path]
        if any(map(is_bag_file, parts)):
            return _open_bag(path, topic, say)
        if topic is not None:
            raise InputError(f"--topic is for a bag, which {path} is not")
        return (_open_folder if path.is_dir() else _open_video)(path, say)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
