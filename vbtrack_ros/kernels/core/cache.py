"""Stores compiled kernels on disk, in a folder named after a hash of all the sources that they depend on.

numba's own cache has three faults that matter here. It misses a change in the kernels that a kernel calls, so it
could serve old code after an upgrade. It is keyed on a file's path, so each install elsewhere would compile again.
And it loads whatever a file holds, so a damaged one raises at every start, or runs as machine code.
"""

import ast
import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

from vbtrack_ros.folders import writable_folder

PACKAGE = "vbtrack_ros.kernels"
_ROOT = Path(__file__).parents[3]  # The folder that holds the package.
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_DEFINITION = re.compile(rb"\n\n\n(?:@|def |class )")  # Parsing the sources beyond it would slow every start.


def _path(module: str) -> Path:
    return _ROOT.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _imports(module: str) -> frozenset[str]:
    """Return the modules under `kernels` that a module imports directly, which it does before its first definition."""
    names = []
    for node in ast.parse(_DEFINITION.split(_path(module).read_bytes(), maxsplit=1)[0]).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names += [source, *(f"{source}.{alias.name}" for alias in node.names)]
    return frozenset(name for name in names if name.startswith(PACKAGE) and _path(name).is_file())


@cache
def _dependencies(module: str) -> frozenset[str]:
    """Return a module and all under `kernels` that it imports, however indirectly."""
    return frozenset({module}).union(*map(_dependencies, _imports(module)))


def source_digest(module: str) -> str:
    """Return a hash of all that a module's compiled code depends on: library versions, its source and its imports'."""
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__} {sys.version_info[:2]} {module}".encode())
    for name in sorted(_dependencies(module)):
        digest.update(_path(name).read_bytes())
    return digest.hexdigest()[:16]


def cache_root() -> Path:
    """Return the folder that the user's environment chooses for all compiled kernels."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path raises with no home.
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "vbtrack_ros")


@cache
def _folder(module: str) -> Path:
    """Return the folder that a module's compiled kernels are written to."""
    digest = source_digest(module)
    return writable_folder(cache_root() / digest, digest)


class _Locator(caching._CacheLocator):
    """Tells numba which folder a kernel's files are in."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = _folder(function.__module__)
        self._py_file = function.__code__.co_filename  # numba names it in its warnings.

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return "0"

    @classmethod
    def from_function(cls, function: Callable[..., Any], path: str) -> "_Locator":
        return cls(function)


class _Serialiser(caching.CompileResultCacheImpl):
    """numba's conversion between a compiled kernel and data that can be pickled."""

    _locator_classes = (_Locator,)


class _VerifiedFiles:
    """Keeps each compiled signature of one kernel in a file of its own: a SHA-256 checksum, then the pickled code.

    This stands in for numba's `IndexDataCacheFile`. A file's name follows from its signature, so there is no index
    to damage, and processes that compile at the same time need no lock. The checksum detects damage, not forgery.
    """

    def __init__(self, folder: Path, read_only: Path, kernel_name: str, source_stamp: object) -> None:
        self._folder, self._read_only = folder, read_only
        self._kernel_name, self._source_stamp = kernel_name, source_stamp

    def _file(self, key: Any) -> Path:
        return self._folder / f"{self._kernel_name}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc"

    def _checksum(self, file: Path, payload: bytes) -> bytes:
        """Hash the payload with its place, so that a sound file under another kernel's name is refused too."""
        return hashlib.sha256(f"{self._source_stamp} {file.name} ".encode() + payload).digest()

    def payload(self, key: Any) -> bytes | None:
        """Return the bytes that were saved under a key, or None if they are missing or damaged."""
        name = self._file(key).name
        for file in self._folder / name, self._read_only / name:
            with suppress(OSError):
                content = file.read_bytes()
                if content[:_CHECKSUM_BYTES] == self._checksum(file, content[_CHECKSUM_BYTES:]):
                    return content[_CHECKSUM_BYTES:]
        return None

    def load(self, key: Any) -> Any:
        """Return what was saved under a key, or None, which makes numba compile again."""
        if (payload := self.payload(key)) is None:
            return None
        saved_key, data = pickle.loads(payload)
        return data if saved_key == key else None  # Two named tuples of one name give keys that print alike.

    def save(self, key: Any, data: Any) -> None:
        """Write an entry under a temporary name and rename it, so that no other process reads half of it."""
        file, payload = self._file(key), serialize.dumps((key, data))
        draft = file.with_suffix(f".{uuid.uuid4().hex}.tmp")
        try:
            draft.write_bytes(self._checksum(file, payload) + payload)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        """Delete all the kernel's entries."""
        for file in self._folder.glob(f"{self._kernel_name}.*.nbc"):
            file.unlink(missing_ok=True)


class Cache(caching.FunctionCache):
    """The compiled signatures of one kernel on disk, in its `role` as an entry point or as a callee."""

    _impl_class = _Serialiser

    def __init__(self, function: Callable[..., Any], role: str) -> None:
        super().__init__(function)
        name, stamp = f"{self._impl.filename_base}.{role}", self._impl.locator.get_source_stamp()
        # The user's own folder is read even if it cannot be written, as in a robot's image.
        self._cache_file = _VerifiedFiles(Path(self.cache_path), cache_root() / stamp, name, stamp)

    def holds(self, signature: Any, codegen: Any) -> bool:
        """Tell whether there is sound code for a signature and this processor."""
        return self._cache_file.payload(self._index_key(signature, codegen)) is not None

    def save_overload(self, signature: Any, data: Any) -> None:
        """Save one compiled signature, if the disk allows. Otherwise the next start compiles it again."""
        with suppress(OSError):
            super().save_overload(signature, data)
