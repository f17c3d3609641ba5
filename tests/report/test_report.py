from math import exp

import pytest
from pytest import approx

import bddfta
from bddfta import MISSION_TIME, BasicEvent, Gate
from bddfta.analysis.sets.approximations import ComparisonQuestion
from bddfta.api.pictures import write_report
from bddfta.model.model import Substitution
from bddfta.report.html import cells, page, questions
from bddfta.stochastic.expressions import apply
from tests.expected_warnings import CONSTANT_GATE, warns_of
from tests.report.support import SHOWN, Page, example, hostile_model


def report(models, **options):
    return Page(write_report(models, **options))


def one_sequence(name, frequency, probability):
    return bddfta.build(bddfta.event_tree(name, frequency, {"S": [BasicEvent(f"{name}-A", probability)]}), name=name)


def test_a_fault_tree_report_holds_the_figures_of_the_manual(unplotted):
    found = report(example("saphire-example"))
    assert "Gate TOP Probability exact 6.9402 × 10 −4" in found.text("answer")  # noqa: RUF001
    assert "1.6% above the exact value, from overlap among cut sets" in found.text("answer")
    methods = {name: row["Value"] for name, row in found.by_name("methods").items()}
    assert list(methods.values()) == approx([6.94024e-4, 7.05e-4, 7.0485386e-4, 6.94024e-4])
    sets = found.rows("leading-cut-sets")
    assert [row["Events"] for row in sets] == ["B1 B4", "B1 B2", "B3 B4 B5", "B2 B3 B5", "B1 B3 B5"]
    assert sets[0]["Share"] == approx(4e-4 / 6.94024e-4)
    birnbaum = {"B1": 0.0605224, "B2": 0.0110112, "B3": 0.0034008, "B4": 0.0112406, "B5": 0.00204048}
    assert {name: row["Birnbaum"] for name, row in found.by_name("events").items()} == approx(birnbaum)
    assert [(x["Cutoff"], x["Cut sets kept"]) for x in found.rows("cutoffs")] == [
        (1e-3, 0),
        (1e-4, 2),
        (1e-5, 5),
        (0, 5),
    ]
    assert not any(map(found.has, ("uncertainty", "time", "left-out", "errors")))


def test_an_event_tree_report_opens_with_its_end_state_and_draws_its_trees(unplotted):
    found = report(example("two-systems"))
    assert found.text("answer").startswith("End state DAMAGE Frequency exact 1.0325")
    expected = {"NEITHER": 0.788049, "ONLY-E2": 0.094851, "ONLY-E1": 0.013851, "BOTH": 0.103249}
    assert {name: row["Frequency"] for name, row in found.by_name("sequences").items()} == approx(expected)
    assert found.by_name("sequences")["ONLY-E1"]["Rare event"] == approx(0.02)
    assert all(title in found.text("drawings") for title in ("Event tree TwoSystems", "Fault tree E1", "Fault tree E2"))
    assert "Exact against rare-event" in found.plots()
    assert all(found.has(link.get("href")[1:]) for link in found.root.iter("a"))


def test_a_total_that_holds_every_outcome_is_not_offered_as_the_risk(unplotted):
    a, b = BasicEvent("A", 0.1), BasicEvent("B", 0.2)
    complete = report(bddfta.event_tree("T", 2.0, systems=[a, b])).text("answer")
    assert complete.startswith("Sequence T/S2 Frequency exact 3.6000") and "cover every outcome" in complete
    failures = report(bddfta.event_tree("T", 2.0, {"X": [a], "Y": [~a, b]})).text("answer")
    assert failures.startswith("Total of all sequences Frequency exact 5.6000")
    assert "T/Y 64.29% T/X 35.71%" in failures


def test_named_targets_open_the_report_in_their_order(unplotted):
    found = report(example("two-systems"), tops=["ONLY-E1", "E2"])
    assert found.text("answer").startswith("Sequence TwoSystems/ONLY-E1")
    assert found.by_name("others")["Gate E2"]["Probability"] == approx(0.094851 + 0.103249)


