"""A run as a recording for Rerun, with a layout. Needs rerun-sdk."""

import itertools
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import rerun as rr
import rerun.blueprint as rrb

from vbtrack_ros.data.cloud_scan import CloudScan
from vbtrack_ros.data.estimate import Estimate
from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import printable
from vbtrack_ros.formats.common.drawing import colour, ellipse, footprints
from vbtrack_ros.kernels.core.arrays import Array, Floats

from .run import Run

TIMELINE = "time"
SHORTEST_STEP = 0.04  # s between the outputs that are shown.
LEAST_SIDE = 0.3  # m. The box of a track with no size.
MOST_SERIES = 12  # Tracks in the charts: those that travel furthest.
MOST_LABELS = 40  # Among more tracks, only those that move have one.
MOVING = 1.0  # m/s
TRUTH, OTHER_RUNS, RAW = (255, 255, 255), ((255, 70, 70), (70, 220, 255), (255, 220, 70)), (150, 150, 150)
SENSORS = (255, 170, 60), (110, 170, 230), (200, 140, 210), (140, 200, 140), (230, 220, 110)
LINE, THIN = (rr.Radius.ui_points(width) for width in (1.2, 0.6))

Frames = list[tuple[float, Estimate]]


def _path(*parts: str) -> str:
    return str(rr.new_entity_path(list(parts)))


def _shades(frame: Estimate) -> Array:
    return (255 * np.reshape([colour(name) for name in frame.id.tolist()], (-1, 3))).astype(np.uint8)


def _lifted(lines: Floats, height: Floats) -> list[Floats]:
    """Return (n, k, 2) lines in space, each at its own height."""
    return list(np.dstack((lines, np.broadcast_to(height[:, None], lines.shape[:2]))))


def _thinned(frames: Frames) -> Frames:
    return [next(same) for _, same in itertools.groupby(frames, lambda entry: entry[0] // SHORTEST_STEP)]


class _Writer:
    """Logs the parts of a run."""

    def __init__(self, run: Run, stream: Any) -> None:
        self._run, self._stream = run, stream
        self._of_sensor = dict(zip(run.scans, itertools.cycle(SENSORS)))

    def _log(self, time: float, path: str, what: Any) -> None:
        self._stream.set_time(TIMELINE, duration=time)
        self._stream.log(path, what)

    def objects(self, name: str, frames: Frames, shade: Any = None) -> None:
        """Log boxes with headings and ids, and the ellipses of the main run, which has no `shade`."""
        for time, whole in _thinned(frames):
            frame = whole.firm()
            count, shades, labels = (
                len(frame.id),
                shade or _shades(frame),
                [str(number) for number in frame.id.tolist()],
            )
            if self._run.image:
                size = np.zeros((count, 2)) if frame.size is None else np.nan_to_num(frame.size)
                boxes = rr.Boxes2D(
                    centers=frame.position[:, :2], sizes=size, colors=shades, labels=labels, show_labels=not shade
                )
                self._log(time, _path("world", name), boxes)
                continue
            body = np.zeros((count, 4)) if frame.body is None else np.nan_to_num(frame.body)
            body[:, 1:] = np.maximum(body[:, 1:], LEAST_SIDE)
            turns = np.column_stack((np.zeros((count, 2)), np.sin(body[:, 0] / 2), np.cos(body[:, 0] / 2)))
            boxes = rr.Boxes3D(
                centers=frame.position,
                sizes=body[:, 1:],
                quaternions=turns,
                colors=shades,
                radii=THIN if shade else LINE,
            )
            self._log(time, _path("world", name, "boxes"), boxes)
            top = frame.position + body[:, 3:] * (0, 0, 0.5)
            noses = _lifted(footprints(frame.position, body)[:, :2], top[:, 2])
            self._log(time, _path("world", name, "headings"), rr.LineStrips3D(noses, colors=shades, radii=LINE))
            if shade:
                continue
            moves = np.ones(count, bool) if frame.velocity is None else np.hypot(*frame.velocity[:, :2].T) > MOVING
            named = np.flatnonzero(moves | (count <= MOST_LABELS))
            ids = rr.Points3D(
                (top + body[:, 3:] * (0, 0, 0.6))[named],
                colors=shades[named],
                labels=[labels[i] for i in named],
                show_labels=True,
                radii=THIN,
            )
            self._log(time, _path("world", name, "ids"), ids)
            if frame.covariance is not None:
                rings = np.reshape([ellipse(spread) for spread in np.nan_to_num(frame.covariance)], (count, 33, 2))
                lines = _lifted(rings + frame.position[:, None, :2], frame.position[:, 2])
                self._log(time, _path("world", name, "ellipses"), rr.LineStrips3D(lines, colors=shades, radii=THIN))
            if (paths := self._run.predictions.get(time)) is not None:
                lines = list(paths.position[np.isin(paths.id, frame.id)])
                self._log(time, _path("world", name, "predictions"), rr.LineStrips3D(lines, colors=shades, radii=THIN))

    def detections(self) -> None:
        """Log what each sensor gave the tracker, and the place that the view follows."""
        for name, own in self._run.scans.items():
            for scan in own if self._run.image else ():
                boxes = rr.Boxes2D(centers=scan.points, sizes=scan.size, colors=RAW, radii=THIN)
                self._log(scan.time, _path("world", "detections", name), boxes)
        if self._run.scans and not self._run.image:
            for scan in max(self._run.scans.values(), key=len):
                self._log(scan.time, "world/sensor", rr.Transform3D(translation=(*scan.origin, 0.0)))

    def raw(self, time: float, scan: Scan) -> None:
        """Log a scan as it came: a camera's boxes in its own picture, and all else in the world."""
        shade, pose = (
            self._of_sensor.get(scan.sensor, RAW),
            np.eye(4) if scan.sensor_pose is None else np.asarray(scan.sensor_pose),
        )
        if scan.box is not None:
            boxes = rr.Boxes2D(
                array=np.reshape(scan.box, (-1, 4)),
                array_format=rr.Box2DFormat.XYWH,
                colors=shade,
                labels=scan.class_name,
                show_labels=False,
            )
            self._log(time, _path("cameras", scan.sensor, "boxes"), boxes)
            if scan.image_size is not None:
                self._log(
                    time,
                    _path("cameras", scan.sensor, "frame"),
                    rr.Boxes2D(mins=[(0, 0)], sizes=[scan.image_size], colors=RAW),
                )
            self._log(time, _path("world", "raw", scan.sensor), rr.Points3D([pose[:3, 3]], colors=shade, radii=0.25))
            return
        is_dense = isinstance(scan, CloudScan)
        points = np.asarray(scan.points if isinstance(scan, CloudScan) else scan.position, float)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))) if points.size else np.empty((0, 3))
        points = points[np.isfinite(points).all(axis=1)] @ pose[:3, :3].T + pose[:3, 3]
        dots = rr.Points3D(
            points, colors=RAW if is_dense else shade, radii=rr.Radius.ui_points(0.9 if is_dense else 2.0)
        )
        self._log(time, _path("world", "raw", scan.sensor), dots)

    def charts(self) -> None:
        """Log the speed and the existence of the tracks that travel furthest."""
        lives = defaultdict(list)
        for time, frame in self._run.tracks:
            speeds = np.zeros(len(frame.id)) if frame.velocity is None else np.hypot(*frame.velocity[:, :2].T)
            chances = np.ones(len(frame.id)) if frame.existence is None else frame.existence
            for name, speed, chance in zip(frame.id.tolist(), speeds, chances, strict=True):
                lives[name].append((time, speed, chance))
        for name in sorted(lives, key=lambda name: -sum(0.1 + speed for _, speed, _ in lives[name]))[:MOST_SERIES]:
            times, *columns = np.transpose(lives[name])
            for chart, values in zip(("speed", "existence"), columns, strict=True):
                style = rr.SeriesLines(colors=[int(255 * part) for part in colour(name)], names=str(name))
                self._stream.log(f"{chart}/{name}", style, static=True)
                self._stream.send_columns(
                    f"{chart}/{name}", [rr.TimeColumn(TIMELINE, duration=times)], rr.Scalars.columns(scalars=values)
                )

    def events(self) -> None:
        """Log what happened to the tracks."""
        for event in self._run.events:
            self._log(event.time, "events", rr.TextLog(printable(f"track {event.id} {event.text}")))


