"""The compile cache may be damaged, stale, unwritable or contested, and the answer stays right."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import COMMAND, deck
from pytest import approx

import minispice
from minispice.compiler import cache, elf

DECK = "t\nV1 a 0 0.5\nB1 b 0 V=exp(v(a))\n.op\n.meas op b param v(b)"
# A kernel alone, which compiles in a second.
KERNEL = """
import logging, numpy
logging.basicConfig(level=logging.INFO)
from minispice.fitting.transistor import drain_current
volts = numpy.array([[1.0, 0, 0, 0]])
print(drain_current(volts, 27, polarity=1, w=1, l=1, i0=1e-16, kappa=0.7, vt0=0.75, early=0)[0])
"""


def run_kernel(folder, expected=1e-16, **keywords):
    environment = os.environ | {"MINISPICE_CACHE": str(folder)}
    done = subprocess.run(
        [sys.executable, "-c", KERNEL],
        env=environment,
        capture_output=True,
        text=True,
        check=True,
        **keywords,
    )
    assert float(done.stdout) == approx(expected, rel=1e-3, abs=0)
    return done.stderr


def test_two_cold_processes_at_once_and_then_a_warm_one(tmp_path):
    (tmp_path / "a.cir").write_text(DECK)
    how = {"cwd": tmp_path, "env": os.environ | {"MINISPICE_CACHE": str(tmp_path / "cache")}, "text": True}
    processes = [
        subprocess.Popen(
            [*COMMAND, "run", "a.cir", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, **how
        )
        for _ in range(2)
    ]
    outputs = [process.communicate() for process in processes]
    assert all(json.loads(out)["runs"][0]["measures"]["b"] == approx(np.exp(0.5)) for out, _ in outputs)
    assert any("compiling the engine" in err for _, err in outputs)
    assert {path.suffix for path in (tmp_path / "cache").iterdir()} == {".bin"}
    warm = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "a.cir"], capture_output=True, **how
    )
    assert warm.returncode == 0
    assert not any(
        word in warm.stderr for word in ("compiling", "sympy", "numba", "scipy", "matplotlib", "numpy.ma\n")
    )
    assert ("llvmlite.binding" in warm.stderr) == (not elf.IS_NATIVE)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:-100],
        lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:],
    ],
)
def test_a_damaged_entry_is_a_miss(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("MINISPICE_CACHE", str(tmp_path))
    entry = cache.Entry({"a": 1}, bytes(range(256)) * 9)
    assert cache.write("key", entry) and cache.read("key") == entry
    (path,) = tmp_path.iterdir()
    assert cache.write("other", entry)
    (other,) = set(tmp_path.iterdir()) - {path}
    shutil.copy(path, other)
    path.write_bytes(damage(path.read_bytes()))
    assert cache.read("key") is None
    assert cache.read("other") is None


def test_damaged_code_is_compiled_again(tmp_path):
    assert "compiling" in run_kernel(tmp_path)
    assert "compiling" not in run_kernel(tmp_path)
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-500] + bytes(500))
    assert "compiling" in run_kernel(tmp_path)


def test_an_unwritable_cache_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    assert "cannot write the cache" in run_kernel(tmp_path / "file" / "cache")


def test_an_edit_to_any_source_of_a_kernel_makes_it_stale(tmp_path):
    shutil.copytree(
        Path(minispice.__file__).parent, tmp_path / "minispice", ignore=shutil.ignore_patterns("__pycache__")
    )
    run_kernel(tmp_path / "cache", cwd=tmp_path)
    source = tmp_path / "minispice/devices/parts/formulas.py"
    text = source.read_text()
    assert text.count("m * value, [kind") == 1
    source.write_text(text.replace("m * value, [kind", "2 * m * value, [kind"))
    assert "compiling" in run_kernel(tmp_path / "cache", 2e-16, cwd=tmp_path)


def test_the_digest_covers_subfolders(tmp_path):
    digests = set()
    for text in ("a = 1", "a = 2"):
        source = tmp_path / text[-1] / "inner" / "deeper" / "model.py"
        source.parent.mkdir(parents=True)
        source.write_text(text)
        digests.add(cache.source_digest(source.parents[2]))
    assert len(digests) == 2


def test_new_numbers_need_no_new_code(caplog):
    deck("V1 a 0 1\nB1 b 0 V=3*tanh(v(a)/7)").op()
    caplog.clear()
    with caplog.at_level("INFO", "minispice"):
        assert deck("V1 c 0 2\nR1 c d 1\nB1 e 0 V=5*tanh(v(d)/4)").op()["e"] == approx(5 * np.tanh(0.5))
    assert not caplog.records
