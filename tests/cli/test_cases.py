"""Cases against closed forms and a truth table, from the command line and from Python, on models and on plants."""

import csv
import io
import json
import random
from itertools import product
from math import prod

import openpyxl
import pytest
from pytest import approx

import bddfta
from bddfta import BasicEvent, Case, Gate, HouseEvent, examples
from bddfta.run import cases as case_runs

TREE = examples.path("saphire-example.xml")
SHEET = "case,name,value,hours\nout,A,true,72\nworse,HEP-*,*10,\n,C,0.25,\nbypass,SWITCH,false,\n"
BASE = {"A": 0.1, "HEP-1": 0.02, "HEP-2": 0.2, "C": 0.5}


def damage(changes, switch=True):
    """The probability of (A or HEP-1) and (C or (HEP-2 and SWITCH))."""
    q = BASE | changes
    return (1 - (1 - q["A"]) * (1 - q["HEP-1"])) * (1 - (1 - q["C"]) * (1 - q["HEP-2"] * switch))


def unit(name="FIRE", frequency=2.0):
    a, hep_1, hep_2, c = (BasicEvent(*pair) for pair in BASE.items())
    first, second = Gate("FIRST", a | hep_1), Gate("SECOND", c | (hep_2 & HouseEvent("SWITCH", True)))
    sequences = {"OK": [~first], "SAVED": [first, ~second], "LOST": [first, second]}
    return bddfta.build(bddfta.event_tree(name, frequency, sequences, end_states={"CD": ["LOST"]}), name=name)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bddfta.save(unit(), "fire.xml")
    (tmp_path / "cases.csv").write_text(SHEET)

    def run(*arguments, status=0):
        found, output, messages = command("cases", *arguments, "--format", "json")
        assert found == status, messages
        results = json.loads(output)["results"] if output else []
        return {x["name"]: {case.pop("case"): case for case in x["cases"]} for x in results}, messages

    return run


def test_each_case_stands_beside_the_base(run):
    found, messages = run("fire.xml", "--cases", "cases.csv", "--vary", "A=0,0.1,*2")
    expected = {"out": damage({"A": 1}), "worse": damage({"HEP-1": 0.2, "HEP-2": 1, "C": 0.25})}
    expected |= {"bypass": damage({}, False), "A=0": damage({"A": 0}), "A=0.1": damage({}), "A=*2": damage({"A": 0.2})}
    assert list(found["CD"]) == list(expected)
    for name, probability in expected.items():
        change = 2 * (probability - damage({}))
        figures = {"probability": probability, "frequency": 2 * probability, "change": change}
        figures |= {"ratio": probability / damage({}), "incremental_probability": None}
        figures |= {"incremental_probability": change * 72 / 8760} if name == "out" else {}
        assert found["CD"][name] == found["LOST"][name] == approx(figures)
    assert (found["CD"]["A=0.1"]["change"], found["OK"]["bypass"]["change"]) == (0, 0)
    assert "cases.csv:3: case 'worse': the factor takes the probability of 'HEP-2' past 1" in messages


def test_only_a_case_that_changes_the_logic_is_compiled_again(monkeypatch):
    plans, plan = [], case_runs.plan
    monkeypatch.setattr(case_runs, "plan", lambda *arguments: plans.append(1) or plan(*arguments))
    bddfta.cases(unit(), {"gate": {"FIRST": True}}, vary={"A": [0.5, True, False], "HEP-*": ["*2"], "FIRE": [3]})
    assert len(plans) == 1


def test_cases_that_change_the_logic_alike_share_a_diagram(monkeypatch):
    plans, plan = [], case_runs.plan
    monkeypatch.setattr(case_runs, "plan", lambda *arguments: plans.append(1) or plan(*arguments))
    cases = {f"off {q}": {"SWITCH": False, "A": q, "C": "*0.5"} for q in (0.2, 0.4, 0.6)}
    found = bddfta.cases(unit(), cases, vary={"FIRST": [0, 0.25, 1]}, top="CD")["CD"].cases
    expected = [damage({"A": q, "C": 0.25}, False) for q in (0.2, 0.4, 0.6)] + [0, 0.25 * 0.6, 0.6]
    assert ([x.probability for x in found], len(plans)) == (approx(expected), 2)


