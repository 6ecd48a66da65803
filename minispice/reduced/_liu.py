from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import tanh

from minispice.reduced._model import ROOM_UT, Model

Drive = float | Callable[[float], float]


def _at(drive: Drive, time: float) -> float:
    return drive(time) if callable(drive) else drive


@dataclass(frozen=True, kw_only=True)
class LiuDimensionless(Model):
    """Equations 1 and 2 of Liu et al., with Vf = Vm as in their bifurcation study.

    dVm/dt = I - Vm + af tanh(Vm - df) - asp tanh(Vs - dsp) + asn tanh(Vs - dsn) - aus tanh(Vus - dus)
    tau_x dVx/dt = Vm - Vx

    The paper gives no values. These are those of Ribar and Sepulchre's model, on which it builds.
    `current` is a number or a function of time: 0 spikes, -2 bursts, and -2.2 is burst-excitable.
    """

    current: Drive = -2.0
    af: float = 2.0
    asp: float = 2.0
    asn: float = 1.5
    aus: float = 1.5
    df: float = 0.0
    dsp: float = 0.0
    dsn: float = -1.5
    dus: float = -1.5
    tau_s: float = 50.0
    tau_us: float = 2500.0

    signals = ("vm", "vs", "vus")
    initial = (-1.9, -1.8, -1.8)

    def derivatives(self, time: float, state: Sequence[float]) -> Sequence[float]:
        vm, vs, vus = state
        slow = (
            self.asn * tanh(vs - self.dsn) - self.asp * tanh(vs - self.dsp) - self.aus * tanh(vus - self.dus)
        )
        return (
            _at(self.current, time) - vm + self.af * tanh(vm - self.df) + slow,
            (vm - vs) / self.tau_s,
            (vm - vus) / self.tau_us,
        )


@dataclass(frozen=True, kw_only=True)
class Liu(Model):
    """Liu et al.'s neuron as our circuit builds it, alone or in a network. T(v) is tanh(kappa v / 2 UT).

    Cm dVm/dt = Iapp - IL tanh((Vm - Vrest)/UL) + Istrong (T(Vf - Vknee) - T(Vs - Vknee))
                + Iweak (T(Vs - Vslow) - T(Vus - Vslow)) - sum of g T(Vs,pre - Vsynapse)
    Cx dVx/dt = Ix T(Vm - Vx)

    Unlike the paper's, its followers slew. IL and UL are a fit to the leak pair, and the rest are our
    biases. `starts` has one voltage for each neuron, and `synapses` a (pre, post, g) for each synapse,
    with neurons counted from 1. `iapp` is a number or a function of time.
    """

    iapp: Drive = 200e-9
    mirrored: bool = False
    starts: Sequence[float] = ()
    synapses: Sequence[tuple[int, int, float]] = ()
    il: float = 3.129e-6
    ul: float = 1.167
    strong: float = 400e-9
    weak: float = 300e-9
    fast: float = 100e-9
    slow: float = 50e-12
    ultraslow: float = 1.5e-12
    cm: float = 20e-12
    cx: float = 2e-12
    kappa: float = 0.7
    ut: float = ROOM_UT

    @property
    def signals(self) -> Sequence[str]:
        numbers = [str(k + 1) for k in range(len(self.starts))] if len(self.starts) > 1 else [""]
        return [
            f"v({name}{number})" for number in numbers for name in ("vm", "f", "s" if number else "sp", "us")
        ]

    @property
    def initial(self) -> Sequence[float]:
        return [start for start in self.starts or [2.34 if self.mirrored else 2.06] for _ in range(4)]

    def derivatives(self, time: float, state: Sequence[float]) -> Sequence[float]:
        k, applied = self.kappa / (2 * self.ut), _at(self.iapp, time)
        rest, knee = (2.118, 2.31) if self.mirrored else (2.0, 2.09)
        rates = []
        for at in range(0, len(state), 4):
            vm, f, s, us = state[at : at + 4]
            channels = self.strong * (tanh(k * (f - 2.2)) - tanh(k * (s - 2.2))) + self.weak * (
                tanh(k * (s - knee)) - tanh(k * (us - knee))
            )
            rates.append((applied - self.il * tanh((vm - rest) / self.ul) + channels) / self.cm)
            rates += (
                tail * tanh(k * (vm - x)) / self.cx
                for tail, x in ((self.fast, f), (self.slow, s), (self.ultraslow, us))
            )
        for pre, post, strength in self.synapses:
            rates[4 * post - 4] -= strength * tanh(k * (state[4 * pre - 2] - 2.125)) / self.cm
        return rates
