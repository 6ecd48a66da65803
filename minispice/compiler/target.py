"""The CPU that machine code is made for."""

from __future__ import annotations

from typing import NamedTuple


class Target(NamedTuple):
    cpu: str
    features: str
    width: int  # doubles in a vector
