"""How the package behaves as a guest of the interpreter."""

import multiprocessing
import signal
import subprocess
import sys
import threading

import pytest
import ubssd


def run(script):
    return subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)


def test_only_numpy_is_imported():
    script = "import sys, ubssd; ubssd.ISA().fit_transform(ubssd.datasets.mixture().sources); print(*sys.modules)"
    modules = set(run(script).stdout.split())
    assert "numpy" in modules and not modules & {"sklearn", "scipy", "pandas", "mne"}


@pytest.mark.skipif(sys.platform == "win32", reason="it needs signals between threads")
def test_another_thread_runs_and_its_interrupt_stops_the_fit():
    x = ubssd.datasets.mixture("12xhelix", 200_000, filter_length=30, snr=10).observations
    separator, timer = ubssd.Separator(), threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        separator.fit(x)
    assert not hasattr(separator, "groups_")
    assert ubssd.ISA().fit(ubssd.datasets.mixture().sources).groups_ == [2, 2]


def test_a_panic_is_an_exception():
    with pytest.raises(RuntimeError, match="provoked"):
        ubssd._native.provoke_panic()


@pytest.mark.skipif(sys.platform != "linux", reason="it needs fork")
def test_a_forked_process_can_fit(mixture, fitted):
    child = multiprocessing.get_context("fork").Process(target=ubssd.Separator().fit, args=[mixture.observations])
    child.start()
    child.join(120)
    assert child.exitcode == 0
