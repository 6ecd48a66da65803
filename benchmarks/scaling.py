"""How we scale: with threads, with size, at start-up, with the length of a run, and over many samples."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import minispice
from benchmarks import sky130, tuning, vacask, workloads
from benchmarks.process import Timed, timed
from benchmarks.races import verdict
from benchmarks.simulators import MINISPICE, Minispice, Vacask
from minispice.netlist.draws import Sample


def _fastest(repeats: int, *runs: Callable[[], Timed]) -> list[Timed]:
    """Each in turn, several times."""
    rounds = [[run() for run in runs] for _ in range(repeats)]
    if failed := [done.output for each in rounds for done in each if not done.succeeded]:
        raise RuntimeError(failed[0])
    return [min(column) for column in zip(*rounds, strict=True)]


def threads(folder: Path, repeats: int) -> None:
    ours = Minispice(workloads.network(1000), ("v(vm0)", "v(vm500)", "v(vm999)"), folder)
    rounds = [[ours.run({"reltol": 1e-2}, 0.4, jobs=jobs) for jobs in (1, 2)] for _ in range(repeats)]
    one, two = (min(column, key=lambda outcome: outcome.seconds) for column in zip(*rounds, strict=True))
    same = all(np.array_equal(one.result[name], two.result[name]) for name in one.result)
    print(
        f"  24,001 transistors: {one.seconds:.2f} s on one thread, {two.seconds:.2f} s on two; "
        f"results {'identical' if same else 'DIFFER'}"
    )
    print(f"  speed-up: {verdict(one.seconds / two.seconds, 1.5)}")


def size(folder: Path, repeats: int) -> None:
    costs = []
    for neurons, stop in ((42, 1.0), (420, 0.06), (4200, 0.008)):
        circuit = minispice.parse(workloads.network(neurons)).with_saved("v(vm0)").with_options(reltol=1e-2)
        short, long = (
            min((circuit.tran(t).stats for _ in range(repeats)), key=lambda s: s["seconds"])
            for t in (stop / 20, stop)
        )
        devices = circuit.devices["m"]
        costs.append(
            (long["seconds"] - short["seconds"])
            / (long["newton_iterations"] - short["newton_iterations"])
            / devices
        )
        print(f"  {devices:7,} transistors: {costs[-1] * 1e9:.1f} ns for each, in each iteration")
    print(f"  growth: {verdict(costs[-1] / costs[0], 2, at_least=False)}")


_SET_UP = """
import gc, os, sys
gc.set_threshold(1_000_000)  # as the command line does
import minispice
minispice.load("ours.cir")._unused[0].simulation.system
os._exit(0)
"""


def reading(folder: Path, repeats: int) -> None:
    """We read 50,000 inverters and lay out their equations. ngspice only reads them."""
    for form in ("flat", "subcircuits"):
        gates = "Mp{0} n{1} n{0} vdd vdd p w=4u l=1u\nMn{0} n{1} n{0} 0 0 n w=2u l=1u\nC{0} n{1} 0 10f"
        cell = ".subckt inverter n0 n1 vdd\n" + gates.format(0, 1) + "\n.ends"
        lines = [
            (gates if form == "flat" else "X{0} n{0} n{1} vdd inverter").format(k, k + 1)
            for k in range(50_000)
        ]
        for name, level, last in (("ours", "ekv", ".op"), ("peer", "1", ".control\nquit\n.endc")):
            models = f".model n nmos level={level}\n.model p pmos level={level}"
            text = ["100,000 transistors", models, cell, "Vdd vdd 0 1\nVin n0 0 0", *lines, last, ".end\n"]
            (folder / f"{name}.cir").write_text("\n".join(text))
        ours, peer = _fastest(
            3 * repeats,
            lambda: timed([sys.executable, "-c", _SET_UP], folder),
            lambda: timed(["ngspice", "-b", "peer.cir"], folder),
        )
        print(
            f"  {form}: {ours.seconds:.2f} s and {ours.megabytes:.0f} MB; "
            f"ngspice {peer.seconds:.2f} s and {peer.megabytes:.0f} MB"
        )
        print(f"  our time over ngspice's: {verdict(ours.seconds / peer.seconds, 1, at_least=False)}")


def foundry(folder: Path, repeats: int) -> None:
    circuit = "Vg g 0 0.5\nVd d 0 0.9\nX1 d g 0 0 sky130_fd_pr__nfet_01v8 w=2 l=1\n.op\n.end\n"
    (folder / "one.cir").write_text(f'One transistor\n.lib "{sky130.fetch()}" tt\n{circuit}')
    (ours,) = _fastest(repeats + 1, lambda: timed([*MINISPICE, "run", "one.cir"], folder))
    (peer,) = _fastest(1, lambda: timed(["ngspice", "-D", "ngbehavior=hsa", "-b", "one.cir"], folder))
    print(
        f"  one sky130 transistor: {ours.seconds:.2f} s and {ours.megabytes:.0f} MB; "
        f"ngspice {peer.seconds:.1f} s and {peer.megabytes:.0f} MB"
    )
    print(f"  our time over ngspice's: {verdict(ours.seconds / peer.seconds, 0.1, at_least=False)}")


def startup(folder: Path, repeats: int) -> None:
    (folder / "tiny.cir").write_text(
        "tiny\nV1 a 0 PULSE(0 1 0 1u)\nR1 a b 1k\nR2 b c 1k\nM1 c c 0 0 n\nC1 b 0 1n\n"
        ".model n nmos level=ekv\n.op\n.tran 1m\n"
    )
    ours, scipy = _fastest(
        8 * repeats,
        lambda: timed([*MINISPICE, "run", "tiny.cir"], folder),
        lambda: timed([sys.executable, "-c", "import scipy.sparse.linalg"], folder),
    )
    print(
        f"  a tiny deck takes {ours.seconds:.3f} s, and importing scipy.sparse.linalg {scipy.seconds:.3f} s"
    )
    print(f"  ratio: {verdict(ours.seconds / scipy.seconds, 1.5, at_least=False)}")


def memory(folder: Path, repeats: int) -> None:
    peaks = []
    for stop in (20, 200):
        command = [
            *MINISPICE,
            "run",
            workloads.NETLISTS / "patel_neuron.cir",
            "--set",
            f"tstop={stop}",
            "-o",
            "long.raw",
        ]
        peaks.append(_fastest(1, lambda command=command: timed(command, folder))[0].megabytes)
        print(
            f"  {stop} s of the Patel neuron: a file of "
            f"{(folder / 'long.raw').stat().st_size / 2**20:.0f} MB, at a peak of {peaks[-1]:.1f} MB"
        )
    (folder / "long.raw").unlink()
    print(f"  ratio: {verdict(peaks[1] / peaks[0], 1.05, at_least=False)}")


_AVT, _STOP, _SETTLE = 30e-9, 1.5, 0.3


def _study(folder: Path, samples: int, stop: float, setting: dict[str, object]) -> Path:
    options = " ".join(f"{key}={value}" for key, value in setting.items())
    tail = (
        f".options {options}\n.save v(vm)\n.tran {stop}\n.mc {samples} seed=1\n"
        f".meas tran freq SPIKE_RATE v(vm) VAL=2.5 FROM={min(_SETTLE, stop / 2)}\n"
    )
    (folder / "study.cir").write_text(f"{workloads.shipped('patel_neuron.cir', avt=_AVT)}\n{tail}")
    return folder / "study.cir"


def _peer_study(folder: Path, setting: dict[str, object], samples: range) -> None:
    """One VACASK process runs the same samples."""
    peer = Vacask(workloads.shipped("patel_neuron.cir"), ("v(vm)",), folder)
    transistors = [e for e in minispice.parse(peer.deck)._flat.elements if e.part.kind == "m"]
    commands = []
    for k in samples:
        for e in transistors:
            shift = (
                Sample(1, k).normal(f"{e.name}.vt0") * _AVT / (e.part.values["w"] * e.part.values["l"]) ** 0.5
            )
            commands.append(f'alter instance("e{vacask.name_of(e.name)}") delvto={shift!r}')
        commands.append(peer.analysis(f"sample{k}", _STOP))
    (folder / f"study{samples.start}.sim").write_text(
        "\n".join([*peer.lines, *vacask.control(commands, peer.base | setting, peer.saved)])
    )


def monte_carlo(folder: Path, repeats: int) -> None:
    settings = {key: dict(value or {}) for key, value in tuning.stored()["patel"].items()}
    true = np.array(
        [
            run.measures["freq"]
            for run in minispice.load(_study(folder, 256, _STOP, {"reltol": 1e-7})).run().runs
        ]
    )

    def ours(jobs: int) -> tuple[Timed, list[float]]:
        done = timed(
            [*MINISPICE, "run", _study(folder, 256, _STOP, settings["minispice"]), "--json", "--jobs", jobs],
            folder,
            range(jobs),
        )
        return done, [run["measures"]["freq"] for run in json.loads(done.output)["runs"]]

    def peer() -> tuple[Timed, list[float]]:
        for half in (range(128), range(128, 256)):
            _peer_study(folder, settings["vacask"], half)
        with ThreadPoolExecutor(2) as pool:
            done = max(
                pool.map(
                    lambda core: timed([vacask.program(), "-qp", f"study{128 * core}.sim"], folder, [core]),
                    (0, 1),
                )
            )
        return done, [
            vacask.read(folder / f"sample{k}.raw", ["v(vm)"]).spikes("v(vm)", 2.5, start=_SETTLE).rate
            for k in range(256)
        ]

    best: dict[str, float] = {}
    for label, key, run in [
        ("two VACASK", "vacask", peer),
        ("two cores", "minispice", lambda: ours(2)),
        ("one core", "minispice", lambda: ours(1)),
    ] * repeats:
        while (error := np.abs(np.array((found := run())[1]) / true - 1).max()) > workloads.ACCURACY:
            settings[key]["reltol"] /= 2
        best[label] = min(best.get(label, np.inf), found[0].seconds)
        print(
            f"  {label}: {found[0].seconds:.2f} s, worst error {error:.1e}, "
            f"reltol {settings[key]['reltol']:g}"
        )
    print(f"  speed over two VACASK processes: {verdict(best['two VACASK'] / best['two cores'], 5)}")
    print(f"  two cores over one: {verdict(best['one core'] / best['two cores'], 1.7)}")


def study_memory(folder: Path, repeats: int) -> None:
    peaks = []
    for samples in (1000, 10_000):
        peaks.append(
            timed(
                [*MINISPICE, "run", _study(folder, samples, 0.06, {"reltol": 1e-2})], folder, (0, 1)
            ).megabytes
        )
        print(f"  {samples:,} samples: a peak of {peaks[-1]:.1f} MB")
    print(
        f"  for each further sample, its row of the table: {(peaks[1] - peaks[0]) * 2**20 / 9000:.0f} bytes"
    )


BENCHMARKS = {
    function.__name__: function
    for function in (threads, size, reading, foundry, startup, memory, monte_carlo, study_memory)
}
