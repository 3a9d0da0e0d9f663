"""A run seen from above or in the image, over a chart of its tracks' existence. Needs matplotlib."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vbtrack_ros.data.estimate import FIRM, NOTHING, Estimate
from vbtrack_ros.formats.common.drawing import colour, ellipse, footprints
from vbtrack_ros.kernels.core.arrays import Array, Floats

from .run import DrawnScan, Run

SHADES = "0.55", "#d09a5a", "#6fa8dc", "#b48ead", "#8fbc8f"  # Colours of the sensors' detections, in turn.
MAX_POINTS = 20_000  # Of one sensor; more are thinned.
FAINT, MAX_STATIC_POINTS = "0.8", 100_000  # For a laser's static returns.
MAX_LABELS = 60  # More ids than this would hide the tracks.
STAYING = 0.02  # Among more tracks than that, those that move less than this part of the picture are grey.
GREY = 0.45, 0.45, 0.45
OVERLAY, OVERLAYS = "#b00020", ("--", ":", "-.")  # The colour and the line styles of further runs.
CLUTTER_RANGE = 300  # Ratio of the highest clutter density that is drawn to the lowest.
GRID = 240  # Cells along each side of a clutter map.
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2

Frames = Sequence[tuple[float, Estimate]]


def _plain(text: str) -> str:
    """Escape a name so that matplotlib does not read it as a formula."""
    return "".join(filter(str.isprintable, text)).replace("$", r"\$")


def _paths(frames: Frames) -> dict[int, Floats]:
    """Return each id's rows of time, x, y and existence."""
    rows = defaultdict(list)
    for time, frame in frames:
        existence = np.ones(len(frame.id)) if frame.existence is None else frame.existence
        for name, (x, y), chance in zip(frame.id.tolist(), frame.position[:, :2].tolist(), existence, strict=True):
            rows[name].append((time, x, y, chance))
    return {name: np.array(path) for name, path in rows.items()}


def _latest(frames: Frames, time: float) -> Estimate:
    """Return the last frame at or before a time."""
    return next((frame for at, frame in reversed(frames) if at <= time), NOTHING)


