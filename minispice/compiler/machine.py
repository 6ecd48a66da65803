"""Machine code for this CPU: built once, kept in the cache, and loaded into this process."""

from __future__ import annotations

import logging
import platform
import sys
import threading
from collections.abc import Callable

import llvmlite

from minispice.compiler import backend, cache
from minispice.compiler.target import Target

_log = logging.getLogger("minispice")


def host() -> Target:
    return backend.host()


class Library:
    """An object file that is loaded into this process, with the facts stored beside it."""

    def __init__(self, entry: cache.Entry, target: Target) -> None:
        self.facts = entry.facts
        self._code = backend.LoadedByLlvm(entry.code, target)

    def address(self, function: str) -> int:
        return self._code.address(function)


_loaded: dict[str, Library] = {}  # never emptied: structs hold bare addresses into these
_lock = threading.RLock()


def library(key: str, target: Target, build: Callable[[], cache.Entry], what: str) -> Library:
    """The code that `key` describes: from memory, from the disk cache, or newly built."""
    key = f"{key}|{target}|{sys.platform}|{platform.machine()}|{llvmlite.__version__}"
    with _lock:
        if key not in _loaded:
            entry = cache.read(key)
            if entry is None:
                _log.info("compiling %s for this CPU; later runs reuse it", what)
                entry = build()
                if not cache.write(key, entry):
                    _log.warning(
                        "cannot write the cache in %s, so every run compiles; set MINISPICE_CACHE to "
                        "a folder that you can write",
                        cache.folder(),
                    )
            _loaded[key] = Library(entry, target)
        return _loaded[key]
