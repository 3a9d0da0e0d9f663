import subprocess
import sys

import numpy as np
import pytest
from replaying import last_block, numbers, refusal, replay, rows

CLEAN = "time,x,y,class\n" + "".join(f"{k / 10},{k / 4},-1.5,Bär\n" for k in range(12))


@pytest.fixture
def track(tmp_path):
    def run(content, *settings):
        (tmp_path / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        code = replay(tmp_path / "in.csv", tmp_path / "out.csv", *settings, flags=["--force"])
        return None if code else tmp_path / "out.csv"

    return run


def test_the_columns_and_empty_times(track):
    lines = track(CLEAN + "".join(f"{k / 10},,,\n" for k in range(12, 20))).read_text().splitlines()
    assert lines[0].startswith("time,id,existence,x,y,z,vx,vy,vz,var_x,cov_xy,var_y,yaw,length,width,height,class,")
    assert [line.split(",")[0] for line in lines[1:]] == [str(k / 10) for k in range(20)]
    assert lines[-1] == "1.9" + "," * lines[0].count(",")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Run 4\n\n" + CLEAN.replace("time,x,y", '"Time", X , Y').replace("\n", "\n,,,\n"),
        "\n".join([CLEAN.splitlines()[0], *CLEAN.splitlines()[:0:-1]]),
    ],
    ids=["windows", "excel", "unicode text", "decimal commas", "title and blanks", "backwards"],
)
def test_files_as_people_save_them(track, saved):
    expected = rows(track(CLEAN))
    assert expected[-1]["class"] == "Bär"
    assert rows(track(saved)) == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no header"),
        ("time,x,y\n", "no rows"),
        ("time,east,north\n1,2,3\n", "needs the columns x and y"),
        ("time,x,x,y\n1,2,3,4\n", "'x' stands twice"),
        ("time,x,y\n1,2,3\n2,two,3\n", "line 3: x is 'two'"),
        ("time,x,y\n1,2,3\n,2,3\n", "line 3: time is ''"),
        ("time,x,y\n1,2,3\n#VALUE!,2,3\n", "line 3: time is '#VALUE!'"),
        ("time,sensor,x,y\n1,a,2,3\n2,A,2,3\n", "line 3: the sensor 'A' looks like a misspelt 'a'"),
        ("time,x,y\n12:30:01,2,3\n", "line 2: time is '12:30:01'"),
        ("time,x,y\n1,2,5,3,5\n", "line 2: 5 values for 3 columns"),
        ('time,x,y\n1,"1,200",3\n', "thousands or decimals"),
        ("time;x;y\n1,5;1.200,5;3\n", "both points and commas"),
    ],
)
def test_unreadable_files_name_line_and_cause(track, capsys, content, cause):
    assert track(content) is None
    assert cause in refusal(capsys)


def test_polar_rows_from_a_moving_sensor(track):
    text = "time,range,azimuth,elevation,sensor_x,sensor_y,sensor_z,sensor_yaw\n"
    for k in range(15):
        x, y, z = 6 - k / 5, 8 - 1, 3 - 2
        polar = np.sqrt(x * x + y * y + z * z), np.arctan2(y, x) - k / 9, np.arctan2(z, np.hypot(x, y))
        text += ",".join(map(str, (k / 10, *polar, k / 5, 1, 2, k / 9))) + "\n"
    for space in ("plane", "volume"):
        (row,) = last_block(track(text, f"space:={space}"))
        assert numbers(row, "x", "y", "z", "vx") == pytest.approx([6, 8, 3, 0], abs=1e-5)


def test_sensors_share_one_block_and_unlisted_ones_are_left_out(track):
    text = "time,sensor,x,y\n" + "".join(
        f"{k},{name},0,{y}\n" for k in range(6) for name, y in zip("abc", (0, 0.2, 30), strict=True)
    )
    output = track(text, "sensor_names:=[a, b]", "learn:=none")
    assert [row["time"] for row in rows(output)] == [f"{k}.0" for k in range(6)]
    assert float(last_block(output)[0]["y"]) == pytest.approx(0.1, abs=1e-3)


def test_an_empty_scan_with_no_name_belongs_to_the_files_sensor(track, capsys):
    assert track("time,sensor,x,y\n0,,,\n1,front,2,3\n")
    assert capsys.readouterr().err.count("reading sensor") == 1


def test_bad_rows_are_counted_and_the_rest_is_tracked(track, capsys):
    expected = rows(track(CLEAN))
    assert rows(track(CLEAN + "0.5,nan,1,\n0.6,inf,1,\n0.7,4,,\n")) == expected
    assert "3 detections dropped" in capsys.readouterr().err


def test_an_output_uses_nothing_stamped_later(track):
    whole = rows(track(CLEAN + "1.2,3.5,-1,\n"))
    assert rows(track(CLEAN)) == whole[:-1]


@pytest.mark.parametrize(("name", "written"), [("=1+1", "'=1+1"), ("@a", "'@a"), ('"a,""b"""', 'a,"b"')])
def test_class_names_stay_text(track, name, written):
    assert last_block(track(CLEAN.replace("Bär", name)))[0]["class"] == written


def test_an_interrupted_run_leaves_nothing(tmp_path):
    (tmp_path / "in.csv").write_text("time,x,y\n" + "".join(f"{k},0,0\n" for k in range(100_000)))
    command = [sys.executable, "-m", "vbtrack_ros", "replay", "in.csv", "-o", "out.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "reading sensor" in line)
        process.terminate()
        assert "interrupted" in process.stderr.read()
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]
