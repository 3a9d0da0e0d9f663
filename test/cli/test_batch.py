"""`vbtrack replay` with many inputs."""

import os
import subprocess
import sys

import pytest
from messages import drive, write_ros2
from replaying import refusal, replay, rows, vbtrack

from vbtrack_ros.cli import batch


@pytest.fixture
def bags(tmp_path):
    return [write_ros2(tmp_path / name / "drive", drive(steps)) for name, steps in (("a", 20), ("b", 30))]


def summary(capsys):
    return capsys.readouterr().err.splitlines()[-1]


def check_as_alone(bags, folder):
    for bag in bags:
        assert replay(bag, bag.parent / "alone.csv") == 0
        assert rows(folder / bag.parent.name / "drive.csv") == rows(bag.parent / "alone.csv")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_bag_stops_no_other_and_a_rerun_skips_what_is_done(bags, tmp_path, capsys, jobs):
    (tmp_path / "bad.mcap").write_bytes(b"no bag")
    words = "replay", tmp_path / "bad.mcap", *bags, tmp_path / "gone.csv", "-o", tmp_path / "out", "--jobs", jobs
    assert vbtrack(*words) == 1
    assert summary(capsys) == "2 replayed, 0 done before, 2 failed"
    check_as_alone(bags, tmp_path / "out")
    assert "reading sensor lidar" in (tmp_path / "out/a/drive.csv.log").read_text()
    assert "cannot read the bag" in (tmp_path / "out/bad.csv.log").read_text()
    (tmp_path / "out/b/drive.csv").unlink()
    (tmp_path / "gone.csv").write_text("time,x,y\n0,1,1\n")
    assert vbtrack(*words) == 1
    assert summary(capsys) == "2 replayed, 1 done before, 1 failed"


def test_an_output_of_other_settings_or_another_input_is_not_taken_for_done(bags, tmp_path, capsys):
    words = "-o", tmp_path / "out", "--format", "mcap"
    assert vbtrack("replay", bags[0], *words) == 0
    before = (tmp_path / "out/drive.mcap").read_bytes()
    for more in ([bags[1]], [bags[0], "-ptracker:=gnn"]):
        assert vbtrack("replay", *more, *words) == 1
        assert "--force" in capsys.readouterr().err
    assert (tmp_path / "out/drive.mcap").read_bytes() == before
    assert vbtrack("replay", bags[1], *words, "--force") == 0
    assert vbtrack("replay", bags[1], *words) == 0
    assert summary(capsys) == "0 replayed, 1 done before, 0 failed"


def test_a_value_that_is_given_at_its_default_is_another_setting(bags, tmp_path, capsys):
    words = "replay", bags[0], "-o", tmp_path / "out", "--format", "csv"
    assert vbtrack(*words, "-pbirth.rate:=0.5") == 0
    assert vbtrack(*words) == 1
    assert "--force" in capsys.readouterr().err


class Fatal:
    """Ends the worker that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_only_its_own_recording(bags, tmp_path):
    jobs = [
        batch.Job(bag, tmp_path / f"{number}.csv", batch.Settings(), extras, True, "")
        for number, (bag, extras) in enumerate(((bags[0], Fatal()), (bags[1], ())))
    ]
    assert {job.output.name: done for job, done, _ in batch._results(jobs, 2, None)} == {"0.csv": False, "1.csv": True}


def test_a_dask_cluster_gives_the_same_files(bags, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        command = [sys.executable, "-m", "vbtrack_ros", "replay", "a/drive", "b/drive", "nothing.csv", "-o", "out"]
        ran = subprocess.run([*command, "--scheduler", cluster.scheduler_address], cwd=tmp_path, capture_output=True)
    assert (ran.returncode, ran.stderr.splitlines()[-1]) == (1, b"2 replayed, 0 done before, 1 failed")
    check_as_alone(bags, tmp_path / "out")


@pytest.mark.parametrize(
    ("words", "cause"), [(["-o", "x.csv"], "a folder"), (["-o", "x", "-pnoise:=1"], "unknown setting")]
)
def test_what_is_wrong_for_all_is_said_once(bags, tmp_path, capsys, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    assert vbtrack("replay", *bags, *words) == 1
    assert cause in refusal(capsys)
