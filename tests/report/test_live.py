"""The live section in a real browser: a change on the page must give what the solver gives with that setting."""

import random
from math import expm1
from urllib.parse import urlencode

import pytest
from pytest import approx

import bddfta
from bddfta import MISSION_TIME, BasicEvent, Gate, HouseEvent, Parameter
from bddfta.model.dynamic_gates import pand
from bddfta.model.event_trees import Alignment, Phase, SetValue
from bddfta.model.exclusive import exclusive
from bddfta.model.model import Substitution
from bddfta.stochastic.expressions import apply
from tests.report.support import SHOWN, RandomTree, example, hostile_model, tangled, written

pytestmark = [pytest.mark.usefixtures("unplotted"), pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")]

# The text of the first cell of each row, and the bounds behind the others.
ROWS = """(id) => Object.fromEntries([...document.getElementById(id).rows].map((row) => [row.cells[0].textContent,
    [...row.cells].slice(1).map((cell) => [Number(cell.dataset.lower), Number(cell.dataset.upper)])]))"""
GO_TO = """(state) => new Promise((done) => { addEventListener("hashchange", () => done(), { once: true });
    location.hash = state; })"""


class Live:
    def __init__(self, opened, models, **options):
        self.models = models
        self.page = opened(bddfta.write_report(models, live=True, **options))
        self.page.get_by_text("The diagrams are being unpacked").wait_for(state="hidden")
        assert self.page.locator("#live-body").is_visible(), self.text("waiting")

    def text(self, name):
        return self.page.locator(f"#live-{name}").text_content()

    def set(self, settings):
        self.page.evaluate(GO_TO, urlencode([("set", f"{name}={str(x).lower()}") for name, x in settings.items()]))

    @property
    def bounds(self):
        return self.page.evaluate("['lower', 'upper'].map((x) => +document.getElementById('live-total').dataset[x])")

    @property
    def total(self):
        lower, upper = self.bounds
        assert lower == upper
        return lower

    def rows(self, name):
        self.page.wait_for_selector("#live [aria-busy=false]", state="attached")
        return self.page.evaluate(ROWS, f"live-{name}")

    def solved(self, settings, top):
        models = self.models if isinstance(self.models, list) else [self.models]
        known = [{x: y for x, y in settings.items() if x in model.expanded().names() | {*model.initiating_events}}
                 for model in models]  # fmt: skip
        return bddfta.solve_all([bddfta.what_if(*pair) for pair in zip(models, known, strict=True)], top)[top]

    def agrees(self, top, *cases):
        for settings in cases:
            self.set(settings)
            assert self.text("message") == ""
            assert self.total == approx(self.solved(settings, top).value, rel=1e-12, abs=0), settings

    def ranks_as_the_solver_does(self, top, settings):
        self.set(settings)
        expected = {name: x for name, x in self.solved(settings, top).importance().items() if x.fussell_vesely > 1e-12}
        found = {name: row for name, row in self.rows("events").items() if row[0][0] > 1e-12}
        assert found.keys() == expected.keys()
        for name, (share, worth) in found.items():
            assert (share[0], worth[0]) == approx((expected[name].fussell_vesely, expected[name].raw), rel=1e-9), name

    def refuses(self, settings, words):
        self.set(settings)
        assert words in self.text("message") and self.text("change") == "Nothing is changed yet."


def test_a_reader_searches_fails_changes_sends_and_undoes(opened):
    live = Live(opened, example("two-systems"))
    page = live.page
    assert (live.text("total"), live.text("status")) == ("1.0325e-01", "exact")
    page.get_by_role("searchbox", name="Search events").fill("a")
    page.get_by_role("button", name="Fail A", exact=True).click()
    assert live.total == approx(0.1 + 0.9 * 0.19 * 0.19)
    page.get_by_role("searchbox", name="Search events").fill("d")
    field = page.get_by_label("Value of D", exact=True)
    field.fill("1E-2")
    field.press("Enter")
    assert live.total == approx(0.01 + 0.99 * 0.19 * 0.19) and live.text("command") == "--set A=true --set D=0.01"
    for text, words in (("1,5", "is not a number"), ("2", "between 0 and 1"), ("-1e-9", "between 0 and 1")):
        field.fill(text)
        field.press("Enter")
        assert words in live.text("message") and live.total == approx(0.01 + 0.99 * 0.19 * 0.19)
    page.locator("#live-result").select_option(label="Total of all sequences")
    page.locator("nav").get_by_role("link", name="Record").click()
    page.reload()
    assert live.rows("parts")["TwoSystems/ONLY-E1"][1][0] == approx(0.99 * 0.19 * 0.81) and live.total == approx(1)
    page.get_by_role("button", name="Undo all").click()
    assert live.rows("parts")["TwoSystems/BOTH"][0][0] == approx(0.103249) and "set=" not in page.url
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth") == 0


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_logic_that_is_not_coherent(opened, seed):
    tree = RandomTree(seed)
    live = Live(opened, tree.model, tops=tree.top)
    live.set({"E0": True, "E3": 0.9, "E4": 0})
    tree.chances |= {"E0": 1, "E3": 0.9, "E4": 0}
    assert live.total == approx(tree.probability(tree.top), rel=1e-12)
    live.ranks_as_the_solver_does(tree.top, {"E3": 0.9})


def test_modules_and_values_that_only_keep_their_digits_if_nothing_is_subtracted(opened):
    pairs = [Gate(f"G{i}", BasicEvent(f"A{i}", 1e-9) | BasicEvent(f"B{i}", 2e-9)) for i in range(4)]
    worn = BasicEvent("WORN", apply("exponential", Parameter("rate", 1e-3), MISSION_TIME))
    live = Live(opened, bddfta.build(Gate("TOP", bddfta.at_least(3, *pairs) & ~worn)))
    live.agrees("TOP", {"A0": 1e-30}, {"rate": 0.01}, {"WORN": 0.5, "rate": 0.01, "B1": True})
    live.ranks_as_the_solver_does("TOP", {"A0": 0.5})


def test_a_plant_of_several_models_shows_the_share_of_each_tree(opened):
    def model(name, frequency, q):
        tree = bddfta.event_tree(name, frequency, {"S": [BasicEvent("PUMP", q), BasicEvent(f"{name}-VALVE", 0.5)]})
        return bddfta.build(tree, name=name)

    models = [model("FIRE", 2.0, 0.1), model("FLOOD", 3.0, 0.2)]
    live, (start,) = Live(opened, models), models[0].initiating_events
    live.set({"PUMP": True, start: 7})
    assert live.total == approx(5) and {x: row[1][0] for x, row in live.rows("parts").items()} == approx(
        {"FIRE": 0.7, "FLOOD": 0.3}
    )
    live.agrees("all", {"PUMP": 0.3}, {"FLOOD-VALVE": True}, {start: 0})
    live.ranks_as_the_solver_does("all", {start: 9})
    live.refuses({start: True}, "has a frequency, not a state")
    live.refuses({start: -1}, "at least 0")
    live.refuses({"PUMP": 0.5, "PUMPS": 0.5}, "nothing called “PUMPS”")


def test_common_cause_groups(opened):
    group = bddfta.CommonCauseGroup("PUMPS", "MGL", ["A", "B", "C"], 0.01, [0.1, 0.3])
    live = Live(opened, bddfta.build(Gate("TOP", bddfta.at_least(2, *map(BasicEvent, "ABC"))), group))
    live.agrees("TOP", {"A": True}, {"A": True, "PUMPS[A]": 0.5}, {"PUMPS[total]": 0.2, "B": True})
    live.agrees("TOP", {"PUMPS[factor 2]": 0.5}, {"PUMPS[A B]": 0.1, "PUMPS[total]": 0.05})
    live.refuses({"A": 0.1}, "common cause group")
    live.refuses({"PUMPS[total]": 1.1}, "between 0 and 1")


def test_phases_and_their_flags(opened):
    rate = Parameter("q", 0.1)
    events = [BasicEvent("A", rate), BasicEvent("B", 0.2), BasicEvent("C", 2 * rate), BasicEvent("D", 0.4)]
    model = bddfta.build(Gate("TOP", (events[0] | HouseEvent("OUT", False)) & (events[1] | events[2]) & events[3]))
    changes = [SetValue("house-event", "OUT", True), SetValue("basic-event", "B", 0.5), SetValue("parameter", "q", 0.3)]
    model.alignments["YEAR"] = Alignment("YEAR", [Phase("RUN", 0.75), Phase("TEST", 0.25, changes)])
    live = Live(opened, model)
    assert live.total == approx(0.4 * (0.75 * 0.1 * 0.36 + 0.25 * 0.8))
    live.agrees("TOP", {"B": 0.01}, {"B": True}, {"q": 0.05}, {"A": True, "C": 0.7})
    live.ranks_as_the_solver_does("TOP", {"D": 0.5})
    live.refuses({"OUT": True}, "OUT cannot be failed here: it is a house event")
    live.refuses({"TOP": 0.5}, "it is a gate")
    live.refuses({"q": 0.6}, "The probability of C would be 1.2")


def test_split_fractions_and_the_frequency_in_a_parameter(opened, tmp_path):
    collect = "<collect-expression>{}</collect-expression>".format
    split = '<parameter name="split"/>'
    body = f"""<define-initiating-event name="I" event-tree="T"><parameter name="f"/></define-initiating-event>
        <define-event-tree name="T"><define-functional-event name="X"/><define-sequence name="OK"/>
        <define-sequence name="BAD"/><initial-state><fork functional-event="X">
        <path state="up">{collect(f'<sub><float value="1"/>{split}</sub>')}<sequence name="OK"/></path>
        <path state="down">{collect(split)}<collect-formula><basic-event name="A"/></collect-formula>
        <sequence name="BAD"/></path></fork></initial-state></define-event-tree><model-data>
        <define-parameter name="f" unit="hours-1"><float value="3"/></define-parameter>
        <define-parameter name="split"><float value="0.2"/></define-parameter>
        <define-basic-event name="A"><float value="0.1"/></define-basic-event></model-data>"""
    live = Live(opened, bddfta.load(written(tmp_path, body)), tops="all")
    live.set({"split": 0.5, "f": 2})
    assert live.total == approx(2 * (0.5 + 0.05)) and live.text("measure") == "Frequency per hour"
    live.agrees("all", {"I": 7}, {"I": 7, "f": 1}, {"A": True})
    live.refuses({"split": 1.5}, "A split fraction would be -0.5")


def test_a_value_that_the_page_cannot_compute_is_refused_by_name(opened):
    wear = BasicEvent("W", apply("Weibull", Parameter("scale", 1e4), 2.0, 0.0, MISSION_TIME))
    live = Live(opened, bddfta.build(Gate("TOP", wear & BasicEvent("B", 0.5))))
    live.refuses({"scale": 5}, "the value of W follows from it")
    live.agrees("TOP", {"W": 0.25})


def test_exclusive_events(opened):
    places = [BasicEvent(f"BREAK-{i}", q) for i, q in enumerate((0.1, 0.2, 0.3, 0.15))]
    pumps = [BasicEvent(f"PUMP-{i}", 0.01 * (i + 1)) for i in range(3)]
    lost = [place | pump for place, pump in zip(places[1:], pumps, strict=True)]
    live = Live(opened, bddfta.build(Gate("TOP", bddfta.at_least(2, *lost)), exclusive(*places)))
    live.set({"BREAK-1": True})
    assert live.total == approx(1 - 0.98 * 0.97)
    live.agrees("TOP", {"BREAK-0": True}, {"BREAK-0": 0.35}, {"BREAK-2": 0, "PUMP-0": True}, {"BREAK-3": 0.4})
    live.set({"BREAK-2": 0.25})
    if_it_occurs = {"BREAK-1": 1 - 0.98 * 0.97, "BREAK-2": 1 - 0.99 * 0.97, "BREAK-3": 1 - 0.99 * 0.98}
    for (name, p1), q in zip(if_it_occurs.items(), (0.2, 0.25, 0.15), strict=True):
        (share, _), (worth, _) = live.rows("events")[name]
        assert (share, worth) == approx((1 - (live.total - q * p1) / (1 - q) / live.total, p1 / live.total))
    live.refuses({"BREAK-0": 0.5}, "cannot add up to more than 1")
    live.refuses({"BREAK-0": True, "BREAK-1": True}, "At most one of")


def test_results_on_a_condition(opened):
    a, b, c = BasicEvent("A", 0.1), BasicEvent("B", 0.2), BasicEvent("C", 0.3)
    model = bddfta.build(Gate("TOP", a & c), Gate("ALARM", a | b))
    live = Live(opened, bddfta.what_if(model, given="ALARM"), tops="TOP")
    live.set({"A": 0.5})
    assert live.total == approx(0.15 / 0.6)
    assert [x[0] for x in live.rows("events")["A"]] == approx([1, 0.3 / 0.25])
    live.agrees("TOP", {"B": True}, {"A": True}, {"B": 0, "C": 0.9})
    live.ranks_as_the_solver_does("TOP", {"C": 0.5})
    live.refuses({"A": 0, "B": 0}, "could not occur")


def test_a_dynamic_part_keeps_its_value_while_the_rest_changes(opened):
    first, second = (
        BasicEvent(name, apply("exponential", Parameter(f"rate-{name}", 1e-4), MISSION_TIME)) for name in "AB"
    )
    live = Live(opened, bddfta.build(Gate("TOP", Gate("ORDER", pand(first, second)) | BasicEvent("C", 0.1))))
    live.set({"C": 0.5})
    assert live.total == approx(0.5 + 0.5 * expm1(-0.876) ** 2 / 2)
    live.refuses({"A": True}, "A cannot be failed here: it is under a dynamic gate")
    live.refuses({"B": 0.5}, "under a dynamic gate")
    live.refuses({"rate-A": 1e-3}, "cannot compute")


@pytest.mark.parametrize("tolerance", [0.01, 0.5])
def test_the_bounds_of_a_bounded_result_hold_for_any_values(opened, tight_budget, tolerance):
    model, generator = tangled(), random.Random(1)
    live = Live(opened, model, tops="TOP", engine="sweep", tolerance=tolerance)
    lower, upper = live.bounds
    assert live.text("status") == "bounded" and " to " in live.text("total")
    assert lower < bddfta.solve(model, "TOP").probability < upper <= lower * (1 + tolerance)
    for size in (1, 1, 2, 3, 5, 8):
        settings = {x: generator.choice([True, 0, 0.3, 1e-5]) for x in generator.sample(list(model.basic_events), size)}
        live.set(settings)
        assert live.bounds[0] <= live.solved(settings, "TOP").probability <= live.bounds[1], settings
    live.set({"E1": 0.02})
    exact, rows = live.solved({"E1": 0.02}, "TOP").importance(), live.rows("events")
    assert len(rows) > 5
    for name, (share, worth) in rows.items():
        assert share[0] <= exact[name].fussell_vesely <= share[1] and worth[0] <= exact[name].raw <= worth[1]


def test_the_bounds_of_a_sum_of_sequences_stop_at_one(opened, tight_budget):
    model = tangled()
    tree = bddfta.event_tree("T", None, systems=[model.gates["TOP"]])
    model = bddfta.build(tree, *model.gates.values(), *model.basic_events.values())
    live = Live(opened, model, tops="all", engine="sweep", tolerance=3)
    for settings in ({"E1": 0.9}, {}):
        live.set(settings)
        assert live.bounds[0] < 1 == live.bounds[1]


def test_edited_cut_sets_take_numbers_but_no_failures(opened):
    model = bddfta.from_rows([("TOP", "and", "A B"), ("OTHER", "or", "C")], {"A": 0.1, "B": 0.2, "C": 0.3})
    model.substitutions.append(Substitution("swap", "A", ("A",), ("C",)))
    live = Live(opened, model, tops="TOP")
    live.agrees("TOP", {"C": 0.5}, {"B": 1})
    assert live.text("status") == "approximate" and live.text("total").startswith("≈")
    live.refuses({"A": True}, "rules edit the cut sets")


def test_names_stay_text(opened):
    live = Live(opened, hostile_model(), title="<i>x</i>", unit="</script><u>")
    assert set(live.rows("events")) <= set(SHOWN) and len(live.rows("events")) >= 4
    before = live.total
    live.page.get_by_role("button", name=f"Fail {SHOWN[1]}").click()
    live.page.reload()
    assert live.rows("parts").keys() == {"</title><i>/</td>", "</title><i>/=S2"}
    assert live.total == approx(0.5) != before and SHOWN[1] in live.text("changes")
    assert live.page.locator("#live img, #live script, u, i").count() == 0


def test_a_result_without_a_diagram_is_named_and_not_offered():
    text = bddfta.write_report(example("saphire-example"), live=True, time_limit=0)
    assert "1 result cannot be followed here. Gate TOP: " in text and 'id="live-data"' not in text


def test_the_page_refuses_to_start_if_it_disagrees_with_the_solver(opened):
    text = bddfta.write_report(Gate("TOP", BasicEvent("A", 0.125) & BasicEvent("B", 0.5)), live=True)
    page = opened(text.replace("[0.125,", "[0.25,"))
    page.get_by_text("This page gets 1.2500e-01 for Gate TOP, and the solver 6.2500e-02").wait_for()
    assert not page.locator("#live-body").is_visible()


def test_the_mhtgr_with_its_computed_common_cause_events(opened, shared):
    model = bddfta.load(shared / "data/generic-mhtgr/mar-d/MHTGR.MARD")
    live = Live(opened, model, tops="CRW/7")
    names = [name for name in live.rows("events") if name in model.basic_events][:3]
    inputs = [name for name in model.parameters if name in model.basic_events][:40]
    live.agrees("CRW/7", {names[0]: 0.5, names[-1]: True}, dict.fromkeys(inputs, 0.02) | {names[0]: 0.1})