def test_a_factor_leaves_an_event_alone_in_the_models_where_it_is_a_flag():
    plant = [unit(), bddfta.what_if(unit("FLOOD", 1.0), {"A": True})]
    expected = 2 * damage({"A": 0.2}) + damage({"A": 1})
    assert bddfta.solve(bddfta.what_if(plant, {"A": "*2"}), "CD").frequency == approx(expected)
    with pytest.warns(bddfta.ModelWarning, match="is a flag"):
        assert bddfta.cases(plant, vary="A=*2", top="CD")["CD"].cases[0].frequency == approx(expected)


@pytest.mark.parametrize("options", [{}, {"engine": "sweep", "tolerance": 0.3}], ids=["exact", "bounded"])
@pytest.mark.parametrize("seed", range(3))
def test_random_cases_of_non_coherent_logic_against_the_truth_table(seed, options, tight_budget):
    generator, names = random.Random(seed), [f"e{i}" for i in range(10)]
    base = {name: generator.choice([0.3, 0.05, 0.002]) for name in names}
    terms = [[(name, generator.random() < 0.8) for name in generator.sample(names, 3)] for _ in range(9)]
    events = {name: BasicEvent(name, q) for name, q in base.items()}
    gates = [
        Gate(f"g{i}", bddfta.parallel(*(events[x] if y else ~events[x] for x, y in t))) for i, t in enumerate(terms)
    ]
    model = bddfta.build(Gate("TOP", bddfta.series(*gates)))

    def truth(settings):
        q = base | {name: float(value) for name, value in settings.items() if name in base}
        kept = [term for i, term in enumerate(terms) if f"g{i}" not in settings]
        states = (dict(zip(names, bits, strict=True)) for bits in product([False, True], repeat=len(names)))
        failed = (state for state in states if any(all(state[x] == y for x, y in term) for term in kept))
        return sum(prod(q[x] if state[x] else 1 - q[x] for x in names) for state in failed)

    used = sorted(model.basic_events)
    settings = [{x: generator.choice([True, False, 0.5, 1e-6]) for x in generator.sample(used, 2)} for _ in range(5)]
    settings += [{"g0": False}, {"g1": False, used[0]: 0.9}]
    found = bddfta.cases(model, [Case(str(i), x, 876) for i, x in enumerate(settings)], **options)["TOP"].cases
    assert any(outcome.bounds for outcome in found) == bool(options)
    for outcome, each in zip(found, settings, strict=True):
        value, before = truth(each), truth({})
        expected = {"probability": value, "change": value - before, "ratio": value / before}
        for key, figure in (expected | {"incremental_probability": (value - before) / 10}).items():
            lower, upper = (outcome.bounds or {}).get(key, [getattr(outcome, key)] * 2)
            assert lower - 1e-12 * max(1, figure) <= figure <= upper + 1e-12 * max(1, figure)
        lower, upper = (outcome.bounds or {}).get("probability", (1, 1))
        assert upper <= (1 + options.get("tolerance", 0)) * lower * (1 + 1e-9)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_name_needs_to_be_in_only_one_model_and_sums_span_them(run, jobs):
    bddfta.save(
        bddfta.event_tree("FLOOD", 0.5, {"WET": [BasicEvent("DOOR", 0.2)]}, end_states={"CD": ["WET"]}), "flood.xml"
    )
    found, _ = run("--each", "fire.xml", "flood.xml", "--vary", "DOOR=1", "--vary", "SECOND=true", "-j", jobs)
    assert found["CD"]["DOOR=1"]["frequency"] == approx(2 * damage({}) + 0.5)
    assert found["CD"]["DOOR=1"]["probability"] is None
    assert found["CD"]["SECOND=true"]["frequency"] == approx(2 * damage({"C": 1}) + 0.1)
    assert (found["LOST"]["DOOR=1"]["change"], found["WET"]["SECOND=true"]["ratio"]) == (0, 1)


