"""The docs show what the code does."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from replaying import last_block, replay

import vbtrack_ros
from vbtrack_ros.formats.csv_tracks import COLUMNS

ROOT = Path(__file__).parents[1]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[1]


def test_the_settings_page_is_current():
    page = subprocess.check_output([sys.executable, "-X", "utf8", ROOT / "scripts/settings_page.py"], encoding="utf-8")
    assert page == (ROOT / "docs/settings.md").read_text("utf-8")


def test_the_python_example_prints_what_it_says(capsys):
    code = block("python.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.replace("-0.", " 0.") == code.split("# ")[-1]


def test_the_settings_and_csv_examples_run(tmp_path):
    (tmp_path / "p.yaml").write_text(block("settings.md", "yaml"))
    (tmp_path / "in.csv").write_text(block("replay.md", "csv"))
    assert replay(tmp_path / "in.csv", tmp_path / "out.csv", flags=["--config", str(tmp_path / "p.yaml")]) == 0
    assert float(last_block(tmp_path / "out.csv")[0]["x"]) == pytest.approx(10.6, abs=0.2)
    assert block("replay.md", "text").strip() == COLUMNS


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_version_is_the_same_everywhere():
    assert f"<version>{vbtrack_ros.__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{vbtrack_ros.__version__}"' in (ROOT / "setup.py").read_text()
