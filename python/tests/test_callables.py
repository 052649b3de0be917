"""Other simulators than ngspice: callables, and asking and telling."""

import collections
import math
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy
import pandas
import pytest
from conftest import measure_offset, timeless

import yieldopt

LEAST_AREA = 2.576**2


def test_a_callable_gets_the_search_and_the_sign_off(offset):
    result = yieldopt.optimize(offset, sampling="guided", simulator=measure_offset)
    assert LEAST_AREA < result.design["area"] < 1.15 * LEAST_AREA
    true_yield = math.erf(math.sqrt(result.design["area"] / 2))
    assert result.yield_.low < true_yield < result.yield_.high
    assert not result.misses_goal


def test_asking_and_telling_finds_the_design_of_optimize(offset):
    search = yieldopt.Search(offset, budget=100, seed=2)
    with pytest.raises(yieldopt.InputError, match="waiting"):
        search.tell([measure_offset(point) for point in search.ask()[1:]])
    while points := search.ask():
        search.tell(map(measure_offset, points))
    result = yieldopt.optimize(offset, budget=100, seed=2, verify=10, simulator=measure_offset)
    assert (search.best, search.simulations) == (result.design, result.to_dict()["simulations"])


@pytest.mark.parametrize(
    "form",
    [
        lambda values: [values["offset"], values["size"]],
        lambda values: numpy.array([values["offset"], values["size"]]),
        lambda values: collections.namedtuple("Values", "size offset")(**values),
        lambda values: pandas.Series({"SIZE": values["size"], "Offset": values["offset"], "other": 0}),
    ],
)
def test_an_outcome_may_take_any_usual_form(offset, form):
    expected = yieldopt.evaluate(offset, samples=30, simulator=measure_offset)
    result = yieldopt.evaluate(offset, samples=30, simulator=lambda point: form(measure_offset(point)))
    assert timeless(result.to_dict()) == timeless(expected.to_dict())


def test_batches_run_in_other_processes_to_the_same_result(offset):
    with ProcessPoolExecutor(2) as pool:
        batched = yieldopt.Batched(lambda points: pool.map(measure_offset, points))
        as_table = yieldopt.Batched(lambda points: pandas.DataFrame(map(measure_offset, points)))
        simulators = [measure_offset, batched, as_table]
        results = [yieldopt.optimize(offset, budget=40, verify=50, simulator=it).to_dict() for it in simulators]
    assert timeless(results[0]) == timeless(results[1]) == timeless(results[2])


@pytest.mark.parametrize(
    ("outcome", "passes"),
    [
        ([0.5, None], True),
        ([None, 1], False),
        ([math.nan, 1], False),
        ([math.inf, 1], False),
        ([yieldopt.AtLeast(0.5), 1], False),
        (yieldopt.Failed("no licence"), False),
    ],
)
def test_a_value_that_is_missing_or_clipped_passes_no_limit_that_it_cannot_prove(offset, outcome, passes):
    outcomes = iter([[0.5, 1], outcome, outcome, outcome])
    result = yieldopt.evaluate(offset, samples=4, simulator=lambda _: next(outcomes))
    assert (offset.passes(outcome), result.yield_.passed) == (passes, 1 + 3 * passes)
    if isinstance(outcome, yieldopt.Failed):
        assert result.samples["failure"].tolist()[1:] == ["no licence"] * 3


def test_a_run_in_which_nothing_simulates_is_an_error(offset):
    with pytest.raises(yieldopt.InputError, match="every simulation has failed: no licence"):
        yieldopt.evaluate(offset, samples=4, simulator=lambda _: yieldopt.Failed("no licence"))


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (lambda _: None, "returned None"),
        (lambda _: 1.0, "1 values"),
        (lambda _: "ok", "no outcome"),
        (lambda _: {"ofset": 1, "size": 1}, "lacks offset"),
        (lambda _: [numpy.complex128(1), 1], "real number"),
        (lambda _: ["1", 1], "real number"),
        (yieldopt.Batched(lambda points: [[0, 1]] * (len(points) - 1)), "outcomes for"),
        (yieldopt.Batched(lambda points: [[0, 1]] * (len(points) + 1)), "more outcomes"),
    ],
)
def test_a_wrong_outcome_is_refused(offset, simulator, words):
    with pytest.raises(yieldopt.InputError, match=words):
        yieldopt.evaluate(offset, samples=4, simulator=simulator)


@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), StopIteration(), SystemExit(7)])
def test_an_exception_comes_through_as_it_is(offset, error):
    def fails(_):
        raise error

    for keywords in [{"simulator": fails}, {"simulator": measure_offset, "progress": fails}]:
        with pytest.raises(type(error)) as caught:
            yieldopt.optimize(offset, **keywords)
        assert caught.value is error
        assert caught.traceback[-1].name == "fails"


def test_a_run_that_an_exception_ended_resumes_without_repeating_a_simulation(offset):
    calls = []

    def fails_once(point):
        calls.append(threading.current_thread())
        if len(calls) == 30:
            raise ConnectionError
        return measure_offset(point)

    keywords = {"budget": 60, "verify": 50, "simulator": fails_once, "out": "run"}
    with pytest.raises(ConnectionError):
        yieldopt.optimize(offset, **keywords)
    resumed = yieldopt.optimize(offset, **keywords, resume=True)
    with_break = len(calls)
    unbroken = yieldopt.optimize(offset, **keywords, force=True)
    assert timeless(resumed.to_dict()) == timeless(unbroken.to_dict())
    assert with_break == len(calls) - with_break + 1
    assert set(calls) == {threading.current_thread()}


def test_a_spec_and_a_process_variable_of_one_name_keep_their_columns():
    problem = yieldopt.Problem({"process.z.sigma": 1, "spec.z.max": 2})
    samples = yieldopt.evaluate(problem, samples=5, simulator=lambda point: 2 * point.process["z"]).samples
    assert samples["z"] == pytest.approx(2 * samples["z.1"])