def _static_points(scans: Iterable[DrawnScan]) -> Floats:
    """Return what lasers saw of their surroundings, thinned if there is much."""
    points = np.concatenate([np.empty((0, 2)), *(scan.static for scan in scans if scan.static is not None)])
    return points[:: 1 + len(points) // MAX_STATIC_POINTS]


def _outlines(position: Floats, size: Floats) -> Any:
    return position[:, None, :2] + np.nan_to_num(size)[:, None] * _CORNERS


class Picture:
    """A figure that can show any span of a run."""

    def __init__(self, run: Run, dpi: int) -> None:
        self._run, self._span = run, run.span()
        self._truth, self._others = _paths(run.truth), [_paths(frames) for frames in run.others.values()]
        self._tracks = {name: path for name, path in _paths(run.tracks).items() if path[:, 3].max() >= FIRM}
        self._limits = left, right, low, high = self._choose_limits()
        self._staying: set[int] = set()
        if len(self._tracks) > MAX_LABELS and not run.image:
            least = STAYING * max(right - left, high - low)
            self._staying = {name for name, path in self._tracks.items() if np.ptp(path[:, 1:3], axis=0).max() < least}
        self._rates = self._clutter(self._span[1]) if run.mapped else None
        height = float(np.clip(9 * (high - low) / (right - left), 3.0, 8.0))
        self.figure = Figure(figsize=(10, round(2 * height + 5) / 2), dpi=dpi, layout="constrained")
        self._axes, chart = self.figure.subplots(2, height_ratios=(height, 1.1))
        self.figure.suptitle(_plain(run.title))
        self._cursor = self._chart(chart)
        self._drawn: list[Any] = []
        unit = "px" if run.image else "m"
        self._axes.set(aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})", xlim=(left, right))
        self._axes.set(ylim=(high, low) if run.image else (low, high), autoscale_on=False)
        self._legend()

    def _choose_limits(self) -> tuple[float, ...]:
        """Return the run's own xmin, xmax, ymin and ymax, or else ones that fit its content."""
        if self._run.limits:
            return self._run.limits
        paths = [path[:, 1:3] for path in (*self._tracks.values(), *self._truth.values())]
        seen = np.concatenate([np.empty((0, 2)), *(s.points for own in self._run.scans.values() for s in own)])
        if len(static := _static_points(itertools.chain(*self._run.scans.values()))):
            paths.append(np.quantile(static, (0.01, 0.99), axis=0))
        # A stray detection must not shrink all else to a dot.
        points = np.concatenate([*paths, np.quantile(seen, (0.002, 0.998), axis=0) if len(seen) else seen])
        low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(2), np.zeros(2))
        margin = np.maximum(0.04 * (high - low).max() + 0.5, ((high - low).max() / 3 - (high - low)) / 2)
        return tuple(np.column_stack((low - margin, high + margin)).ravel())

    def _colour(self, name: int) -> Any:
        return GREY if name in self._staying else colour(name)

    def _chart(self, axes: Any) -> Any:
        """Draw each track's existence over time, and return the line that marks the current time."""
        lines = []
        gap = 3 * np.diff([time for time, _ in self._run.tracks] or [0.0], prepend=self._span[0]).mean()
        for name, path in _paths(self._run.tracks).items():
            pieces = np.split(path[:, ::3], (np.diff(path[:, 0]) > gap).nonzero()[0] + 1)
            is_shown = name in self._tracks and name not in self._staying
            lines += [(piece, colour(name) if is_shown else (0.8, 0.8, 0.8), is_shown) for piece in pieces]
        lines.sort(key=lambda line: line[2])  # Grey ones lie beneath.
        shades = [shade for _, shade, _ in lines]
        axes.add_collection(LineCollection([piece for piece, _, _ in lines], colors=shades, linewidths=0.9))
        first, last = self._span
        axes.set(xlabel="time (s)", ylabel="existence", ylim=(0, 1.05), xlim=(first, max(last, first + 1e-3)))
        return axes.axvline(last, color="black", linewidth=1)

    def _legend(self) -> None:
        run, keys = self._run, []
        for (name, own), shade in zip(run.scans.items(), itertools.cycle(SHADES)):
            style: Any = {"linestyle": "", "marker": "."} if any(len(s.points) for s in own) else {"linewidth": 0.7}
            keys.append(Line2D([], [], color=shade, label=f"detections of {_plain(name)}", **style))
        if any(own[0].static is not None for own in run.scans.values()):
            keys.append(Line2D([], [], color=FAINT, linestyle="", marker=".", label="static returns"))
        if len(self._route()):
            keys.append(Line2D([], [], color="0.25", linestyle="--", marker="s", label="sensor"))
        if self._truth:
            keys.append(Line2D([], [], color="black", linewidth=0.9, label="truth"))
        label = f"{_plain(run.name)}, with id" + (" and box" if run.image else ", box and 95 % ellipse")
        keys.append(Line2D([], [], color=colour(1), linewidth=3, label=label))
        for name, style in zip(run.others, itertools.cycle(OVERLAYS)):
            keys.append(Line2D([], [], color=OVERLAY, linestyle=style, label=_plain(name)))
        if self._staying:
            keys.append(Line2D([], [], color=GREY, linestyle="", marker="o", label="tracks that stay in place"))
        columns = len(keys) if len(keys) <= 4 else 3
        self.figure.legend(handles=keys, loc="outside lower center", ncols=columns, frameon=False)
        if self._rates is not None:
            scale = LogNorm(self._rates.max() / CLUTTER_RANGE + 1e-300, self._rates.max() + 1e-299)
            self._map = self._axes.imshow(self._rates, "YlOrRd", scale, alpha=0.45, origin="lower", zorder=0.5)
            self._map.set_extent(self._limits)
            unit = "px²" if run.image else "m²"
            self.figure.colorbar(self._map, shrink=0.6, label=f"clutter map: false detections a scan and {unit}")

    def _route(self) -> Floats:
        """Return rows of time, x and y of the sensor with the most scans, or none if it stays at the origin."""
        own = max(self._run.scans.values(), key=len, default=[])
        route = np.array([(s.time, *s.origin) for s in own]).reshape(-1, 3)
        return route if route[:, 1:].any() else route[:0]

    def _clutter(self, time: float) -> Any:
        """Return the clutter density on the picture's grid, masked where it is negligible."""
        x, y = (np.linspace(self._limits[a], self._limits[a + 1], 2 * GRID + 1)[1::2] for a in (0, 2))
        rates = self._run.clutter(time, np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)).reshape(GRID, GRID)
        return np.ma.masked_less(rates, rates.max() / CLUTTER_RANGE)

    def _detections(self, own: list[DrawnScan], shade: str) -> Iterator[Any]:
        points, last = np.concatenate([s.points for s in own]), own[-1]
        points = points[:: 1 + len(points) // MAX_POINTS]
        if len(static := _static_points(own)):
            yield from self._axes.plot(*static.T, ".", markersize=1.0, color=FAINT, zorder=1, rasterized=True)
        if len(points) < 3000 or not self._run.image:
            yield from self._axes.plot(*points.T, ".", markersize=2.5 if len(points) < 5000 else 1.2, color=shade)
        rays = last.origin + np.ptp(self._limits[:2]) * 2 * last.rays[:, None] * [[0], [1]]
        yield self._axes.add_collection(LineCollection(list(rays), colors=shade, linewidths=0.7))
        if last.size is not None:
            yield self._boxes(last.points, last.size, shade, 0.8)

    def _boxes(self, position: Floats, size: Floats, shades: Any, width: float) -> Any:
        boxes = PolyCollection(_outlines(position, size), facecolors="none", edgecolors=shades, linewidths=width)
        return self._axes.add_collection(boxes)

    def _lines(self, paths: dict[int, Floats], since: float, until: float) -> dict[int, Floats]:
        """Return each path's points within a time span at which it more likely exists than not."""
        inside = {n: p[(p[:, 0] >= since) & (p[:, 0] <= until) & (p[:, 3] >= FIRM), 1:3] for n, p in paths.items()}
        return {name: line for name, line in inside.items() if len(line)}

    def _bodies(self, since: float, until: float) -> Any:
        """Draw each track's last box within a time span, or among many tracks only the boxes at its end."""
        frames = [frame.firm() for at, frame in self._run.tracks if since <= at <= until]
        last: dict[int, Floats] = {}
        for frame in frames[-1:] if len(self._tracks) > MAX_LABELS or since > self._span[0] else frames:
            if frame.body is not None:
                last.update(zip(frame.id.tolist(), footprints(frame.position, frame.body), strict=True))
        shades = [self._colour(name) for name in last]
        return self._axes.add_collection(LineCollection(list(last.values()), colors=shades, linewidths=1.2, zorder=5))

    def _objects(self, since: float, until: float) -> Iterator[Any]:
        """Draw the tracks and the truth within a time span, and yield the artists."""
        axes, run = self._axes, self._run
        truth, tracks = self._lines(self._truth, since, until), self._lines(self._tracks, since, until)
        width = 3.0 if len(tracks) < 30 and not run.image else 1.6
        shades = [self._colour(name) for name in tracks]
        yield axes.add_collection(LineCollection(list(tracks.values()), colors=shades, linewidths=width, zorder=3))
        yield axes.add_collection(
            LineCollection(list(truth.values()), colors="black", linewidths=width / 3.5, zorder=4)
        )
        for paths, style in zip(self._others, itertools.cycle(OVERLAYS)):
            lines = list(self._lines(paths, since, until).values())
            yield axes.add_collection(
                LineCollection(lines, colors=OVERLAY, linestyles=style, linewidths=1.1, zorder=4.5)
            )
        if not run.image:
            yield self._bodies(since, until)
        now, real = _latest(run.tracks, until).firm(), _latest(run.truth, until)
        shades = [self._colour(name) for name in now.id.tolist()]
        if run.image and real.size is not None:
            yield self._boxes(real.position, real.size, "black", 0.8)
        if run.image and now.size is not None:
            yield self._boxes(now.position, now.size, shades, 2.0)
        elif now.covariance is not None:
            spreads = np.nan_to_num(now.covariance)
            rings = [at[:2] + ellipse(spread) for at, spread in zip(now.position, spreads, strict=True)]
            yield axes.add_collection(PolyCollection(rings, facecolors=shades, edgecolors=shades, alpha=0.4, zorder=2))
        ends = np.reshape([line[-1] for line in tracks.values()], (-1, 2))  # A path of one point has no line.
        yield axes.scatter(*ends.T, s=5, c=[self._colour(name) for name in tracks] or None, zorder=3)
        yield axes.scatter(*now.position[:, :2].T, s=14, c=shades or None, zorder=5)
        named = {name: line for name, line in tracks.items() if name not in self._staying}
        if len(named) > MAX_LABELS // 2:
            named = {name: named[name] for name in now.id.tolist() if name in named}
        for name, line in list(named.items())[:MAX_LABELS]:
            yield axes.annotate(str(name), line[-1], xytext=(6, 4), textcoords="offset points", fontsize=8, zorder=6)

    def show(self, since: float, until: float, recent: float) -> None:
        """Draw paths since one time, detections since a more `recent` one, and all else as it is at `until`."""
        for artist in self._drawn:
            artist.remove()
        self._drawn = drawn = list(self._objects(since, until))
        for own, shade in zip(self._run.scans.values(), itertools.cycle(SHADES)):
            past = [s for s in own if s.time <= until]
            if shown := [s for s in past if s.time >= recent] or [s for s in past[-1:] if s.time >= since]:
                drawn += self._detections(shown, shade)
        route = self._route()
        if len(route := route[(route[:, 0] >= since) & (route[:, 0] <= until), 1:]):
            drawn += self._axes.plot(*route.T, "--s", color="0.25", markevery=[-1], zorder=4)
        if (backdrop := self._run.backdrop(until)) is not None:
            drawn.append(self._axes.imshow(backdrop, extent=(0, *backdrop.shape[1::-1], 0), alpha=0.7, zorder=0))
        if self._rates is not None:
            self._map.set_data(self._clutter(until))
        self._cursor.set_xdata([until, until])


def save_picture(run: Run, path: Path) -> None:
    """Save the whole run as one picture."""
    picture, (first, last) = Picture(run, 110), run.span()
    picture.show(first, last, first)
    picture.figure.savefig(path)


def frames(run: Run, times: Sequence[float], trail: float) -> Iterator[Array]:
    """Yield (h, w, 3) pictures of the run at these times, with paths that are `trail` seconds long."""
    picture = Picture(run, 80)
    canvas = FigureCanvasAgg(picture.figure)
    for time in times:
        picture.show(time - trail, time, time - trail / 10)
        canvas.draw()
        picture.figure.set_layout_engine("none")
        yield np.array(canvas.buffer_rgba())[..., :3]