def test_a_sum_that_is_named_is_not_said_to_be_that_of_the_few_sequences_beside_it(unplotted):
    assert "It sums 1 sequence" in report(example("two-systems")).text("answer")
    found = report(example("two-systems"), tops=["all", "BOTH", "NEITHER"])
    assert "It sums" not in found.text("answer") and "Only those that this report lists" in found.text("answer")
    assert "Event tree TwoSystems" in report(example("two-systems"), tops="DAMAGE").text("drawings")


def test_uncertainty_and_time_add_up_across_models_that_have_them_or_not(unplotted):
    uncertain = one_sequence("U", 2.0, apply("uniform-deviate", 0.1, 0.3))
    ageing = one_sequence("T", 1.0, apply("exponential", 1e-4, MISSION_TIME))
    found = report([uncertain, ageing, one_sequence("C", 3.0, 0.5)])
    at_end, mean = 1 - exp(-0.876), 1 - (1 - exp(-0.876)) / 0.876
    total = found.by_name("statistics")["Total of all sequences"]
    assert [total[key] - 1.5 - at_end for key in ("5%", "Mean", "95%")] == approx([0.22, 0.4, 0.58], abs=1e-3)
    assert total["Standard deviation"] == approx(0.4 / 12**0.5, rel=2e-3)
    total = found.by_name("means")["Total of all sequences"]
    assert (total["Mean over time"], total["Highest point"]) == approx((1.9 + mean, 1.9 + at_end))
    assert set(found.by_name("statistics")) == {"Total of all sequences", "Total of U", "Sequence U/S"}
    assert float(found.figures("time")["Mean over time"]) == approx(1.9 + mean, rel=1e-4)


def test_a_curve_that_cannot_be_had_costs_no_result(unplotted):
    models = [one_sequence(name, 1.0, apply("exponential", 1e-4, MISSION_TIME)) for name in "AB"]
    found = report([models[0], bddfta.what_if(models[1], mission_time=100)])
    assert found.by_name("totals")["all sequences"]["Frequency"] == approx(2 - exp(-0.876) - exp(-0.01))
    assert "different mission times" in found.by_name("means")["Total of all sequences"]["Remarks"]


def test_a_failed_target_is_listed_as_failed(unplotted):
    a = BasicEvent("A", 0.5)
    found = report(bddfta.build(Gate("BAD", a & BasicEvent("B")), Gate("GOOD", a & BasicEvent("C", 0.5))))
    rows = found.by_name("gates")
    assert (rows["BAD"]["Status"], rows["BAD"]["Probability"], rows["GOOD"]["Probability"]) == ("failed", "", 0.25)
    assert "1 of 2 results: could not be solved" in found.text("answer")
    assert "no probability is given for 'B'" in found.text("errors")
    with pytest.raises(bddfta.Error, match="no probability is given"):
        write_report(a & BasicEvent("B"))


def test_a_stopped_target_has_bounds_and_no_value():
    found = report(example("saphire-example"), time_limit=0)
    assert "Probability stopped 0.0000e+00 to 1.0000e+00" in found.text("answer")
    assert found.by_name("gates")["TOP"]["Status"] == "stopped"
    assert "Not computed: the time limit" in found.text("importance") and "Fault tree TOP" in found.text("drawings")
    sequences = report(example("two-systems"), time_limit=0).rows("sequences")
    assert {(row["Status"], row["Frequency"]) for row in sequences} == {("stopped", "0.0000e+00 to 1.0000e+00")}


def test_an_approximate_target_is_never_called_exact(unplotted):
    model = bddfta.from_rows([("TOP", "and", "A B"), ("OTHER", "or", "C")], {"A": 0.1, "B": 0.2, "C": 0.3})
    model.substitutions.append(Substitution("swap", "A", ("A",), ("C",)))
    found = report(model, tops="TOP")
    assert "Probability approximate ≈ 6.0000" in found.text("answer") and "edited by 1 rule" in found.text("answer")
    assert not found.has("methods") and "≈ 6.000e-02" in found.text("drawings")


def test_approximations_that_take_too_long_are_given_up_with_a_word(unplotted, monkeypatch):
    monkeypatch.setattr(
        questions, "ComparisonQuestion", lambda cutoffs, **_: ComparisonQuestion(cutoffs, work_limit=-1)
    )
    found = report(example("two-systems"), tops="ONLY-E1")
    assert "needs more than the work limit" in found.text("methods")
    assert "Frequency exact 1.3851" in found.text("answer") and len(found.rows("leading-cut-sets")) == 2


