"""The rare moments: the evaluation folder's small cases, each with its right answer, and its random scenes."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from common import conclude, parser, table

HARD_GROUPS = "manoeuvres", "learning", "cameras", "image", "ranging", "bodies", "guards"
# The least and the greatest value of the random scenes' measures.
LIMITS = {
    "kept": (0.99, 1.0),
    "lost": (0.0, 0.002),
    "one_id": (0.98, 1.0),
    "manoeuvre": (0.82, 1.0),
    "calm": (0.0, 0.15),
    "false": (0.0, 0.02),
}


def run(folder: Path, tool: str, *arguments: str) -> subprocess.CompletedProcess[str]:
    """Run one of the evaluation folder's tools."""
    command = [sys.executable, str(folder / "tools" / tool), *arguments]
    return subprocess.run(command, check=False, stdout=subprocess.PIPE, text=True)


def cases(folder: Path) -> Iterator[str]:
    """Print how many cases pass, and yield those that fail."""
    rows = []
    for tool, groups in ("cases.py", ()), ("hard_cases.py", HARD_GROUPS):
        done = run(folder, tool, *groups)
        failed = [line for line in done.stdout.splitlines() if line.startswith("FAIL")]
        rows.append([f"`{' '.join((tool, *groups))}`", len(done.stdout.splitlines()) - len(failed), len(failed)])
        if done.returncode:
            yield from failed or [f"{tool} did not finish"]
    print(table(("Cases", "Pass", "Fail"), rows))


def random_scenes(folder: Path) -> Iterator[str]:
    """Print the measures of the random scenes, and yield the floors missed."""
    done = run(folder, "random_scenes.py")
    done.check_returncode()
    found = json.loads(done.stdout.splitlines()[-1])
    print(table([f"`{measure}`" for measure in found], [found.values()]))
    yield from (
        f"{name} of the random scenes" for name, (low, high) in LIMITS.items() if not low <= found[name] <= high
    )


if __name__ == "__main__":
    command = parser(__doc__)
    command.add_argument("--check", action="store_true", help="exit with 1 if a case fails or a floor is missed")
    arguments = command.parse_args()
    conclude([*cases(arguments.folder), *random_scenes(arguments.folder)], arguments.check)
