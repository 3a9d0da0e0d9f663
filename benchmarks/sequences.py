"""HOTA in the image, sequence by sequence, beside four plain trackers at their defaults."""

import tempfile
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import numpy as np
from common import parser, replay, scorer, table
from supervision import Detections
from trackers import BoTSORTTracker, ByteTrackTracker, OCSORTTracker, SORTTracker

from vbtrack_ros import load_settings
from vbtrack_ros.cli.inputs import collect

PEERS = {"SORT": SORTTracker, "ByteTrack": ByteTrackTracker, "OC-SORT": OCSORTTracker, "BoT-SORT": BoTSORTTracker}


def run_peer(name: str, sequence: Path, output: Path) -> None:
    """Write a peer's tracks as a MOTChallenge file."""
    with redirect_stderr(StringIO()):
        scans = collect(sequence, load_settings("camera"))[2][0].scans
    peer, lines = PEERS[name](frame_rate=1 / (scans[1].time - scans[0].time)), []
    for frame, scan in enumerate(scans, 1):
        found = peer.update(
            Detections(np.hstack((scan.box[:, :2], scan.box[:, :2] + scan.box[:, 2:])), confidence=scan.score)
        )
        for (left, top, right, bottom), track in zip(found.xyxy, found.tracker_id, strict=True):
            lines += [f"{frame},{track + 1},{left},{top},{right - left},{bottom - top},1,-1,-1,-1\n"] * int(track >= 0)
    output.write_text("".join(lines))


def compare(folder: Path, sequence: Path, scratch: Path) -> list[float]:
    """Return our HOTA on one sequence, and then each peer's."""
    (scratch / "set").mkdir()
    (scratch / "set" / sequence.name).symlink_to(sequence.resolve())
    output, scores = scratch / f"{sequence.name}.txt", []
    for name in "", *PEERS:
        if name:
            run_peer(name, sequence, output)
        else:
            replay(sequence, output, None)
        scores.append(scorer(folder, "score_boxes.py", "mot17", scratch / "set", scratch)["pedestrian"]["hota"])
    return scores


if __name__ == "__main__":
    folder, rows = parser(__doc__).parse_args().folder, []
    for sequence in sorted([*folder.glob("data/dance/*"), *folder.glob("data/mot17_yolox/*")]):
        with tempfile.TemporaryDirectory() as scratch:
            rows.append([sequence.name, *map("{:.1f}".format, compare(folder, sequence, Path(scratch)))])
    print(table(("HOTA", "Ours", *PEERS), rows))
