"""A transient: its initial state, and the compiled time loop run in slices."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

import numpy as np

from minispice._errors import SimulationError, printable, warn
from minispice.compiler.structs import Floats, aligned
from minispice.engine import homotopy, interrupts, workspace
from minispice.engine.growing_modes import GrowthGuard
from minispice.engine.network import Kind
from minispice.engine.operating_point import (
    OperatingPoint,
    flip_switches,
    given_values,
    node_names,
    place_of,
    weakest,
)
from minispice.engine.system import System
from minispice.engine.threads import Crew
from minispice.engine.topology import voltage_forest
from minispice.engine.workspace import (
    DONE,
    LEVELS,
    SINGULAR,
    STUCK,
    History,
    Output,
    Stepper,
    Switches,
    Tolerances,
)
from minispice.netlist.numbers import engineering

_SLICE = 0.1  # seconds between returns to Python
_TABLE_BYTES = 2**20
_BEND = 20.0  # times reltol: how far straight lines between output rows may stray from the waveform
_CURRENT_FLOOR = 1e-12  # A, for inductors


class Transient:
    def __init__(
        self,
        full: System,
        saved: Sequence[int],
        stop: float,
        step: float = 0,
        start: float = 0,
        max_step: float = 0,
        uic: bool = False,
        threads: int = 1,
        steady: bool = False,
    ) -> None:
        """`full` is a system with all its unknowns, in which the initial state is found.

        With `steady`, the sources keep their DC values.
        """
        self._full, self._uic, self._print_step = full, uic, step
        net, options = full.net, full.net.circuit.options
        self.system = system = System(net, wanted=set(saved))
        sources, frequency = system.drive.waveforms(step, stop)
        self._steady = steady
        if steady:
            sources.count, frequency = 0, 0.0
            system.drive.steady()
        self.max_step = min(max_step or min(step or stop, (stop - start) / 50), stop)
        rows = max(_TABLE_BYTES // (8 * len(saved) + 8), 2 * workspace.MAX_PIECES)
        self._table = np.empty((rows, len(saved) + 1))
        width = system.equations.padded
        self.stepper = Stepper(
            equations=system.equations,
            sources=sources,
            switches=self._switches(),
            history=History(
                x=aligned(width * LEVELS),
                q=aligned(width * LEVELS),
                flow=aligned(width),
                predicted=aligned(width),
                **{name: np.zeros(LEVELS + 1) for name in ("times", "basis", "slopes", "errors")},
            ),
            tolerances=self._tolerances(saved),
            output=Output(
                columns=len(saved),
                saved=system.place[list(saved)],
                room=rows,
                table=self._table,
                start=start,
                bend=_BEND,
            ),
            method=workspace.TRAPEZOIDAL
            if options.method == "trap" and options.maxord > 1
            else workspace.GEAR,
            max_order=1 if options.method == "be" else min(options.maxord, workspace.MAX_ORDER),
            stop=stop,
            max_step=min(self.max_step, 0.125 / frequency) if frequency else self.max_step,
            curvature=1.0,
            budget=max(4, 100_000 // (system.equations.entries + 1)),
        )
        self._guard, self._threads = GrowthGuard(system, self.stepper), threads

    def _switches(self) -> Switches:
        net, place = self.system.net, self.system.place
        table = np.array(net.switches, float).reshape(-1, 6)
        plus, minus, state = table[:, :3].astype(int).T
        on, off = table[:, 3], table[:, 4]
        floor = np.where(net.kinds[plus] == Kind.CURRENT, 1e-18, net.circuit.options.vntol)
        slack = net.circuit.options.reltol * np.maximum(abs(on), abs(off)) + floor
        return Switches(
            count=len(on),
            plus=place[plus],
            minus=place[minus],
            state=place[state],
            on=on,
            off=off,
            slack=slack,
            last=0 * on,
        )

    def _tolerances(self, saved: Sequence[int]) -> Tolerances:
        system, options = self.system, self.system.net.circuit.options
        kinds = system.net.kinds[system.unknowns]
        is_voltage = kinds == Kind.VOLTAGE
        inductors = np.isin(
            system.unknowns, [b.current for b in system.net.branches if b.element.part.kind == "l"]
        )
        checked = is_voltage | (inductors & system.stores_charge) | (kinds == Kind.INTEGRAL)
        floor = system.vector(
            np.where(is_voltage, options.vntol, np.maximum(options.abstol, _CURRENT_FLOOR * inductors))
        )
        floor[system.size :] = 1
        return Tolerances(
            reltol=options.reltol,
            high=system.vector(np.full(system.size, -np.inf)),
            low=system.vector(np.full(system.size, np.inf)),
            floor=floor,
            rounding=system.vector(0 * kinds),
            is_checked=system.vector(checked),
            is_state=system.vector(system.stores_charge),
            is_watched=system.vector(np.isin(system.unknowns, saved) & ~checked),
            weight=system.vector(0 * kinds),
            watch_weight=system.vector(0 * kinds),
        )

    def _isolated(self) -> dict[int, float]:
        return dict(zip(self._full.isolated, self._full.state[self._full.isolated].tolist(), strict=True))

    def _leap(self, system: System, charges: Floats, step: float) -> bool:
        """One backward-Euler step from these charges, by every method that we have."""
        e = system.equations
        e.reference[: e.size], e.alpha = charges[: e.size], 1 / step
        e.offset[:] = 0
        return homotopy.solve(system) is not None

    def _start_as_given(self, given: dict[int, float]) -> None:
        """With uic the charges are given, and a very short step finds the rest of the state."""
        system, net = self._full, self._full.net
        voltage_forest(net)
        state = np.zeros(len(net))
        for unknown, value in (net.integrals | given | net.initial_values).items():
            state[unknown] = value
        state[list(net.ammeters)] = state[list(net.ammeters.values())]
        state[[s.state for s in net.switches]] = [s.starts_on for s in net.switches]
        system.state = state
        charges = system.linearise().q[0]
        for term, voltage in net.initial_charges.items():
            plus, minus, a, b = net.capacitances.rows[term]
            charges += (
                system.incidence(plus, minus)
                * net.capacitances.values[term]
                * (voltage - state[a] + state[b])
            )
        system.drive.set(system.drive.values)
        for node in (isolated := self._isolated()):
            warn(
                f"nothing sets the level of {node_names(net, [node])}; "
                f"it is taken as {engineering(state[node], 'V')}",
                place_of(net, node),
            )
        system.hold(isolated)
        start = system.state
        for share in (1e-10, 1e-7, 1e-4):
            system.state = start
            for _ in range(2 * len(net.switches) + 2):
                if not (found := self._leap(system, charges, share * self.max_step)) or not flip_switches(
                    system
                ):
                    break
            # A second step leaves behind the impulses of capacitors that met a source.
            if found and self._leap(system, system.equations.q.copy(), 100 * share * self.max_step):
                return
        raise self._failure(system)

    def begin(self, state: Floats | None = None) -> None:
        """From the deck's initial conditions, or from a state of all the unknowns."""
        full, system, s = self._full, self.system, self.stepper
        full.drive.steady() if self._steady else full.drive.waveforms(self._print_step, s.stop)
        full.pivoting.forget()
        given = given_values(full.net, full.net.circuit.commands.initial)
        if state is not None:
            full.state = state
        elif self._uic:
            self._start_as_given(given)
        else:
            OperatingPoint(full, given).find(" at the start of the transient")
        system.state = full.state
        system.hold(self._isolated())
        system.linearise()
        s.step = s.max_step / 10
        system.run("begin", s)

    def _failure(self, system: System, problem: str = "does not converge") -> SimulationError:
        where = weakest(system) if system.last_status == SINGULAR else system.describe_worst()
        return SimulationError(
            f"the transient stops at t = {engineering(self.stepper.time, 's', 7)}: "
            f"{printable(where)} {problem}. Look for a "
            "current with nowhere to go or a source that is not continuous there; "
            "a small capacitance on the node "
            "(.options cshunt=1f) often helps"
        )

    def _rescue(self) -> None:
        """Cross a point at which Newton's method fails at every step size, as when a latch flips."""
        s, system, e = self.stepper, self.system, self.system.equations
        newest = [table.reshape(-1, LEVELS, 8)[:, 0].ravel() for table in (s.history.x, s.history.q)]
        for share in (1e-7, 1e-5, 1e-3):
            step = min(max(share * s.max_step, 1e-12 * s.time), s.breakpoint - s.time)
            e.x[: e.padded], s.sources.time = newest[0], s.time + step
            system.run("drive", s.sources)
            if self._leap(system, newest[1], step):
                s.set(time=s.sources.time, step=100 * step, failures=0, jumps=s.jumps + 100)
                system.run("begin", s)
                return
        raise self._failure(system)

    def slices(self) -> Iterator[Floats]:
        """Rows of time and the saved unknowns. Each table is valid until the next is asked for."""
        s, marks = self.stepper, (0.0, 0)
        status, crew = workspace.PAUSED, Crew(self.system, s, self._threads)
        while status != DONE:
            interrupts.check()
            began, before = time.perf_counter(), self.system.equations.iterations
            status = crew.advance()
            pace = (self.system.equations.iterations - before) / (time.perf_counter() - began + 1e-6)
            s.budget = max(1, min(4 * s.budget, int(pace * _SLICE) or s.budget, 2**30))
            if status == workspace.LOOK:
                self._guard.look()
            yield self._table[: s.output.rows]
            s.output.rows = 0
            if status == STUCK:
                self._rescue()
            if s.jumps - marks[1] > 20_000:
                if s.time - marks[0] < 0.05 * s.max_step:
                    raise self._failure(self.system, "jumps back and forth, or grows without bound")
                marks = (s.time, s.jumps)
        if s.forced:
            where, when = (
                self.system.net.describe(self.system.unknowns[s.forced_unknown]),
                engineering(s.forced_time, "s", 7),
            )
            warn(
                f"{where} changes faster than any time step can follow, first at t = {when}; "
                "it is taken as a jump"
            )

    @property
    def stats(self) -> dict[str, int]:
        e, s = self.system.equations, self.stepper
        return {
            "newton_iterations": e.iterations + self._full.equations.iterations,
            "steps": s.accepted,
            "rejected_steps": s.rejected,
            "repivots": self.system.pivoting.repivots,
        }
