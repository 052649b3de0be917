"""Runs on ngspice, held to the command, to closed forms and to the `ngspice` program."""

import html
import inspect
import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy
import pandas
import pytest
from conftest import command_json, timeless

import yieldopt
from yieldopt._simulator import SimulatorOptions


@pytest.mark.parametrize("job", ["optimize", "evaluate"])
def test_the_keywords_are_the_commands_flags(job):
    usage = subprocess.check_output([sys.executable, "-m", "yieldopt", job, "--help"], text=True)
    flags = {flag.replace("-", "_") for flag in re.findall(r"^ +--([a-z-]+)", usage, re.MULTILINE)}
    keywords = {*inspect.signature(getattr(yieldopt, job)).parameters, *SimulatorOptions.__annotations__}
    assert keywords - {"problem", "keep_samples", "progress", "simulator", "options"} == flags - {"json"}


def test_optimize_gives_what_the_command_gives():
    result = yieldopt.optimize(yieldopt.load("ota"), budget=60, verify=100, seed=3)
    by_command = command_json("optimize", "ota", "--budget=60", "--verify=100", "--seed=3")
    assert timeless(result.to_dict()) == timeless(by_command)
    assert list(result.to_dict()["seconds"]) == list(by_command["seconds"])
    assert result.yield_.estimate > 0.9


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ({"samples": 64, "sampling": "sobol", "confidence": 0.9}, "--samples=64 --sampling=sobol --confidence=0.9"),
        ({"target": "90%", "require_proof": True, "workers": 1}, "--target=90% --require-proof"),
        ({"nominal": True, "update": "reload"}, "--nominal --update=reload"),
        ({"samples": 40, "rare": 300, "sensitivities": True}, "--samples=40 --rare=300 --sensitivities"),
        ({"samples": 40, "backend": "processes", "worker_memory": 500}, "--samples=40"),
    ],
)
def test_each_keyword_of_evaluate_is_its_flag(divider, keywords, flags):
    Path("design.txt").write_text("top = 3k")
    result = yieldopt.evaluate(divider, design={"top": 3e3}, **keywords)
    by_command = command_json("evaluate", "divider.toml", "--design=design.txt", *flags.split())
    assert timeless(result.to_dict()) == timeless(by_command)


def test_the_samples_are_those_of_the_csv_file_and_follow_the_closed_form(divider):
    result = yieldopt.evaluate(divider, design={"top": 3e3}, samples=50, out="run")
    table = pandas.DataFrame(result.samples)
    written = pandas.read_csv("run/samples.csv", keep_default_na=False).astype({"passed": bool})
    pandas.testing.assert_frame_equal(table, written, check_dtype=False)
    assert len(table) == 100
    assert table["out"].to_numpy() == pytest.approx(2 * table["bottom"] / (3e3 + table["bottom"]), rel=1e-6)
    specs = pandas.DataFrame(result.specs).set_index("spec")
    assert specs.loc["out", "mean"] == pytest.approx(table["out"].mean())
    assert numpy.isnan(specs.loc["speed", "cpk"])


def test_a_data_frame_of_dies_is_simulated(divider):
    result = yieldopt.evaluate(divider, points=pandas.DataFrame({"bottom": [990.0, 1010.0], "top": [2970, 1010]}))
    assert result.samples["out"] == pytest.approx([0.5, 0.5, 1, 1])
    with pytest.raises(yieldopt.InputError, match="samples"):
        yieldopt.evaluate(divider, nominal=True, samples=5)
    with pytest.raises(yieldopt.InputError, match="`points`, row 1"):
        yieldopt.evaluate(divider, points={"bottom": [990, numpy.nan], "top": [1e3, 1e3]})


def test_a_point_that_would_not_be_simulated_as_it_reads_is_refused(divider):
    edited = divider.nominal()
    edited.process["bottom"] = 900
    with yieldopt.Simulator(divider) as simulator:
        for point in [edited, divider.replace({"process.bottom.sigma": "9%"}).die(0)]:
            with pytest.raises(yieldopt.InputError, match="edited"):
                simulator.simulate([point])
    with pytest.raises(yieldopt.InputError, match="the value of top"):
        divider.nominal({"top": "3k"})


def test_waveforms_follow_the_closed_form(divider):
    with yieldopt.Simulator(divider) as simulator:
        tables = simulator.waveforms(divider.nominal({"top": 3e3}))
    ac = pandas.DataFrame(tables["ac"])
    assert (ac.columns[0], ac["frequency"].dtype) == ("frequency", float)
    assert ac["out"].to_numpy() == pytest.approx(0.25 / (1 + 2j * numpy.pi * ac["frequency"].to_numpy() * 750e-9))
    assert pandas.DataFrame(tables["op"])["v1#branch"].tolist() == pytest.approx([-0.5e-3])


def test_a_simulator_serves_many_jobs_of_its_own_problem(divider):
    with yieldopt.Simulator(divider, workers=1) as simulator:
        assert simulator.version.startswith("ngspice")
        result = yieldopt.evaluate(divider, samples=5, simulator=simulator)
        outcomes = simulator.simulate([result.die(3), divider.die(3)])
        assert [outcome["out"] for outcome in outcomes] == pytest.approx([result.samples["out"][6]] * 2)
        with pytest.raises(yieldopt.InputError, match="another problem"):
            yieldopt.evaluate(yieldopt.load("ota"), simulator=simulator)
        with pytest.raises(yieldopt.SimulatorError, match="busy"):
            yieldopt.evaluate(divider, simulator=simulator, progress=lambda _: simulator.waveforms())
    with pytest.raises(yieldopt.SimulatorError, match="closed"):
        simulator.waveforms()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_is_told_to_make_its_own_simulator(divider):
    simulator = yieldopt.Simulator(divider)
    if (child := os.fork()) == 0:
        status = 1
        try:
            with pytest.raises(yieldopt.SimulatorError, match="process"):
                simulator.waveforms()
            del simulator
            status = int(yieldopt.evaluate(divider, samples=5).yield_.samples != 5)
        finally:
            os._exit(status)
    assert os.waitpid(child, 0)[1] == 0


