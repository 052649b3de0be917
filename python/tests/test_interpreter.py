"""The package as a guest in an interpreter: the GIL, Ctrl-C, progress, and other users of libngspice."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from conftest import COMMAND, ENDLESS, measure_offset

import yieldopt

# Only a run that hangs takes this long.
PATIENCE_SECONDS = 120


@pytest.fixture(autouse=True)
def _ctrl_c_as_at_a_terminal():
    """A job in the background inherits Ctrl-C as ignored, and would hand that on to its children."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def run_python(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=PATIENCE_SECONDS)
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.parametrize("backend", ["threads", "processes"])
def test_another_thread_runs_during_a_simulation_and_its_ctrl_c_ends_that(backend):
    run_python(f"""
import os, signal, threading, yieldopt
problem = yieldopt.Problem(**{ENDLESS!r})
simulator = yieldopt.Simulator(problem, backend={backend!r})
for _ in range(2):
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        simulator.simulate([problem.nominal()])
    except KeyboardInterrupt:
        continue
    raise SystemExit("it was not interrupted")
""")


def test_an_interrupted_run_keeps_what_it_has_found_and_resumes():
    problem, keywords = yieldopt.load("ota"), {"budget": 60, "verify": 100, "out": "run"}

    def interrupt_verification(progress):
        if progress.stage == "verify":
            signal.raise_signal(signal.SIGINT)

    with yieldopt.Simulator(problem) as simulator:
        with pytest.raises(yieldopt.Interrupted) as caught:
            yieldopt.optimize(problem, **keywords, simulator=simulator, progress=interrupt_verification)
        partial = caught.value.result
        assert partial.to_dict()["ending"] == "cancelled"
        assert yieldopt.load_result("run", problem).design == partial.design != problem.start
        resumed = yieldopt.optimize(problem, **keywords, simulator=simulator, resume=True)
    assert (resumed.design, resumed.yield_.samples) == (partial.design, 100)


def test_ctrl_c_within_a_callable_keeps_the_best_design(offset):
    calls = iter(range(10**6))

    def interrupted(point):
        if next(calls) == 50:
            signal.raise_signal(signal.SIGINT)
        return measure_offset(point)

    with pytest.raises(yieldopt.Interrupted) as caught:
        yieldopt.optimize(offset, simulator=interrupted)
    assert caught.value.result.design["area"] > 2
    assert caught.value.result.misses_goal
    assert next(calls) == 51


def test_progress_reaches_a_callable_or_a_bar_and_is_otherwise_silent(offset, capfd):
    keywords, seen = {"budget": 60, "verify": 50, "simulator": measure_offset}, []
    result = yieldopt.optimize(offset, **keywords, progress=seen.append)
    assert (seen[0].stage, seen[0].total) == ("search", 60)
    assert yieldopt.Progress("verify", 50, 50, result.design) in seen
    yieldopt.optimize(offset, **keywords)
    assert capfd.readouterr() == ("", "")
    yieldopt.optimize(offset, **keywords, progress=True)
    assert "50/50" in capfd.readouterr().err


def test_runs_on_two_threads_do_not_disturb_each_other(divider):
    yields = []
    threads = [
        threading.Thread(target=lambda: yields.append(yieldopt.evaluate(divider, design={"top": 3e3}).yield_))
        for _ in range(2)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert yields == [yieldopt.evaluate(divider, design={"top": 3e3}).yield_] * 2


def test_a_fork_while_another_thread_runs_can_simulate():
    run_python("""
import os, signal, threading, yieldopt
problem, has_ended = yieldopt.load("ota"), threading.Event()
expected = yieldopt.evaluate(problem, samples=3).yield_

def keep_running():
    while not has_ended.is_set():
        yieldopt.optimize(problem, budget=20, verify=3)

threading.Thread(target=keep_running).start()
statuses = []
for _ in range(60):
    if os.fork() == 0:
        signal.alarm(60)
        os._exit(yieldopt.evaluate(problem, samples=3).yield_ != expected)
    statuses.append(os.wait()[1])
has_ended.set()
assert not any(statuses), statuses
""")


def test_floating_point_traps_and_an_empty_path_do_no_harm():
    run_python("""
import ctypes, os, yieldopt
os.environ["PATH"] = ""
ctypes.CDLL("libm.so.6").feenableexcept(0x01 | 0x04 | 0x08)
assert yieldopt.optimize(yieldopt.load("ota"), verify=20, backend="processes").yield_.samples == 20
""")


def test_an_evaluation_resumes(offset):
    points = []

    def counted(point):
        points.append(point)
        return measure_offset(point)

    for samples in (10, 15):
        result = yieldopt.evaluate(offset, samples=samples, simulator=counted, journal="journal.jsonl")
    assert result.yield_.samples == len(points) == 15


@pytest.mark.parametrize("pyspice_is_first", [True, False])
def test_pyspice_keeps_its_circuit_beside_ours(divider, pyspice_is_first):
    run_python(f"""
import yieldopt
from PySpice.Spice.NgSpice.Shared import NgSpiceShared

problem = yieldopt.load("divider.toml")
ours = None if {pyspice_is_first} else yieldopt.Simulator(problem)
NgSpiceShared.LIBRARY_PATH = "libngspice{{}}.so.0"
theirs = NgSpiceShared.new_instance()
theirs.load_circuit("Theirs\\nv1 in 0 5\\nr1 in out 4k\\nr2 out 0 1k\\n.op\\n.end")
ours = ours or yieldopt.Simulator(problem)
for top in (1e3, 3e3):
    [outcome] = ours.simulate([problem.nominal({{"top": top}})])
    assert abs(outcome["out"] - 2e3 / (top + 1e3)) < 1e-9, outcome
    theirs.exec_command("op")
    assert "1.000000e+00" in theirs.exec_command("print v(out)")
ours.close()
assert "1.000000e+00" in theirs.exec_command("print v(out)")
""")


def test_the_command_has_its_statuses_and_starts_without_numpy():
    assert subprocess.run([COMMAND, "--version"], capture_output=True, text=True).stdout.split() == [
        "yieldopt",
        yieldopt.__version__,
    ]
    for arguments, status in [("list", 0), ("evaluate ota --target 0.9", 1), ("check nothing", 2), ("--what", 2)]:
        assert subprocess.run([COMMAND, *arguments.split()], capture_output=True).returncode == status
    by_module = [sys.executable, "-m", "yieldopt", "evaluate", "ota", "--samples=5", "--backend=processes"]
    assert subprocess.run(by_module, capture_output=True, env={}).returncode == 0
    run_python("import sys, yieldopt; assert 'numpy' not in sys.modules")


def test_ctrl_c_ends_the_command_with_its_result_written():
    line = [COMMAND, "optimize", "ota", "--budget=1000000", "--out=run"]
    with subprocess.Popen(line, stdout=subprocess.DEVNULL) as process:
        journal = Path("run/journal.jsonl")
        while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 20):
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_SECONDS) == 130
    assert "result.json" in os.listdir("run")