def _layout(run: Run) -> Any:
    """Return the scene, with the cameras below it, beside the charts and the events."""
    cameras = list(dict.fromkeys(scan.sensor for _, scan in run.raw if scan.box is not None and not run.image))
    scene: Any = rrb.Spatial2DView(name=printable(run.title), origin="world")
    if not run.image:
        own = max(run.scans.values(), key=len, default=[])
        offsets = [
            frame.position[:, :2] - (own[int(k * len(own) / len(run.tracks))].origin if own else 0.0)
            for k, (_, frame) in enumerate(run.tracks)
        ]
        places = np.concatenate([np.zeros((1, 2)), *offsets])
        middle = np.append(np.median(places, axis=0), 0.0)
        reach = max(float(np.quantile(np.hypot(*(places - middle[:2]).T), 0.8)), 5.0)
        eye = rrb.EyeControls3D(
            position=middle + reach * np.array([-0.7, -0.7, 0.75]), look_target=middle, eye_up=(0, 0, 1)
        )
        origin = "world/sensor" if own else "world"
        scene = rrb.Spatial3DView(
            name=printable(run.title),
            origin=origin,
            contents="/world/**",
            background=(20, 22, 26),
            line_grid=False,
            eye_controls=eye,
        )
    if cameras:
        views = [rrb.Spatial2DView(name=printable(name), origin=_path("cameras", name)) for name in cameras]
        scene = rrb.Vertical(scene, rrb.Grid(*views, grid_columns=min(len(views), 4)), row_shares=(3, 1))
    charts = [
        rrb.TimeSeriesView(name=name, origin=name, plot_legend=rrb.PlotLegend(visible=False))
        for name in ("speed", "existence")
    ]
    lower = rrb.Horizontal(scene, rrb.Vertical(*charts), column_shares=(3, 1))
    panels = rrb.BlueprintPanel(state="collapsed"), rrb.SelectionPanel(state="collapsed")
    time = rrb.TimePanel(state="collapsed", timeline=TIMELINE)
    return rrb.Blueprint(
        rrb.Vertical(lower, rrb.TextLogView(name="events", origin="events"), row_shares=(5, 1)), *panels, time
    )


def save_recording(run: Run, path: Path) -> None:
    """Write the recording."""
    with rr.RecordingStream("vbtrack") as stream:
        stream.save(path, default_blueprint=_layout(run))
        stream.send_recording_name(printable(run.title))
        stream.log("world", rr.ViewCoordinates.RIGHT_HAND_Z_UP, static=True)
        writer = _Writer(run, stream)
        writer.objects(run.name, run.tracks)
        writer.objects("truth", run.truth, TRUTH)
        for (name, frames), shade in zip(run.others.items(), itertools.cycle(OTHER_RUNS)):
            writer.objects(name, frames, shade)
        writer.detections()
        for time, scan in () if run.image else run.raw:
            writer.raw(time, scan)
        writer.charts()
        writer.events()
        stream.flush()
