"""The compiled engine's entry points. A warm start loads them from the cache without importing Numba."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from pathlib import Path

from minispice.compiler import cache, machine
from minispice.compiler.structs import Struct

_Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


def _build() -> cache.Entry:
    from minispice.compiler.native import link
    from minispice.engine.compiled import assembly, lu, newton, stepping, waveforms

    entries = [assembly.sample, lu.choose_pivots, lu.find_fill, newton.settle, newton.check_balance, waveforms.drive]
    return link([*entries, stepping.begin, stepping.advance], machine.host())


@functools.cache
def _function(name: str) -> Callable[[int], int]:
    here = Path(__file__).parent
    key = "engine|" + cache.source_digest(here / "compiled", here / "workspace.py", Path(__file__))
    return _Entry(machine.library(key, machine.host(), _build, "the engine (under a minute)").address(name))


def run(name: str, struct: Struct) -> int:
    """Call an entry point. Other Python threads run meanwhile."""
    return _function(name)(struct.address)


def load() -> None:
    _function("settle")
