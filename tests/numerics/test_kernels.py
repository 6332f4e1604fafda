"""How kernels are compiled, cached and called."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdr_rbct
from sdr_rbct.array.steering import _phasor
from sdr_rbct.numerics.jit import entry_kernel
from sdr_rbct.tracking.measurement import correlate
from sdr_rbct.tracking.registry import TRACKERS


@given(turns=st.floats(-1200, 1200))
def test_the_series_for_a_phasor(turns):
    assert _phasor(turns) == pytest.approx(np.exp(2j * np.pi * (turns % 1)), abs=1e-11)


@pytest.mark.parametrize("conjugated", [False, True])
def test_correlation_matches_its_twin(conjugated):
    samples, taps = np.split(np.random.default_rng(0).normal(size=(4, 10)).view(complex), [3])
    twin = (samples.conj() if conjugated else samples) @ taps[0]
    assert correlate(samples.astype("<c8").tobytes(), taps[0], conjugated) == pytest.approx(
        twin, rel=1e-5
    )


def test_a_kernel_runs_with_nowhere_to_cache_it(monkeypatch):
    def refuse(locator):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert entry_kernel(lambda value: 2 * value)(4) == 8


AFTER_WARM_UP = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from sdr_rbct import PhasedArray, load_profile
from sdr_rbct.receiver.startup import warm_up
from sdr_rbct.tracking.registry import tracker_factory
from sdr_rbct_emulator.physics.antenna import Antenna
from sdr_rbct_emulator.physics.channel import Channel
from sdr_rbct_emulator.scenario import load_scenario
from sdr_rbct_emulator.simulation.stepping import trace_of

def compiled():
    return sum(len(one.overloads) for one in gc.get_objects() if isinstance(one, Dispatcher))

profile = load_profile("paper-32")
blocked = "[{start_slot: 0, slots: 50}, {start_slot: 300, slots: 300}]"
scenario = load_scenario("rough-bench", {"paths.0.blockages": blocked})
channel = Channel(Antenna(profile, scenario.array), scenario, 0)
channel.warm_up()
new_tracker = tracker_factory(PhasedArray(profile), sys.argv[1], {})
warm_up(new_tracker)
before = compiled()
trace_of(new_tracker(), channel)
print(before, compiled())
"""


@pytest.mark.parametrize("name", TRACKERS)
def test_nothing_compiles_once_slots_flow(start, name):
    before, after = map(int, start("-c", AFTER_WARM_UP, name).finish().split())
    assert 0 < before == after


def test_only_a_start_that_compiles_says_so(start, tmp_path):
    (tmp_path / "use.py").write_text(
        "import logging, numpy as np\nlogging.basicConfig(level='INFO')\n"
        "from sdr_rbct.tracking.measurement import correlate\n"
        "correlate(bytes(8), np.ones(1, complex), False)\n"
    )
    environment, notices = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}, []
    for _ in range(2):
        (process := start("use.py", env=environment)).finish()
        notices.append(process.log.count("compiling"))
    assert notices == [1, 0]


ON_ANOTHER_NUMBA = """
import sys, numba
numba.__version__ = "0.999.0"
from sdr_rbct import PhasedArray, load_profile
array = PhasedArray(load_profile("paper-32"))
print(*array.steer(0.3)[0], "sdr_rbct.numerics.quick_linking" in sys.modules)
"""


def test_an_untested_numba_compiles_plainly_to_the_same_result(start, tmp_path, paper):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    *codes, uses_internals = start("-c", ON_ANOTHER_NUMBA, env=environment).finish().split()
    assert (list(map(int, codes)), uses_internals) == (paper.steer(0.3)[0].tolist(), "False")


def test_editing_a_constant_in_another_file_compiles_again(start, tmp_path):
    package = tmp_path / "sdr_rbct"
    shutil.copytree(Path(sdr_rbct.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    (package / "frozen.py").write_text(
        "from sdr_rbct.numerics.jit import entry_kernel\nfrom sdr_rbct.setting import VALUE\n"
        "@entry_kernel\ndef value():\n    return VALUE\n"
    )
    for value in ("1", "20"):
        (package / "setting.py").write_text(f"VALUE = {value}\n")
        script = "from sdr_rbct.frozen import value; print(value())"
        assert start("-c", script).finish().strip() == value


@pytest.mark.parametrize(("suffix", "kept_bytes"), [(".nbi", 0), (".nbc", 0), (".nbc", 100)])
def test_a_damaged_cache_is_compiled_again(tmp_path, monkeypatch, suffix, kept_bytes):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def doubler():
        return entry_kernel(lambda value: 2 * value)

    assert doubler()(4) == 8
    (file,) = tmp_path.rglob(f"*{suffix}")
    file.write_bytes(file.read_bytes()[:kept_bytes])
    assert doubler()(4) == 8
    assert (mended := doubler())(4) == 8
    assert mended.stats.cache_hits
