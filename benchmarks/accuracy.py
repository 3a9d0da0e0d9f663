"""The default tracker's accuracy on the simulated scenes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import SCENES, conclude, parser, score_scene, table


def scenes(folder: Path, scratch: Path) -> Iterator[str]:
    """Print the scenes' table and yield the floors missed."""
    rows, switches = [], 0
    for scene in SCENES:
        now = score_scene(folder, scene, scratch / "scene.csv")
        late = score_scene(folder, scene, scratch / "scene.csv", f"output.lag:={10 * scene.period}")
        ratio, late_ratio = now["gospa"] / scene.gospa, late["gospa"] / scene.gospa
        switches += now["switches"] - scene.switches
        figures = ratio, now["cover95"], now["exist_gap"], late_ratio, late["cover95"]
        rows.append([scene.name, f"{now['switches']} ({scene.switches})", *(f"{figure:.3f}" for figure in figures)])
        floors = {
            "GOSPA": ratio <= 1.02,
            "GOSPA with lag": late_ratio <= 0.70,
            "cover95": 0.93 <= now["cover95"] <= 0.97,
            "exist_gap": now["exist_gap"] <= 0.08,
        }
        yield from (f"{name} on {scene.name}" for name, holds in floors.items() if not holds)
    if switches > 0:
        yield "identity switches"
    header = (
        "Scene",
        "Switches (JIPDA's)",
        "GOSPA / JIPDA's",
        "cover95",
        "exist_gap",
        "GOSPA / JIPDA's, lag",
        "cover95, lag",
    )
    print(table(header, rows))


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a figure is below its floor")
    arguments = command.parse_args()
    with tempfile.TemporaryDirectory() as name:
        conclude(list(scenes(arguments.folder, Path(name))), arguments.check)