def test_a_sequence_that_only_a_case_reaches_is_zero_in_the_base(run, tmp_path):
    (tmp_path / "if.xml").write_text("""<opsa-mef><define-initiating-event name="I" event-tree="T"/>
      <define-event-tree name="T"><define-sequence name="S"><if><gt><parameter name="LEVEL"/><float value="1"/></gt>
        <event-tree name="NEXT"/></if></define-sequence>
        <initial-state><collect-formula><basic-event name="A"/></collect-formula><sequence name="S"/></initial-state>
      </define-event-tree>
      <define-event-tree name="NEXT"><define-sequence name="LATE"/><initial-state>
        <collect-formula><basic-event name="B"/></collect-formula><sequence name="LATE"/></initial-state>
      </define-event-tree>
      <model-data><define-parameter name="LEVEL"><float value="0"/></define-parameter>
      <define-basic-event name="A"><float value="0.1"/></define-basic-event>
      <define-basic-event name="B"><float value="0.5"/></define-basic-event></model-data></opsa-mef>""")
    found, _ = run("if.xml", "--vary", "LEVEL=2", "--vary", "A=0.2")
    values = {name: [x["probability"] for x in cases.values()] for name, cases in found.items()}
    assert (values["S"], values["LATE"], values["all"]) == ([0, 0.2], [approx(0.05), 0], approx([0.05, 0.2]))
    assert found["LATE"]["LEVEL=2"]["ratio"] == "inf"


@pytest.mark.parametrize("value", [0.0, 1e-305])
def test_a_case_that_leaves_nothing_to_divide_by_says_so(value):
    rows = [("TOP", "or", "A C"), ("G", "and", "B C")]
    model = bddfta.what_if(bddfta.from_rows(rows, {"A": 0.1, "B": 0.2, "C": 0.3}), given="G")
    with pytest.warns(bddfta.ModelWarning, match="case 'none': what is given cannot occur") as said:
        (result,) = bddfta.cases(model, {"some": {"B": 0.5}, "none": {"B": value}}, top="TOP")
    assert len(said) == 1
    assert [x.probability for x in result.cases] == [approx(1), None]


def test_a_bad_case_costs_only_its_own_result(run):
    found, messages = run("fire.xml", "--vary", "A=0.2,1.5,0.3", "--vary", "FIRST=*2", "--top", "CD", status=2)
    assert [x["probability"] for x in found["CD"].values()] == [
        approx(damage({"A": 0.2})),
        None,
        approx(damage({"A": 0.3})),
        None,
    ]
    assert "case 'A=1.5'" in messages and "case 'FIRST=*2'" in messages


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("case,name,value\nx,A,1\nx,HEP1,1\n", "bad.csv:3: case 'x': cannot set 'HEP1': there is no such event"),
        ("case,name,value\nx,A,soon\n", "bad.csv:2: the value 'soon' is not a number"),
        ("case,name,value\nx,A,0,5\n", "bad.csv:2: '0,5' is either two cells or one number"),
        ("case,name,value,hours\nx,A,0,5,72\n", "bad.csv:2: '0,5' is either two cells or one number"),
        ("case,name,value\nx,A,\n", "bad.csv:2: this row has no value"),
        ("case,name,value\n,A,1\n", "bad.csv:2: this row has no case"),
        ("case,name,value\nx,A,*-1\n", "bad.csv:2: the factor"),
        ("case,name,value\nx,A,1\nx,A,0\n", "bad.csv:3: 'A' has two different values"),
        ("case,name,value,hours\nx,A,1,2\nx,C,1,3\n", "bad.csv:3: this case lasts 2 hours"),
        ("case,name,value,huors\nx,A,1,2\n", "bad.csv:1: the column 'huors' is not known; did you mean 'hours'"),
        ("case,name,value\nbase,,\nx,A,1\nTotal,,\n", "bad.csv:4: the case 'Total' sets nothing"),
        ("name,value\nA,1\n", "bad.csv: there is no header row"),
        ("case,name,value\n", "bad.csv:1: there are no cases"),
    ],
)  # fmt: skip
def test_a_bad_file_of_cases_gets_its_line_and_cause(run, tmp_path, text, complaint):
    (tmp_path / "bad.csv").write_text(text)
    found, messages = run("fire.xml", "--cases", "bad.csv", status=2)
    assert not found and complaint in messages


