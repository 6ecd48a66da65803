"""The values of independent sources: steady ones, and waveforms with SPICE's defaults put in."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from minispice.compiler.structs import Ints
from minispice.engine import core, workspace
from minispice.engine.network import Network
from minispice.netlist.sources import Waveform

_NEVER = 1e300


class Grounded(NamedTuple):
    """A voltage source that sets a node to `sign` times its value."""

    node: int
    current: int
    source: int
    sign: int


def grounded(net: Network) -> list[Grounded]:
    by_current = {source.plus: k for k, source in enumerate(net.sources) if source.element.part.kind == "v"}
    return [
        Grounded(
            branch.plus or branch.minus, branch.current, by_current[branch.current], 1 if branch.plus else -1
        )
        for branch in net.branches
        if branch.current in by_current and bool(branch.plus) != bool(branch.minus)
    ]


def _numbers(wave: Waveform, step: float, stop: float) -> tuple[int, list[float], float]:
    """The kind and numbers that the compiled code takes, and the highest frequency in the wave."""
    if wave.kind == "pwl":
        return (
            workspace.PWL,
            [wave.delay, -1.0 if wave.repeat_from is None else wave.repeat_from, *wave.values],
            0.0,
        )
    a, b, c, d, e, f, g, h = (*wave.values, *[0.0] * 8)[:8]
    if wave.kind == "pulse":
        # Without a print step to take the place of an edge of 0, take LTspice's tenth of the shorter level.
        edge = step or 0.1 * min(time for time in (f, g - f, stop / 100) if time > 0)
        return workspace.PULSE, [a, b, c, d or edge, e or edge, f or _NEVER, g or _NEVER, h or _NEVER], 0.0
    step, turn = step or stop / 1000, 2 * math.pi
    if wave.kind == "sin":
        frequency = c or 1 / stop
        end = d + g / abs(frequency) if g else _NEVER
        return (
            workspace.SIN,
            [a, b, turn * frequency, d, e, math.radians(f), end],
            0.0 if g or not b else abs(frequency),
        )
    if wave.kind == "exp":
        second = e if len(wave.values) > 4 and e else c + step
        return workspace.EXP, [a, b, c, d or step, second, f or step], 0.0
    if wave.kind == "sffm":
        carrier, signal = c or 1 / stop, e or 1 / stop
        return (
            workspace.SFFM,
            [a, b, turn * carrier, d, turn * signal, math.radians(f), math.radians(g)],
            abs(carrier) + abs(d * signal),
        )
    return workspace.AM, [a, b, turn * (c or 1 / stop), turn * d, e, math.radians(f)], abs(c) + abs(d)


class Drive:
    """Writes the sources' values where the equations read them."""

    def __init__(self, net: Network, equations: workspace.Equations, place: Ints, first_slot: int) -> None:
        self._sources, self._x, self._out = net.sources, equations.x, equations.out
        self._values = equations.out[first_slot : first_slot + len(net.sources)]
        self._scales = np.array([source.scale for source in net.sources])
        self._first_slot, self._time_slot = first_slot, place[Network.TIME]
        tied = np.array(grounded(net), int).reshape(-1, 4)
        self._tied_nodes, self._tied_sources, self._tied_signs = place[tied[:, 0]], tied[:, 2], tied[:, 3]

    @property
    def values(self) -> np.ndarray:
        return self._values / self._scales

    def set(self, values: np.ndarray | float, which: int | slice = slice(None)) -> None:
        self._values[which] = values * self._scales[which]
        self._x[self._tied_nodes] = -self._tied_signs * self._values[self._tied_sources]

    def steady(self) -> None:
        """The DC values. A source that has only a waveform takes its value at time 0."""
        self.waveforms(0.0, 1.0)
        self.set(
            np.array(
                [now if s.dc is None else s.dc for s, now in zip(self._sources, self.values, strict=True)]
            )
        )

    def final(self) -> None:
        """The values at which waveforms that do not repeat end."""
        table = self.waveforms(0.0, 1.0)[0]
        table.time = 1e100
        core.run("drive", table)
        self._x[self._time_slot] = 0
        self.set(self.values)

    def last_corner(self) -> float:
        """About when those waveforms have ended."""
        return max(
            (
                wave.duration
                for source in self._sources
                if (wave := source.element.part.waveform) and not wave.repeats
            ),
            default=0.0,
        )

    def waveforms(self, step: float, stop: float) -> tuple[workspace.Sources, float]:
        """Set the values of time 0. Return the table for later times, and its highest frequency."""
        waves = {
            k: _numbers(w, step, stop) for k, s in enumerate(self._sources) if (w := s.element.part.waveform)
        }
        table = workspace.Sources(
            count=len(waves),
            kind=[kind for kind, _, _ in waves.values()],
            start=np.cumsum([0, *(len(numbers) for _, numbers, _ in waves.values())]),
            slot=[self._first_slot + k for k in waves],
            scale=self._scales[list(waves)],
            data=[number for _, numbers, _ in waves.values() for number in numbers],
            time_slot=self._time_slot,
            x=self._x,
            out=self._out,
        )
        self._values[:] = [source.dc or 0.0 for source in self._sources] * self._scales
        core.run("drive", table)
        self.set(self.values)
        return table, max((frequency for _, _, frequency in waves.values()), default=0.0)
