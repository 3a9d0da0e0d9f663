"""Replay when its input is replaced, its disk is full or its names are hostile, and saved files that were cut short."""

import resource
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from messages import START, TICK, drive, poses, write_ros2
from replaying import refusal, replay, rows, vbtrack
from scenes import YARD, settings_for, write_scene

from vbtrack_ros import InputError, load_settings


def test_a_batch_does_not_take_the_output_of_a_replaced_input_for_done(tmp_path, capsys):
    source, words = tmp_path / "in.csv", ("replay", tmp_path / "in.csv", "-o", tmp_path / "out", "--format", "csv")
    for x, code, flags in (1, 0, []), (2, 1, []), (2, 0, ["--force"]):
        source.write_text("time,x,y\n" + "".join(f"{k / 10},{x},1\n" for k in range(9)))
        assert vbtrack(*words, *flags) == code
        assert "0 done before" in capsys.readouterr().err
    assert float(rows(tmp_path / "out/in.csv")[-1]["x"]) == pytest.approx(2)


@pytest.mark.parametrize("output", ["out.csv", "out/a.csv.log"])
def test_a_frame_id_cannot_forge_a_line(output, tmp_path, capsys):
    messages = [("/a", START + k * TICK, poses(START + k * TICK, "x\nforged\x1b[2J", [(1, 1)])) for k in range(30)]
    flags = ["--format", "csv"] * ("log" in output)
    assert replay(write_ros2(tmp_path / "a", messages), tmp_path / output.partition("/")[0], flags=flags) == 0
    said = (tmp_path / output).read_text() if flags else capsys.readouterr().err
    assert r"x\nforged\x1b[2J" in said
    assert ("\nforged" in said, "\x1b" in said) == (False, False)


@pytest.mark.parametrize("suffix", ["db3", "mcap", "csv"])
def test_a_full_disk_gives_one_line_and_leaves_nothing(suffix, tmp_path):
    bag = write_ros2(tmp_path / "in", drive(300))
    assert replay(bag, tmp_path / "warm.csv") == 0
    done = subprocess.run(
        [sys.executable, "-B", "-m", "vbtrack_ros", "replay", bag, "-o", tmp_path / f"out.{suffix}"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    assert "cannot write" in done.stderr.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "warm.csv"]


def test_a_lone_db3_stores_its_own_name(tmp_path):
    assert replay(write_ros2(tmp_path / "in", drive()), tmp_path / "run.1.db3") == 0
    with closing(sqlite3.connect(tmp_path / "run.1.db3")) as database:
        (about,) = database.execute("select metadata from metadata").fetchone()
    assert ("run.1.db3" in about, "parts" in about) == (True, False)


def test_deep_nesting_is_refused_with_the_limit(tmp_path, capsys):
    (tmp_path / "p.yaml").write_text("a: " + "{a: " * 2000 + "}" * 2000)
    assert replay(tmp_path, tmp_path / "out.csv", flags=["--config", tmp_path / "p.yaml"]) == 1
    assert "nested more than 16 deep" in refusal(capsys)


def test_a_saved_file_that_was_cut_anywhere_is_refused(tmp_path):
    source, _ = write_scene(tmp_path, settings_for(YARD), 60)
    assert vbtrack("fit", source, "-o", tmp_path / "whole.yaml") == 0
    text = (tmp_path / "whole.yaml").read_text()
    assert load_settings(tmp_path / "whole.yaml").learnt.objects
    lines = [at for at, letter in enumerate(text[:-1]) if letter == "\n" and at > text.index("file_begins")]
    for end in *lines[::3], *range(lines[0], len(text) - 1, 499), len(text) - 2:
        (tmp_path / "cut.yaml").write_text(text[:end])
        with pytest.raises(InputError):
            load_settings(tmp_path / "cut.yaml")
