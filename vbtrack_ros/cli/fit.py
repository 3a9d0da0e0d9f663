"""`vbtrack fit`: settings from recordings with no ground truth."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from vbtrack_ros.data.scan import Scan
from vbtrack_ros.errors import InputError, printable
from vbtrack_ros.fitting.fit import Fit, fit, with_vb
from vbtrack_ros.formats.bags.scans import BagScans
from vbtrack_ros.formats.common.atomic_write import staged
from vbtrack_ros.formats.messages.topics import configured_kinds, topic_of
from vbtrack_ros.formats.settings_writer import settings_text
from vbtrack_ros.settings.clutter_map import spot_length
from vbtrack_ros.settings.schema import check_sensor_name, entries
from vbtrack_ros.settings.scope import value_and_default
from vbtrack_ros.settings.settings import Settings

from .destinations import check_output
from .inputs import collect, load_kernels
from .terminal import aligned, progress, say


def _read(paths: Sequence[Path], settings: Settings) -> tuple[Settings, list[list[Scan]], set[str]]:
    """Return settings that name every sensor found, the runs of scans, and the tracking frames."""
    runs, topics, frames = [], dict[str, str](), set()
    for path in paths:
        source, frame, stretches = collect(path, settings)
        runs += [stretch.scans for stretch in stretches]
        frames.add(frame)
        for name in dict.fromkeys(scan.sensor for stretch in stretches for scan in stretch.scans):
            check_sensor_name(name)
            topic = source.topics[name] if isinstance(source, BagScans) else ""
            topics.setdefault(name, "" if topic.endswith("/" + topic_of(settings, name)) else topic)
    sensors = dict(settings.sensors)
    for name, topic in topics.items():
        sensors[name] = dataclasses.replace(settings.sensor(name), topic=settings.sensor(name).topic or topic)
    return dataclasses.replace(settings, sensors=sensors), runs, frames


def _before(given: Settings, name: str) -> str:
    """Return a setting as it was given, or its default. A 0 that stands for another setting's value is "unset"."""
    value = value_and_default(given, name)[0]
    return f"{value:.4g}" if value or name.endswith((".clutter_rate", "dormancy.rate")) else "unset"


def _report(given: Settings, result: Fit) -> Iterator[str]:
    """Yield the lines of the summary that is printed after a fit."""
    rows = [("setting", "before", "after", "")]
    for name in result.values:
        after = f"{value_and_default(result.settings, name)[0]:.4g}"
        rows.append((name, _before(given, name), after, "not settled" if name in result.unsettled else ""))
    if result.values:
        yield aligned(rows, range(1, 3))
    for name, sensor in result.settings.sensors.items():
        spots, fixed_to = len(sensor.clutter_map.spots) // spot_length(given.dimensions), sensor.clutter_map.fixed_to
        if name not in result.sensors:
            yield f"{name}: no scans, so its settings are kept"
        elif fixed_to != "none":
            yield f"{name}: a clutter map of {spots} spot{'' if spots == 1 else 's'}, fixed to the {fixed_to}"
        else:
            yield f"{name}: no clutter map"
    yield from result.sensor_errors
    if result.unsettled:
        yield f"The last pass still changed {', '.join(result.unsettled)}. To go on, fit again from the written file."
    yield _extent(result)


def _extent(result: Fit) -> str:
    return f"{result.tracks} tracks in {result.scans} scans, after {result.passes} passes"


def _with_progress(run: Callable[[Callable[[str, int], Callable[[], object]]], Fit]) -> Fit:
    """Run a fit under a progress bar, which grows by the scans of each pass that the fit begins."""
    with progress(None, 0, "scans", desc="fitting") as bar:

        def begin(title: str, scans: int) -> Callable[[], object]:
            bar.total += scans
            if not bar.desc.startswith(title):
                bar.set_description_str(title)
            return bar.update

        return run(begin)


def fit_command(
    paths: Sequence[Path], output: Path, settings: Settings, keep: Collection[str], maps: str, force: bool
) -> None:
    """Fit, write the settings file, and print what changed."""
    check_output(output, "the output", (".yaml", ".yml"), paths)
    with staged(output, force) as draft:
        given, runs, frames = _read(paths, settings)
        names: Mapping[str, object] = {name: value for name, _, value in entries(given)}
        for pattern in keep:
            if not any(fnmatchcase(name, pattern) for name in names):
                raise InputError(f"--keep {pattern} matches no setting")
        load_kernels(with_vb(given), say, configured_kinds(given))
        # The tracking frame's name tells whether a map may be fixed to it.
        start = dataclasses.replace(given, frame=given.frame or " ".join(sorted(frames)))
        result = _with_progress(lambda begin: fit(start, runs, keep, maps, begin))
        if not result.tracks:
            raise InputError("no object could be told from the clutter; check the frame and the fields of view")
        fitted = result.settings
        if len(frames) > 1 or all(sensor.clutter_map.fixed_to != "world" for sensor in fitted.sensors.values()):
            fitted = dataclasses.replace(fitted, frame=given.frame)
        heading = f"Written by vbtrack fit from {', '.join(path.resolve().name for path in paths)}:", _extent(result)
        notes = {name: f"Learnt. It was {_before(given, name)}." for name in result.values}
        draft.write_text(settings_text(fitted, heading, notes), "utf-8")
    print(*(printable(line) for part in _report(given, result) for line in part.split("\n")), sep="\n")
    say(f"wrote {output}")
