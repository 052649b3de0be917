"""Loading, building and changing problems."""

from pathlib import Path

import numpy
import pytest
from conftest import DIVIDER, timeless

import yieldopt


def test_a_problem_describes_itself(divider):
    assert divider.variables == (yieldopt.Variable("top", 500, 10e3, 1e3, None, None),)
    assert divider.specs[0] == yieldopt.Spec("out", 0.49, 0.51, "")
    assert [corner.temperature for corner in divider.corners] == [-40, 125]
    assert (divider.process_variables, divider.start, divider.goal) == (("bottom",), {"top": 1e3}, None)


def test_dictionaries_give_the_result_of_the_file(divider):
    Path("divider.cir").unlink()
    built = yieldopt.Problem(
        {
            "name": "divider",
            "netlist": Path("divider.cir"),
            "design.top": {"min": numpy.int64(500), "max": "10k"},
            "process": {"bottom": {"sigma": "1%"}},
            "spec": {
                "out": {"analysis": "op", "measure": "v(out)", "min": 0.49, "max": numpy.float64(0.51)},
                "speed": {"analysis": "ac", "measure": "bandwidth(v(out))"},
            },
            "corner": {"c": {"temp": numpy.array([-40, 125])}},
        },
        files={"divider.cir": DIVIDER},
    )
    by_file, by_dictionaries = (yieldopt.evaluate(problem, samples=30).to_dict() for problem in (divider, built))
    assert built.corners == divider.corners
    of_files = {"inputs": None, "input_files": None}
    assert timeless({**by_dictionaries, **of_files}) == timeless({**by_file, **of_files})


def test_lists_of_values_and_of_tables_are_stated():
    problem = yieldopt.Problem(
        {
            "design.r": {"values": [1e-9, 2.2e-9, "10n"], "start": "2.2n"},
            "process": {"a": {"sigma": 1}, "b": {"sigma": 1}},
            "statistics": {"correlate": [{"names": ["a", "b"], "rho": 0.9}]},
            "spec": {"y": {"min": 0}},
            "corner": {"typical": {}, "125": {"temp": 125}},
        }
    )
    assert problem.variables[0].values == pytest.approx([1e-9, 2.2e-9, 1e-8])
    assert [corner.name for corner in problem.corners] == ["typical", "125"]
    dies = numpy.array([list(problem.die(index).process.values()) for index in range(500)])
    assert numpy.corrcoef(dies.T)[0, 1] == pytest.approx(0.9, abs=0.03)


def test_replacing_leaves_the_first_problem_as_it_was(divider):
    changed = divider.replace({"spec.out.min": None, "spec.out.max": 0.7, "corner": None, "goal.yield": "99%"})
    assert (changed.specs[0].min, changed.specs[0].max, len(changed.corners)) == (None, 0.7, 1)
    assert changed.goal == yieldopt.Goal(0.99, None, None)
    assert (divider.specs[0].min, len(divider.corners)) == (0.49, 2)


def test_a_table_of_changes_keeps_the_other_keys_and_their_order(divider):
    changed = divider.replace({"spec": {"out": {"max": 0.7}}})
    assert changed.specs == (yieldopt.Spec("out", 0.49, 0.7, ""), divider.specs[1])


def test_a_mistake_in_a_file_names_its_line(divider):
    Path("divider.toml").write_text(Path("divider.toml").read_text().replace("sigma", "sigmaa"))
    with pytest.raises(yieldopt.InputError, match=r"divider\.toml:3: .*sigma") as caught:
        yieldopt.load("divider.toml")
    assert (caught.value.file, caught.value.line) == ("divider.toml", 3)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"design.top.mn": 1}, "design.top.mn"),
        ({"design.top.min": object()}, "no number"),
        ({"design.x": {}}, "design.x"),
    ],
)
def test_a_mistake_in_a_dictionary_names_its_key(divider, changes, words):
    with pytest.raises(yieldopt.InputError, match=words):
        divider.replace(changes)


def test_built_in_problems_are_listed_and_exported():
    assert "ota" in yieldopt.built_ins()
    assert Path("mine/ota.toml") in yieldopt.export("ota", "mine")
    assert yieldopt.load("mine/ota.toml").variables == yieldopt.load("ota").variables
    with pytest.raises(yieldopt.InputError, match="no such file"):
        yieldopt.load("otta")


def test_a_draft_loads(divider):
    Path("draft.toml").write_text(yieldopt.draft("divider.cir"))
    assert "top" in yieldopt.load("draft.toml").start


def test_a_missing_library_is_the_simulators_error(divider):
    with pytest.raises(yieldopt.SimulatorError, match="nowhere"):
        yieldopt.Simulator(divider, ngspice="nowhere.so")


def test_a_datasheet_is_stated():
    problem = yieldopt.Problem(
        {
            "netlist": "trimmed.cir",
            "design": {"half": {"min": 0.1, "max": 1, "start": 0.5}, "lsb": {"equals": "2 * half"}},
            "constraint.fine": "lsb <= 1",
            "process.err.sigma": 2,
            "corner": {"room": {"temp": 27}, "hot": {"temp": 127}},
            "trim.code": {"min": -15, "max": 15, "step": 1, "at": {"temp": 27}, "measure": "v(out)", "target": 0},
            "spec.level": {"measure": "v(out)", "max": {"default": 2, "room": 0.5}},
            "spec.drift": {"measure": "pp(over(level))", "max_sigma": 1},
        },
        files={"trimmed.cir": "Trimmed\n.param err=0 code=0 lsb=1\nb1 out 0 v={err+code*lsb+(temper-27)/100}\n.op\n"},
    )
    assert problem.derived({"half": 0.25}) == {"lsb": 0.5}
    assert [problem.specs_at(corner)[0].max for corner in ("room", "hot")] == [0.5, 2]
    result = yieldopt.evaluate(problem, samples=50)
    assert (result.yield_.passed, result.verdict) == (50, "supported")
    assert result.samples["code"] == pytest.approx(-numpy.round(result.samples["err"]))
    assert result.to_dict()["specs"]["drift"]["mean"] == pytest.approx(1)
    with pytest.raises(yieldopt.InputError, match="breaks the constraint `fine`"):
        yieldopt.evaluate(problem, design={"half": 1})


def test_without_statistics_a_result_has_no_yield(divider):
    result = yieldopt.evaluate(divider.replace({"statistics": {"global": False, "mismatch": False}}))
    assert (result.verdict, result.specs["margin"][0]) == ("refuted", pytest.approx(-0.49))
    with pytest.raises(yieldopt.InputError, match="no yield"):
        _ = result.yield_
