import json
from contextlib import closing
from math import expm1, log1p

import psutil
import pytest
from hypothesis import given, settings

import bddfta
from bddfta import examples
from bddfta.cli import run
from bddfta.crosscheck import dd_engine, dd_process, dd_worker
from bddfta.crosscheck.engine import build_with_dd
from bddfta.errors import LimitError, MemoryLimitError, TimeLimitError
from bddfta.limits import Limits
from bddfta.model.formulas import Formula
from tests.crosscheck.support import NAMES, chain, minimal, model_of, models, probability, true_points

WITHOUT_CUDD = ("dd.no_such_module", "dd.autoref")


def exactly(value):
    return pytest.approx(value, rel=1e-11, abs=0)


def values(model, *formulas):
    def chance(name):
        return model.basic_events[name].probability, 1 - model.basic_events[name].probability

    return [x.forest.probabilities(chance)[x.edge] for x in dd_engine.build(model, formulas, Limits())]


def grid(size):
    """Two neighbours fail on a square grid, whose BDD is exponential under any order."""
    cells = [(x, y) for x in range(size) for y in range(size)]
    pairs = [(f"{x} {y}", f"{u} {v}") for x, y in cells for u, v in ((x + 1, y), (x, y + 1)) if max(u, v) < size]
    gates = {"top": Formula("or", tuple(Formula("and", pair) for pair in pairs)), "easy": Formula("and", pairs[0])}
    return model_of(gates, {f"{x} {y}": 0.1 for x, y in cells})


def assert_every_gate_matches_its_truth_table(model):
    expected = [probability(model, true_points(model, gate)) for gate in model.gates]
    assert values(model, *model.gates) == exactly(expected)


@settings(max_examples=200)
@given(models())
def test_any_formula_against_its_truth_table(model):
    assert_every_gate_matches_its_truth_table(model)


@settings(max_examples=60)
@given(models())
def test_autoref_stands_in_for_cudd(model):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dd_engine, "BACKENDS", WITHOUT_CUDD)
        assert_every_gate_matches_its_truth_table(model)


@settings(max_examples=100)
@given(models())
def test_the_exported_diagram_is_valid_and_has_the_same_truth_table(model):
    for gate, (compiled, _, monotone) in zip(model.gates, build_with_dd(model, [*model.gates], Limits()), strict=True):
        compiled.diagram.validate()
        points = true_points(model, gate)
        if monotone:
            assert all(tuple(sorted({*point, name})) in points for point in points for name in NAMES)
    top = bddfta.solve(model, "top", engine="dd")
    assert top.probability == exactly(probability(model, points))
    assert {each.events for each in top.cut_sets()} == minimal(points)


def test_a_small_result_keeps_its_digits_under_negation():
    a, b, c = (bddfta.BasicEvent(name, 1e-10) for name in "abc")
    assert values(bddfta.build(~(~a | ~b | ~c)), "top") == exactly([1e-30])
    assert values(bddfta.build(~bddfta.at_least(1, ~a, ~b, ~c) ^ False), "top") == exactly([1e-30])


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("saphire-example.xml", {"TOP": 6.94024e-4}),
        ("pressure-tank.xml", {"RUPTURE": 3.501584875e-5}),
        ("two-systems.xml", {"NEITHER": 0.788049, "ONLY-E2": 0.094851, "ONLY-E1": 0.013851, "BOTH": 0.103249}),
    ],
)
def test_the_worked_examples_on_the_command_line(capfd, file, expected):
    assert run(["quantify", str(examples.path(file)), "--engine", "dd", "--format", "json"]) == 0
    found = {x["name"]: x["probability"] for x in json.loads(capfd.readouterr().out)["results"]}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=0)


def test_other_analyses_work_on_its_diagrams():
    top = bddfta.solve(bddfta.load(examples.path("saphire-example.xml")), engine="dd")
    assert top.importance()["B1"].birnbaum == exactly(0.0605224)
    assert top.compare().rare_event.probability == exactly(7.05e-4)
    assert top.prime_implicants().by_order == {2: 2, 3: 3}
    assert top.evaluate({"B1": 0.02}) == exactly(6.94024e-4 + 0.01 * 0.0605224)