def test_what_is_left_out_is_counted(unplotted, monkeypatch):
    monkeypatch.setattr(page, "_ROWS", 50)
    systems = [BasicEvent(f"X{i}", 0.1) for i in range(7)]
    found = report(bddfta.event_tree("T", 1.0, systems=systems))
    assert len(found.rows("sequences")) == 50
    assert "Of 128 sequences, the table has 50" in found.text("left-out")
    assert "the leading 100 of the 127 sequences" in found.text("left-out")
    chances = {f"E{i}": 1e-6 * (i + 1) for i in range(600)}
    found = report(bddfta.from_rows([("TOP", "or", list(chances))], chances))
    assert found.rows("events")[0]["Event"] == found.rows("leading-cut-sets")[0]["Events"] == "E599"
    for words in ("600 minimal cut sets, the leading 50", "left out of 1 drawing"):
        assert words in found.text("left-out")


def test_no_event_that_reaches_the_usual_achievement_worth_is_left_out(unplotted):
    """A single failure has a RAW of 1 / P. One that needs a second, unlikely failure has a RAW near 1."""
    singles, others = [f"S{i}" for i in range(450)], [f"O{i}" for i in range(100)]
    rows = [("TOP", "or", [*singles, "PAIR"]), ("PAIR", "and", "X ANY"), ("ANY", "or", others), ("ALSO", "or", singles)]
    model = bddfta.from_rows(rows, dict.fromkeys([*singles, *others, "X"], 1e-6))
    found = report(model, tops=["TOP", "ALSO"])
    assert set(found.by_name("events")) == set(singles)
    assert "Of 551 basic events, 450 reach a RAW of 2" in found.text("importance")
    assert "551 basic events, 450 are listed" in found.text("left-out")
    assert all(f" {name} " in found.text("details") for name in singles)


def test_models_of_one_name_are_not_drawn_with_each_other_s_numbers(unplotted):
    found = report([bddfta.build(Gate("TOP", BasicEvent("A", q))) for q in (0.1, 0.2)])
    assert [row["Probability"] for row in found.rows("gates")] == [0.1, 0.2]
    assert "2 of the models have that name" in found.text("drawings")


@pytest.mark.parametrize("formula", [lambda a: a & ~a, lambda a: a | ~a, lambda a: ~a])
def test_degenerate_tops_have_a_report(formula):
    top = formula(BasicEvent("A", 0.25))
    with warns_of(CONSTANT_GATE, when=top.connective != "not"):
        assert report(top).rows("gates")[0]["Probability"] == {"and": 0, "or": 1, "not": 0.75}[top.connective]


def test_names_stay_text():
    found = report(hostile_model())
    assert len(list(found.root.iter("script"))) == 1 and not list(found.root.iter("i", "u"))
    assert all(image.get("src").startswith("data:image/svg+xml") for image in found.root.iter("img"))
    assert {(row["Event"], row["Description"]) for row in found.rows("events")} == {(name, name) for name in SHOWN}
    assert set(found.by_name("sequences")) == {"</td>", "=S2"}


def test_a_report_has_every_plot_and_the_same_bytes_each_time(tmp_path):
    import matplotlib

    text = write_report(example("standby-cooling"), tmp_path / "report.html")
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9}):
        assert write_report(example("standby-cooling")) == text == (tmp_path / "report.html").read_text("utf-8")
    assert Page(text).plots() == [
        *("Convergence with the cutoff", "Fussell-Vesely against risk achievement worth"),
        *("Uncertainty distribution", "The result over time"),
    ]


def test_counts_and_bounds_are_shown_without_losing_their_meaning():
    assert cells.count(10**400).text == "1.0000e+400"
    assert cells.bounds(0.123459, 0.123451 + 1e-5).text == "1.2345e-01 to 1.2347e-01"
    assert [cells.factor(x).text for x in (float("inf"), float("nan"), None)] == ["∞", "", ""]


@pytest.mark.parametrize(("models", "message"), [([], "no model"), ("plant.xml", "bddfta.load"), (3, "not a model")])
def test_what_is_no_model_is_an_error(models, message):
    with pytest.raises(bddfta.Error, match=message):
        write_report(models)
