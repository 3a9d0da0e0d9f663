"""Every way in which rosbag2 stores, compresses and splits a bag gives the same tracks."""

import io
import sqlite3
from contextlib import closing

import pytest
from messages import drive
from replaying import replay, rows
from rosbags import rosbag2
from rosbags.rosbag2.writer import zstd
from ruamel.yaml import YAML

from vbtrack_ros.formats.messages.encode import serialise
from vbtrack_ros.formats.messages.layouts import typestore

MESSAGES = drive(40)
SUFFIXES = {"MCAP": ".mcap", "SQLITE3": ".db3"}


def write_part(folder, messages, storage, mode):
    """Return the one file of a bag, and its metadata."""
    writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if mode in ("MESSAGE", "STORAGE"):
        writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with writer:
        types = {topic: message.__msgtype__ for topic, _, message in messages}
        connections = {
            topic: writer.add_connection(topic, kind, typestore=typestore()) for topic, kind in types.items()
        }
        for topic, received, message in messages:
            writer.write(connections[topic], received, serialise(message))
    return next(folder.glob("*" + SUFFIXES[storage])), YAML(typ="safe").load(folder / "metadata.yaml")


def record(tmp_path, storage="MCAP", mode="NONE", parts=1, has_metadata=True, messages=MESSAGES):
    """Return a bag's folder. With no metadata the power was cut, so its last part was never compressed."""
    (bag := tmp_path / "bag").mkdir()
    names = []
    for k in range(parts):
        share = messages[k * len(messages) // parts : (k + 1) * len(messages) // parts]
        file, about = write_part(tmp_path / f"part{k}", share, storage, mode)
        is_compressed = mode == "FILE" and (has_metadata or k == 0 or k < parts - 1)
        names.append(f"bag_{k}{file.suffix}" + ".zstd" * is_compressed)
        (bag / names[-1]).write_bytes(zstd.compress(file.read_bytes()) if is_compressed else file.read_bytes())
    if has_metadata:
        about["rosbag2_bagfile_information"] |= {"relative_file_paths": names, "compression_mode": mode}
        YAML(typ="safe").dump(about, text := io.StringIO())
        (bag / "metadata.yaml").write_text(text.getvalue())
    return bag


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    assert replay(record(folder), folder / "t.csv") == 0
    return rows(folder / "t.csv")


def check_same(source, expected, tmp_path, capsys):
    assert replay(source, tmp_path / "t.csv") == 0
    assert "warning" not in capsys.readouterr().err
    assert rows(tmp_path / "t.csv") == expected


@pytest.mark.parametrize("has_metadata", [True, False])
@pytest.mark.parametrize("parts", [1, 12])
@pytest.mark.parametrize(
    ("storage", "mode"), [*((s, m) for s in SUFFIXES for m in ("NONE", "FILE", "MESSAGE")), ("MCAP", "STORAGE")]
)
def test_a_folder(storage, mode, parts, has_metadata, expected, tmp_path, capsys):
    check_same(record(tmp_path, storage, mode, parts, has_metadata), expected, tmp_path, capsys)


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
@pytest.mark.parametrize("storage", SUFFIXES)
def test_a_lone_compressed_file(storage, mode, expected, tmp_path, capsys):
    check_same(next(record(tmp_path, storage, mode).glob("bag_0*")), expected, tmp_path, capsys)


@pytest.mark.parametrize("storage", SUFFIXES)
def test_a_definition_of_unknown_encoding_is_no_damage(storage, expected, tmp_path, capsys):
    swapped = [*MESSAGES[:10], MESSAGES[11], MESSAGES[10], *MESSAGES[12:]]  # As a recorder's threads may write them.
    bag = record(tmp_path, storage, messages=swapped)
    file = next(bag.glob("bag_0*"))
    if storage == "MCAP":
        file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    else:
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''")
    check_same(bag, expected, tmp_path, capsys)


def test_a_part_whose_compression_was_cut_short_is_read_from_its_plain_file(expected, tmp_path, capsys):
    bag = record(tmp_path, mode="FILE", parts=3, has_metadata=False)
    (bag / "bag_2.mcap.zstd").write_bytes(zstd.compress((bag / "bag_2.mcap").read_bytes())[:100])
    check_same(bag, expected, tmp_path, capsys)


@pytest.mark.parametrize("damage", ["missing", "garbage"])
def test_a_part_that_cannot_be_read_is_named_and_the_others_are_used(damage, expected, tmp_path, capsys):
    part = record(tmp_path, mode="FILE", parts=4) / "bag_2.mcap.zstd"
    part.unlink() if damage == "missing" else part.write_bytes(b"garbage")
    assert replay(part.parent, tmp_path / "t.csv") == 0
    assert f"warning: {part} cannot be read" in capsys.readouterr().err
    assert rows(tmp_path / "t.csv")[-1]["time"] == expected[-1]["time"]
