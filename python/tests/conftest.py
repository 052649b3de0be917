"""What the tests share. They run on the installed package, each in an empty folder."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import yieldopt

DIVIDER = """Divider
.param top=1k bottom=1k
v1 in 0 dc 2 ac 1
r1 in out {top}
r2 out 0 {bottom}
c1 out 0 1n
.op
.ac dec 5 1k 10meg
"""

# At the start, out = 2 bottom / (top + bottom) is 1 V.
DIVIDER_PROBLEM = """netlist = "divider.cir"
design.top = { min = "500", max = "10k" }
process.bottom = { sigma = "1%" }
spec.out = { analysis = "op", measure = "v(out)", min = 0.49, max = 0.51 }
spec.speed = { analysis = "ac", measure = "bandwidth(v(out))" }
corner.c.temp = [-40, 125]
"""

# One simulation of this takes far longer than any test waits.
ENDLESS = {
    "statement": {
        "netlist": "slow.cir",
        "simulator": {"witness": "off", "warm_start": False, "timeout": 3600},
        "process.r.sigma": "1%",
        "spec.peak": {"measure": "max(v(out))", "max": 2},
    },
    "files": {"slow.cir": "Slow\n.param r=1k\nv1 in 0 sin(0 1 1meg)\nr1 in out {r}\nc1 out 0 1n\n.tran 1n 10 9.9999\n"},
}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def divider():
    Path("divider.cir").write_text(DIVIDER)
    Path("divider.toml").write_text(DIVIDER_PROBLEM)
    return yieldopt.load("divider.toml")


@pytest.fixture
def offset():
    """A problem without a netlist. The least area that keeps 99% of the offsets within ±1 is 2.576², or 6.64."""
    return yieldopt.Problem(
        {
            "design": {"area": {"min": 0.5, "max": 100, "start": 1}},
            "process": {"d": {"sigma": "1 / sqrt(area)"}},
            "spec": {"offset": {"min": -1, "max": 1}, "size": {}},
            "goal": {"yield": 0.99, "minimize": "size"},
        }
    )


def measure_offset(point):
    return {"offset": point.process["d"], "size": point.design["area"]}


COMMAND = str(Path(sys.executable).with_name("yieldopt"))


def command_json(*arguments):
    done = subprocess.run([COMMAND, *arguments, "--json"], capture_output=True, text=True, check=False)
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)


def timeless(fields):
    return {name: value for name, value in fields.items() if name != "seconds"}
