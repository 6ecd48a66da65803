"""A large circuit is summed and factored a block of lanes at a time, and a small one singly."""

import numpy as np
import pytest
from conftest import UT, deck
from pytest import approx
from scipy.special import wrightomega

from minispice.engine.equations import layout
from minispice.results.records import record_of
from minispice.simulation.simulation import Simulation

IS = 1e-14


def rectifiers(count):
    """Each has its own resistor, and from one to three diodes in parallel, so that the layers have gaps."""
    lines = [f".model d d is={IS} cjo=1n"]
    for k in range(count):
        lines += [f"I{k} 0 a{k} SIN(2m 1m 1k)", f"R{k} a{k} 0 {1000 + 37 * k}"]
        lines += [f"D{k}_{j} a{k} 0 d" for j in range(1 + k % 3)]
    return deck(*lines)


def layers_of(circuit):
    share = Simulation(record_of(circuit).job).bias().system.equations.share
    return [plan.layers for plan in (share.currents, share.charges, share.conductances, share.capacitances)]


@pytest.mark.parametrize("count", [3, 40, 47, 48, 49, 101])
def test_every_lane_and_every_remainder_meets_the_closed_form(count):
    """A diode behind a resistor: Banwell and Jayakumar, Electronics Letters 36, 291 (2000)."""
    k = np.arange(count)
    resistance, saturation = 1000 + 37 * k, IS * (1 + k % 3)
    open_circuit = (2e-3 + saturation) * resistance
    expected = open_circuit - UT * wrightomega(open_circuit / UT + np.log(saturation * resistance / UT))
    result = rectifiers(count).op()
    assert [result[f"v(a{k})"] for k in range(count)] == approx(expected, rel=1e-6)


def test_layers_change_no_bit_of_a_transient(monkeypatch):
    def waveforms():
        return record_of(rectifiers(101).tran(1e-3)).vectors.table.whole()

    assert min(layers_of(rectifiers(101))) > 0
    layered = waveforms()
    monkeypatch.setattr(layout, "_SHORTEST_LAYER", np.inf)
    assert max(layers_of(rectifiers(101))) == 0
    assert np.array_equal(waveforms(), layered)
