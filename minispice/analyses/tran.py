"""`.tran`: the circuit in time."""

from __future__ import annotations

import numpy as np

from minispice._errors import warn
from minispice.analyses.simulation import Simulation
from minispice.engine.transient import Transient
from minispice.netlist.numbers import engineering
from minispice.results.result import Result

_LONG_RUN = 2e8  # steps times unknowns: about ten seconds


def run(simulation: Simulation, stop: float, step: float, start: float, max_step: float, uic: bool) -> Result:
    chosen = simulation.selection
    transient = Transient(
        simulation.system, chosen.unknowns, stop, step, start, max_step, uic, simulation.job.threads
    )
    forced = stop / transient.max_step
    if forced > 5e6 or (forced > 1e5 and forced * transient.system.size > _LONG_RUN):
        place = next((a.place for a in simulation.circuit.commands.analyses if a.kind == "tran"), None)
        cap = engineering(transient.max_step, "s")
        warn(
            f"capping the step at {cap} forces {forced:.3g} steps; "
            f"'.tran {stop:g}' leaves the step to error control",
            place,
        )
    for element in () if uic else simulation.circuit.elements:
        if element.part.kind in "cl" and element.part.values.get("ic"):
            warn(f"ic= on {element.name} has no effect, since .tran lacks uic", element.place)
            break
    result = simulation.result("tran", {"time": "s"})
    result._print_step = step
    with simulation.keeping(result) as table:
        transient.begin()
        for rows in transient.slices():
            table.append(rows if chosen.is_plain else np.column_stack([rows[:, 0], chosen.rows(rows[:, 1:])]))
            simulation.report("tran", transient.stepper.time / stop)
    result.stats |= transient.stats
    return result