@pytest.mark.parametrize("backends", [dd_engine.BACKENDS, WITHOUT_CUDD])
def test_a_chain_of_20000_gates(monkeypatch, backends):
    monkeypatch.setattr(dd_engine, "BACKENDS", backends)
    model = chain(20_000, ["or"], 20_000)
    # The last conjunction goes down through every variable.
    expected = -expm1(20_000 * log1p(-1e-6))
    both = Formula("and", ("g0", Formula("not", ("last",))))
    assert values(model, both) == pytest.approx([0.75 * expected], rel=1e-10)


def test_a_chain_of_20000_alternating_gates():
    expected = 0.25
    for _ in range(10_000):
        expected = 1e-6 + (1 - 1e-6) * 1e-6 * expected
    assert values(chain(20_000, ["or", "and"], 20_000), "g0") == exactly([expected])


def test_the_time_limit_ends_the_worker_and_keeps_what_is_finished(clock, monkeypatch):
    def late_after_the_first(job, limits):
        with closing(dd_process.messages(job, limits)) as answers:
            for answer in answers:
                clock.now += 60
                yield answer

    model = grid(12)
    values(model, "easy")  # so that the worker has started
    (worker,) = (x.process.pid for x in dd_process._idle)
    monkeypatch.setattr(dd_engine, "messages", late_after_the_first)
    easy, hard = dd_engine.build(model, ["easy", "top"], Limits.starting_now(10, None, 1))
    assert isinstance(hard, TimeLimitError)
    assert easy.forest.probabilities(lambda name: (0.1, 0.9))[easy.edge] == exactly(0.01)
    assert not psutil.pid_exists(worker)


def test_the_memory_limit_stops_only_the_formula_that_does_not_fit():
    limits = Limits(memory=psutil.Process().memory_info().rss + (100 << 20))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(dd_engine, "_SHARE_FOR_NODES", 0.1)
        hard, easy = dd_engine.build(grid(30), ["top", "easy"], limits)
    assert isinstance(hard, MemoryLimitError)
    assert easy.forest.probabilities(lambda name: (0.1, 0.9))[easy.edge] == exactly(0.01)


@pytest.mark.parametrize("operator", ["or", "xor", "atleast"])
def test_every_operator_tells_when_cudd_is_full(operator):
    pytest.importorskip("dd.cudd")
    # Under this order, each partner comes 20 places after its event, so the diagram needs a million nodes.
    nodes = [("event", (), 0)] * 40 + [("and", (x, x + 20), 0) for x in range(20)]
    nodes.append((operator, tuple(range(40, 60)), 2))
    builder = dd_worker._Builder(["dd.cudd"], nodes, list(range(40)), 1 << 20, 1 << 20)
    assert list(builder.messages([(60, list(range(40, 61)))])) == [("full", 60)]


def test_cudd_starts_on_a_machine_with_little_memory(monkeypatch):
    pytest.importorskip("dd.cudd")
    little = psutil.virtual_memory()._replace(total=900 << 20)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    monkeypatch.setattr("dd._utils.total_memory", lambda: little.total)
    assert "max_memory" in dd_worker._manager(dd_engine.BACKENDS).configure()


def test_a_missing_dd_is_reported(monkeypatch):
    monkeypatch.setattr(dd_engine, "BACKENDS", ("dd.no_such_module",))
    (outcome,) = dd_engine.build(grid(2), ["top"], Limits())
    assert isinstance(outcome, LimitError)
    assert "no_such_module" in str(outcome)


@pytest.mark.parametrize("name", ["baobab1", "das9601", "das9209", "jbd9601"])
def test_aralia_probabilities(shared, reference, name):
    model = bddfta.load(shared / "data" / "aralia" / f"{name}.xml")
    assert values(model, *model.top_gates()) == pytest.approx(
        [reference("aralia")[name]["probability"]], rel=1e-9, abs=0
    )