def test_a_file_of_cases_however_it_was_saved(run, tmp_path):
    rows = [["Outages"], [], ["Value", "NAME", "Case", "Duration (days)", "Why"], [True, "A", "out", 3, "leak"]]
    rows += [["*10", "HEP-*", "worse"], [0.25, "C", "worse"], ["FALSE", "SWITCH", "bypass"]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save("cases.xlsx")
    text = "\r\n".join(";".join(map(str, row)) for row in rows).replace("0.25", "0,25")
    (tmp_path / "other.csv").write_bytes(text.encode("utf-16"))
    clean, *others = (run("fire.xml", "--cases", name)[0] for name in ("cases.csv", "cases.xlsx", "other.csv"))
    assert others == [clean, clean]


def test_tables_sheets_and_plots(run, command, tmp_path):
    arguments = "cases", "fire.xml", "--top", "CD", "--vary", "A=0.2,0.3,0.4", "--vary", "C=true", "--hours", 8760
    text = command(*arguments, "--plot", "plot.svg")[1]
    assert f"{2 * (damage({'C': 1}) - damage({})):+.4e}" in text.splitlines()[-1]
    assert all(x in (tmp_path / "plot.svg").read_text() for x in (">C=true<", ">A<", ">CD<"))
    *_, row = csv.DictReader(io.StringIO(command(*arguments, "--format", "csv")[1]))
    assert (row["case"], float(row["base"]), float(row["probability"])) == (
        "C=true",
        approx(2 * damage({})),
        approx(0.118),
    )
    assert command(*arguments, "-o", "plot.png")[0] == command(*arguments, "-o", "out.xlsx")[0] == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert openpyxl.load_workbook("out.xlsx")["results"].max_row == 5
    assert command("cases", "fire.xml", "--cases", "cases.csv", "-o", "cases.csv")[0] == 2
    assert (tmp_path / "cases.csv").read_text() == SHEET


def test_a_case_for_which_no_time_is_left_has_no_value(run):
    found, messages = run("fire.xml", "--vary", "FIRST=true", "--vary", "A=1", "--time-limit", 0, status=3)
    assert [(x["frequency"], "stopped" in x) for x in found["CD"].values()] == [(None, True)] * 2
    assert "time limit" in messages


def test_a_plant_is_loaded_changed_solved_and_saved_as_one(tmp_path):
    flood = bddfta.event_tree("FLOOD", 0.5, {"WET": [BasicEvent("DOOR", 0.2)]}, end_states={"CD": ["WET"]})
    bddfta.save([unit(), bddfta.build(flood, name="FLOOD")], tmp_path / "plant")
    plant = bddfta.load(tmp_path / "plant" / "*.xml", each=True)
    assert (len(plant), plant["FLOOD"].name, set(plant.basic_events)) == (2, "FLOOD", {*BASE, "DOOR"})
    assert bddfta.solve(plant).frequency == approx(2.1)
    changed = bddfta.what_if(plant, {"DOOR": True, "HEP-*": "*2"})
    expected = 2 * damage({"HEP-1": 0.04, "HEP-2": 0.4}) + 0.5
    assert bddfta.solve(changed, "CD").frequency == approx(expected)
    assert bddfta.solve(plant, "CD").evaluate({"DOOR": 1, "HEP-1": 0.04, "HEP-2": 0.4}) == approx(expected)
    found = bddfta.cases(plant, {"open": {"DOOR": 1}}, top="CD")
    assert found["CD"].cases["open"].change == found.to_records()[0]["change"] == approx(0.4)
    with pytest.raises(bddfta.ModelError, match="did you mean 'DOOR'"):
        bddfta.what_if(plant, {"DOORS": True})
