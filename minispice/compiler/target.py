"""The CPU that machine code is made for."""

from __future__ import annotations

from typing import NamedTuple

# The lines of /proc/cpuinfo that settle which instructions an x86 CPU has, and which code suits it.
_IDENTIFYING = ("vendor_id", "cpu family", "model", "stepping", "flags")


class Target(NamedTuple):
    cpu: str
    features: str
    width: int  # doubles in a vector


def cpu_identity() -> str | None:
    """Linux's description of this x86 CPU, or None if there is none."""
    found = {}
    try:
        with open("/proc/cpuinfo", encoding="ascii", errors="replace") as lines:
            for line in lines:
                if not line.strip():  # the end of the first core's record
                    break
                name, _, value = line.partition(":")
                found[name.strip()] = value.strip()
    except OSError:
        return None
    if not all(name in found for name in _IDENTIFYING):
        return None
    return "|".join(found[name] for name in _IDENTIFYING)
