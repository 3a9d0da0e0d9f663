"""Where compiled kernels are kept: in a folder named after the text of all the sources that they draw on.

numba's own cache notices no change in the kernels that a kernel calls, so after an upgrade it could
serve old code. It also goes by a file's path, so that each rebuild elsewhere would compile again.
"""

import fcntl
import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching

from ..folders import writable_folder


@cache
def _sources(module: str) -> frozenset[bytes]:
    """Return the text of a module of this package, and of all that it imports from here, however indirectly."""
    text = Path(__file__).with_name(module + ".py").read_bytes()
    imports = re.findall(r"^from \.(\w*) import (\([^)]*|.*)", text.decode(), re.MULTILINE)
    names = [name for source, listed in imports for name in re.findall(r"(\w+)(?: as \w+)?", source or listed)]
    return frozenset({text}).union(*map(_sources, names))


@cache
def _folder(module: str) -> Path:
    versions = f"{numba.__version__} {np.__version__} {sys.version_info[:2]}".encode()
    digest = hashlib.sha256(b"".join([versions, *sorted(_sources(module))])).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 - Path raises with no home.
    return writable_folder(Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache, "vbtrack_ros", digest), digest)


class _Locator(caching._CacheLocator):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._folder = _folder(function.__module__.rpartition(".")[2])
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


class _Files(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class Cache(caching.FunctionCache):
    """One kernel's compiled forms."""

    _impl_class = _Files

    def save_overload(self, signature: Any, data: Any) -> None:
        """Save one. Two processes that did so at once could give different forms the same file."""
        with suppress(OSError):  # A full disk costs only the next start's time.
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            with Path(self.cache_path, "lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                super().save_overload(signature, data)
