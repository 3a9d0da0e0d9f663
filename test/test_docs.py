"""The docs show what the code does."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from replaying import last_block, replay, scores, vbtrack

import vbtrack_ros
from vbtrack_ros.cli.arguments import parser
from vbtrack_ros.evaluation import comparison
from vbtrack_ros.evaluation.report import MEANINGS
from vbtrack_ros.formats.csv.tracks import COLUMNS
from vbtrack_ros.formats.settings_file import parse_override, presets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def block(page, language, number=0):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)[number]


def test_the_settings_page_is_current():
    page = subprocess.check_output([sys.executable, "-X", "utf8", ROOT / "scripts/settings_page.py"], encoding="utf-8")
    assert page == (ROOT / "docs/settings.md").read_text("utf-8")


def test_the_python_example_prints_what_it_says(capsys):
    code = block("python.md", "python")
    exec(code, {})
    assert capsys.readouterr().out == code.split("# ")[-1]


def test_the_example_scene_and_its_test_run(tmp_path):
    (tmp_path / "scene.yaml").write_text(block("testing.md", "yaml"))
    assert vbtrack_ros.score_scene(tmp_path / "scene.yaml").worst_coverage > 0.5
    exec(block("testing.md", "python") + "test_no_car_is_lost_when_the_radar_is_late()", {})


def test_the_settings_and_csv_examples_run(tmp_path):
    (tmp_path / "p.yaml").write_text(block("settings.md", "yaml"))
    (tmp_path / "in.csv").write_text(block("replay.md", "csv"))
    assert replay(tmp_path / "in.csv", tmp_path / "out.csv", flags=["--config", str(tmp_path / "p.yaml")]) == 0
    assert float(last_block(tmp_path / "out.csv")[0]["x"]) == pytest.approx(10.5, abs=0.25)
    assert block("replay.md", "text").strip() == COLUMNS


def commands(page):
    """Return the words of each `vbtrack` command on a page, but for those that only show a form."""
    text = "".join(re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.DOTALL)).replace("\\\n", " ")
    lines = (line for line in text.splitlines() if line.startswith("vbtrack ") and "INPUT" not in line)
    return [shlex.split(line, comments=True)[1:] for line in lines]


@pytest.mark.parametrize("page", ["learning.md", "testing.md"])
def test_a_pages_commands_run_one_after_another(page, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    for words in commands(ROOT / "docs" / page):
        assert vbtrack(*words) == 0
    assert len(list(tmp_path.iterdir())) >= 3


def test_the_tutorial_goes_as_it_says(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "van.yaml").write_text(block("tutorial.md", "yaml"))
    for words in commands(ROOT / "docs/tutorial.md"):
        assert vbtrack(*words) == 0
    printed, said = capsys.readouterr()
    assert re.sub(r"[\d. ]+", "", block("tutorial.md", "text", 1)) in re.sub(r"[\d. ]+", "", printed)
    test = block("tutorial.md", "python") + "test_a_walker_keeps_their_id_behind_the_van()"
    with pytest.raises(AssertionError):
        exec(test, {})
    (tmp_path / "van.yaml").write_text(block("tutorial.md", "yaml") + block("tutorial.md", "yaml", 1))
    exec(test, {})
    assert [line for line in block("tutorial.md", "text").splitlines() if line not in said] == []
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert b"/markers" in (tmp_path / "tracks.mcap").read_bytes()
    before, after = (scores(capsys, "yard.mcap", name, "--at", "tracks") for name in ("defaults.csv", "tracks.mcap"))
    assert after["gospa"] < before["gospa"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_on_a_users_own_files_have_known_flags_and_settings(page):
    for words in commands(page):
        given = parser().parse_args(words[: words.index("--ros-args")] if "--ros-args" in words else words)
        if getattr(given, "config", "") in (None, *presets()):
            assert vbtrack_ros.load_settings(given.config, dict(map(parse_override, given.param))).tracker


def test_the_example_map_loads_and_every_measure_is_explained(tmp_path):
    (tmp_path / "p.yaml").write_text(block("learning.md", "yaml"))
    assert vbtrack_ros.load_settings(tmp_path / "p.yaml").sensors["radar"].clutter_map.fixed_to == "sensor"
    page = (ROOT / "docs/testing.md").read_text()
    assert [name for name in MEANINGS | comparison.MEANINGS if f"`{name}`" not in page] == []


def anchors(page):
    """Return the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?://)([^)]+)\)", page.read_text("utf-8")):
        name, _, section = link.partition("#")
        target = page.parent / (name or page.name)
        assert target.exists(), link
        assert not section or section in anchors(target), link


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text("utf-8").split("## Documentation")[1]
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in table] == []


def test_the_architecture_page_names_every_package():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    found = [*ROOT.glob("vbtrack_ros/*/__init__.py"), *ROOT.glob("vbtrack_ros/kernels/*/__init__.py")]
    assert [path.parent.name for path in found if f"`{path.parent.name}`" not in page] == []


def test_the_version_is_the_same_everywhere():
    assert f"<version>{vbtrack_ros.__version__}</version>" in (ROOT / "package.xml").read_text()
    assert f'version="{vbtrack_ros.__version__}"' in (ROOT / "setup.py").read_text()
