"""What each mechanism of the model is worth, and what the variational sweeps and the hypothesis search contribute."""

import json
import os
import shlex
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import SCENES, Scene, parser, read_scans, replay, score_scene, scorer, table, true_settings
from mechanisms import MECHANISMS

from vbtrack_ros import Tracker
from vbtrack_ros.trackers.warm_up import warm_up

VARIANTS: dict[str, dict[str, object]] = {
    "`turner`": {"tracker": "turner"},
    "Search alone": {"tracker": "vb", "vb.sweeps": 0},
    "Both (`vb`)": {"tracker": "vb"},
    "`jpda_lbp`": {"tracker": "jpda_lbp"},
}


def cpu_milliseconds(data: Path, changes: dict[str, object]) -> float:
    """Return the mean CPU time of a scan, from arrays in to arrays out."""
    settings, scans = true_settings(data, changes), read_scans(data / "detections.csv")
    warm_up(settings, lambda _: None)
    tracker, began = Tracker(settings), time.process_time()
    for scan in scans:
        tracker.update(scan)
        tracker.tracks()
    return 1000 * (time.process_time() - began) / len(scans)


def measure(folder: Path, scene: Scene, output: Path, changes: dict[str, object]) -> list[str]:
    """Return GOSPA relative to the textbook JIPDA filter's, identity switches, cover95, exist_gap and time."""
    score = score_scene(folder, scene, output, *(f"{name}:={value}" for name, value in changes.items()))
    spent = cpu_milliseconds(folder / "data/scenes" / scene.name, changes)
    gospa, cover, gap = score["gospa"] / scene.gospa, score["cover95"], score["exist_gap"]
    return [f"{gospa:.3f}", str(score["switches"]), f"{cover:.3f}", f"{gap:.3f}", f"{spent:.2f}"]


def pedestrians(folder: Path, scratch: Path) -> str:
    """Return the table of `vb` on the MOTChallenge sequences with a second of lag, without sweeps and with them."""
    rows = []
    for name in ("mot17", "mot15"):
        for variant in ("Search alone", "Both (`vb`)"):
            settings = [f"{key}:={value}" for key, value in (VARIANTS[variant] | {"output.lag": 1.0}).items()]
            for sequence in sorted((folder / "data" / name).iterdir()):
                replay(sequence, scratch / f"{sequence.name}.txt", "camera", *settings)
            (score,) = scorer(folder, "score_boxes.py", name, folder / "data" / name, scratch).values()
            rows.append([name.upper(), variant, *score.values()])
    return table(("Lag of 1 s", "Tracker", "HOTA", "MOTA", "IDF1", "Switches"), rows)


def score_set(folder: Path, name: str, without: str = "") -> dict[str, float]:
    """Score a set with no settings, or with one mechanism taken out."""
    with tempfile.TemporaryDirectory() as scratch:
        if without:  # The scorer runs the `vbtrack` that it finds on the PATH.
            words = shlex.join([sys.executable, str(Path(__file__).with_name("mechanisms.py")), without])
            Path(scratch, "vbtrack").write_text(f'#!/bin/sh\nexec {words} "$@"\n')
            Path(scratch, "vbtrack").chmod(0o755)
        options = [f"-p{setting}" for setting in MECHANISMS[without].settings] if without else []
        command = [sys.executable, folder / "tools/score_sets.py", folder / "data" / name, "--", *options]
        environment = os.environ | {"PATH": scratch + os.pathsep + os.environ["PATH"]}
        done = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=environment)
    scores = json.loads(done.stdout.splitlines()[-1].removeprefix(name))
    return sys.exit(scores["error"]) if "error" in scores else scores


def mechanisms(folder: Path) -> str:
    """Return the table of each mechanism's measures, with it and without."""
    runs = [(name, title) for title, mechanism in MECHANISMS.items() for name in mechanism.measures]
    runs += [(name, "") for name in dict(runs)]
    with ThreadPoolExecutor(2) as pool:
        scores = dict(zip(runs, pool.map(lambda run: score_set(folder, *run), runs), strict=True))
    rows = []
    for title, mechanism in MECHANISMS.items():
        pairs = [(name, key) for name, keys in mechanism.measures.items() for key in keys]
        cells = [f"`{name}` {key} {scores[name, ''][key]:g} / {scores[name, title][key]:g}" for name, key in pairs]
        rows.append([title, "; ".join(cells)])
    return table(("Mechanism", "With it / without"), rows)


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--only", choices=["mechanisms", "methods"], help="one of the two kinds of table")
    command.add_argument("--lags", type=int, nargs="+", default=[0, 10], help="in scans; each gives one table")
    command.add_argument(
        "--scenes", nargs="+", choices=[scene.name for scene in SCENES], help="only these, and no recordings"
    )
    arguments = command.parse_args()
    if arguments.only != "methods" and not arguments.scenes:
        print(mechanisms(arguments.folder))
    if arguments.only == "mechanisms":
        sys.exit()
    scenes = [scene for scene in SCENES if not arguments.scenes or scene.name in arguments.scenes]
    with tempfile.TemporaryDirectory() as name:
        for lag in arguments.lags:
            rows = []
            for scene in scenes:
                for variant, chosen in VARIANTS.items():
                    changes = chosen | {"output.lag": lag * scene.period}
                    rows.append([scene.name, variant, *measure(arguments.folder, scene, Path(name, "t.csv"), changes)])
            title = f"Lag of {lag} scans" if lag else "Online"
            print(table((title, "Tracker", "GOSPA / JIPDA's", "Switches", "cover95", "exist_gap", "CPU ms"), rows))
        if not arguments.scenes:
            print(pedestrians(arguments.folder, Path(name)))
