"""Boxes, and images if there are any, from a MOTChallenge sequence folder."""

import configparser
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from vbtrack_ros.data.faults import Fault
from vbtrack_ros.data.scan import Scan, SensorKinds
from vbtrack_ros.errors import InputError
from vbtrack_ros.formats.common.text import read_text
from vbtrack_ros.formats.csv.table import Table
from vbtrack_ros.formats.messages.inputs.images import decompress
from vbtrack_ros.kernels.core.arrays import Floats
from vbtrack_ros.pipeline.items import Arrival
from vbtrack_ros.pipeline.pipeline import Pipeline
from vbtrack_ros.pipeline.transforms import SECOND
from vbtrack_ros.sensors.camera.appearance import AppearanceExtractor
from vbtrack_ros.settings.settings import Settings

COLUMNS = ("frame", "id", "left", "top", "width", "height", "score")
DEFAULT_RATE = 30.0  # Hz, for a folder with no seqinfo.ini.
MAX_FRAMES = 10_000_000  # Every frame up to the last is replayed, so one absurd number must not cost hours.


def is_sequence(path: Path) -> bool:
    """Tell whether a path is a sequence's folder."""
    return (path / "det" / "det.txt").exists() or (path / "seqinfo.ini").exists()


class _Info:
    """The values in seqinfo.ini, which may be missing."""

    def __init__(self, path: Path) -> None:
        self._path, parser = path, configparser.ConfigParser(interpolation=None, inline_comment_prefixes="#;")
        try:
            lines = read_text(path).split("\n") if path.exists() else []
            parser.read_string("\n".join(map(str.strip, lines)), path.name)
        except configparser.Error as error:
            raise InputError(f"{path}: {' '.join(str(error).split())}") from None
        self.values = {key: value.strip("\"'") for name in parser.sections() for key, value in parser[name].items()}

    def number(self, key: str, low: float, high: float) -> float | None:
        """Return a value, or None if it is not there."""
        if key.lower() not in self.values:
            return None
        try:
            if low <= (value := float(self.values[key.lower()].replace(",", "."))) <= high:
                return value
        except ValueError:
            pass
        raise InputError(f"{self._path}: {key} is {self.values[key.lower()]!r}, not a number from {low:g} to {high:g}")


def sequence_info(folder: Path | None) -> tuple[float, int]:
    """Return the frame rate and the length that a folder states, or else the usual rate and 0."""
    if folder is None:
        return DEFAULT_RATE, 0
    info = _Info(folder / "seqinfo.ini")
    return info.number("frameRate", 1e-3, 1e4) or DEFAULT_RATE, int(info.number("seqLength", 0, MAX_FRAMES) or 0)


def frame_numbers(table: Table) -> Floats:
    """Return the checked column `frame`."""
    frames = table.numbers("frame")
    if (bad := ~((frames >= 1) & (frames <= MAX_FRAMES) & (frames == frames.round()))).any():
        row = int(bad.argmax())
        raise table.error(row, f"the frame is {table.texts('frame')[row]!r}, not a whole number from 1")
    return frames


class MotScans:
    """A sequence's frames in order, empty ones included. Frame f has the time f / `rate`."""

    unit = "frames"
    kinds = SensorKinds()

    def __init__(self, path: Path, settings: Settings, say: Callable[[str], None]) -> None:
        if settings.space != "image":
            raise InputError(f"{path} holds boxes in pixels; use --config camera, or set space to image")
        info, table = _Info(path / "seqinfo.ini"), Table(path / "det" / "det.txt", "frame", COLUMNS, 6)
        self.rate, length = sequence_info(path)
        width, height = info.number("imWidth", 1, 1e5), info.number("imHeight", 1, 1e5)
        self._size = (width, height) if width and height else None
        frames, self._score = frame_numbers(table), table.numbers("score")
        self._boxes = np.column_stack([table.numbers(name) for name in COLUMNS[2:6]])
        if ((self._score < 0) | (self._score > 1)).any():
            say("the scores are not all from 0 to 1, so they are ignored")
            self._score[:] = np.nan
        self._length = int(max(length, frames.max(initial=0)))
        self._order = frames.argsort(kind="stable")
        self._starts = frames[self._order].searchsorted(np.arange(self._length + 1) + 1)
        self._name = next(iter(settings.sensors), "camera")
        self._extractor = AppearanceExtractor(settings, self._name)
        folder = path / info.values.get("imdir", "img1")
        files = folder.iterdir() if folder.is_dir() else ()
        self.images = {int(file.stem): file for file in files if file.stem.isdecimal() and file.is_file()}
        self._images = self.images if settings.appearance.weight else {}
        say(f"reading sensor {self._name} at {self.rate:g} Hz" + (f", with {folder}" if self._images else ""))

    def __len__(self) -> int:
        return self._length

    def play(self, pipeline: Pipeline) -> Iterator[None]:
        """Feed the pipeline, yielding after each frame."""
        for frame in range(1, self._length + 1):
            rows, stamp = self._order[self._starts[frame - 1] : self._starts[frame]], round(frame * SECOND / self.rate)
            scan = Scan(0.0, (), self._name, score=self._score[rows], box=self._boxes[rows], image_size=self._size)
            if self._images:
                try:
                    scan = self._extractor.describe(scan, stamp / SECOND, decompress(self._images[frame].read_bytes()))
                except InputError:
                    raise
                except (KeyError, OSError, ValueError):
                    pipeline.faults.note(self._name, Fault.NO_IMAGE, detail=f"frame {frame}")
            pipeline.add_placed([Arrival(scan, stamp, stamp, "")])
            yield
