"""The files of a bag, and the undoing of rosbag2's compression of whole files and of single messages."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePath

from ruamel.yaml import YAML

from vbtrack_ros.stopping import on_stop

from .recovery import decompressed, unpack

STORAGES = (".mcap", ".db3")
COMPRESSED = ".zstd"
METADATA = "metadata.yaml"
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # No CDR message begins with it.


def plain_name(path: Path) -> Path:
    """Return the path of a file as it was before it was compressed."""
    return path.with_suffix("") if path.suffix == COMPRESSED else path


def _listed(folder: Path) -> list[Path]:
    """Return the files that a folder's metadata names, or none if it cannot be read."""
    try:
        about = YAML(typ="safe").load((folder / METADATA).read_bytes())["rosbag2_bagfile_information"]
        return [folder / PurePath(name).name for name in about["relative_file_paths"]]
    except Exception:  # It may be absent, empty, cut short or of any shape.
        return []


def parts_of(path: Path) -> list[Path]:
    """Return a bag's files in the order in which they were recorded. One that the metadata names may be missing.

    Where a part is there both plain and compressed, the compression was cut short, and the plain one is taken.
    """
    if not path.is_dir():
        return [path]
    found = {
        plain_name(file): file for file in sorted(path.iterdir(), reverse=True) if plain_name(file).suffix in STORAGES
    }
    if listed := _listed(path):
        return [found.get(plain_name(file), file) for file in listed]
    return [found[name] for name in sorted(found, key=lambda file: (len(file.name), file.name))]  # 10 comes after 9.


@contextlib.contextmanager
def uncompressed(part: Path) -> Iterator[Path]:
    """Yield a part itself or, if it is compressed, a temporary plain copy of as much as can be decompressed."""
    if part.suffix != COMPRESSED:
        yield part
        return
    with tempfile.TemporaryDirectory() as folder, on_stop(lambda: shutil.rmtree(folder)):
        copy = Path(folder, part.stem)
        with part.open("rb") as source, copy.open("wb") as target:
            for piece in decompressed("zstd", source):
                target.write(piece)
        yield copy


def plain_message(data: bytes) -> bytes:
    """Return a ROS 2 message's CDR bytes, which may have been stored compressed."""
    return unpack("zstd", data).read() if data[:4] == _ZSTD_MAGIC else data