def test_a_folder_is_the_commands_and_is_kept_resumed_or_replaced(divider):
    first = yieldopt.optimize(divider, budget=40, verify=50, out="run")
    command_json("optimize", "divider.toml", "--budget=40", "--verify=50", "--out=other")
    assert sorted(os.listdir("run")) == sorted(os.listdir("other"))
    assert Path("run/sized.spice").read_text() == divider.sized_netlists(first.design)["sized.spice"]
    assert yieldopt.load_result("run", divider).to_dict() == first.to_dict()
    assert yieldopt.evaluate(divider, design="run", nominal=True).design == first.design
    with pytest.raises(yieldopt.InputError, match="`resume=True`"):
        yieldopt.optimize(divider, budget=40, verify=50, out="run")
    resumed = command_json("optimize", "divider.toml", "--budget=40", "--verify=50", "--out=run", "--resume")
    assert timeless(resumed) == timeless(first.to_dict())
    with pytest.raises(yieldopt.InputError, match="never replaced"):
        yieldopt.evaluate(divider, design="run", out="run", force=True)
    assert yieldopt.evaluate(divider, design=first, samples=5, out="run", force=True).yield_.samples == 5


def test_the_worst_die_replays_in_plain_ngspice(divider):
    result = yieldopt.evaluate(divider, design={"top": 3e3}, samples=50)
    Path("worst.cir").write_text(result.replay())
    printed = subprocess.run(["ngspice", "-b", "worst.cir"], capture_output=True, text=True, check=True).stdout
    bottom = result.die().process["bottom"]
    assert float(re.search(r"out\)? = (\S+)", printed)[1]) == pytest.approx(2 * bottom / (3e3 + bottom), rel=1e-6)


def test_sizes_are_written_back(divider):
    result, before = yieldopt.evaluate(divider, design={"top": 3e3}, nominal=True), Path("divider.cir").read_text()
    assert yieldopt.apply(result, "divider.cir", dry_run=True).changes == [
        yieldopt.Change("divider.cir", 2, "top", "1k", "3k")
    ]
    assert Path("divider.cir").read_text() == before
    assert [copy.read_text() for copy in yieldopt.apply(result, "divider.cir").copies] == [before]
    with pytest.raises(TypeError, match="load_result"):
        yieldopt.apply("run", "divider.cir")
    assert Path("divider.cir").read_text() == before.replace("top=1k", "top=3k")


def test_check_and_the_studies_give_what_the_command_gives():
    problem = yieldopt.load("csamp1")
    findings = command_json("check", "csamp1")["findings"]
    assert findings
    assert yieldopt.check(problem) == [yieldopt.Finding(**finding) for finding in findings]
    assert yieldopt.calibrate(problem, seed=1) == command_json("calibrate", "csamp1", "--seed=1")
    compared = yieldopt.compare(problem, methods=["pso"], budgets=[25], seeds=2, samples=20, rescore=20)
    flags = ["--methods=pso", "--budgets=25", "--seeds=2", "--samples=20", "--rescore=20"]
    by_command = command_json("compare", "csamp1", *flags)["problems"][0]
    for name in ("runs", "standings"):
        assert [timeless(entry) for entry in compared[name]] == [timeless(entry) for entry in by_command[name]]


def test_each_warning_is_logged_once(caplog):
    with caplog.at_level(logging.WARNING, logger="yieldopt"):
        result = yieldopt.evaluate(yieldopt.load("csamp1"), samples=200)
    assert result.warnings
    assert sorted(caplog.messages) == sorted(result.warnings)


def test_a_result_shows_as_text_and_as_its_page(divider):
    result = yieldopt.evaluate(divider.replace({"name": '<b>"mine"'}), samples=20, target=0.5)
    assert (result.verdict, result.misses_goal) == ("refuted", True)
    assert "refuted" in str(result)
    frame = result._repr_html_()
    assert "<b>" not in frame
    assert html.unescape(re.fullmatch(r'<iframe [^<>]* srcdoc="([^"]*)"></iframe>', frame)[1]) == result.to_html()


@pytest.mark.parametrize(
    ("keywords", "kind", "words"),
    [
        ({"method": "trust-regin"}, yieldopt.InputError, "trust-region"),
        ({"budget": -1}, yieldopt.InputError, "`budget` cannot be -1"),
        ({"budget": "many"}, yieldopt.InputError, "`budget` cannot be many"),
        ({"budgett": 5}, TypeError, "budgett"),
        ({"resume": True}, yieldopt.InputError, "`out`"),
        ({"require_proof": True}, yieldopt.InputError, "target"),
        ({"simulator": print, "workers": 2}, TypeError, "workers"),
    ],
)
def test_a_bad_keyword_is_named(divider, keywords, kind, words):
    with pytest.raises(kind, match=words):
        yieldopt.optimize(divider, **keywords)
