"""A PFDavg covers the longest test interval, and never comes from a product of means."""

import json
from math import exp, expm1

import pytest
from scipy.integrate import quad

import bddfta
from bddfta import MISSION_TIME, BasicEvent, Gate, ModelWarning, build, solve
from bddfta import components as c
from bddfta.stochastic.expressions import apply

YEAR = 8760.0
PAIR = "TOP = A and B\nA: rate = 3e-6/h, test interval = {0}\nB: rate = 3e-6/h, test interval = {0}\n"
TREE = """<opsa-mef><define-initiating-event name="I{0}" event-tree="T{0}"><attributes>
<attribute name="bddfta-frequency-parameter" value="F{0}"/></attributes></define-initiating-event>
<define-event-tree name="T{0}"><define-sequence name="S{0}"/><initial-state><collect-formula><basic-event name="E{0}"/>
</collect-formula><sequence name="S{0}"/></initial-state></define-event-tree>
<model-data><define-parameter name="F{0}"><float value="2"/></define-parameter><define-basic-event name="E{0}">{1}
</define-basic-event></model-data></opsa-mef>"""
TESTED = (
    '<periodic-test><float value="1e-6"/><float value="{0}"/><float value="{0}"/><system-mission-time/></periodic-test>'
)
EXPONENTIAL = '<exponential><float value="1e-6"/><system-mission-time/></exponential>'


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def mean_of_one(rate, interval):
    return 1 + expm1(-rate * interval) / (rate * interval)


def mean_of_two(rate, interval):
    return quad(lambda t: expm1(-rate * t) ** 2, 0, interval, epsabs=0)[0] / interval


def unit(name, interval, rate=1e-6, first=None):
    return BasicEvent(name, c.periodic_test(rate, interval, first))


def says(found, words):
    return any(words in note for note in found.notes)


@pytest.fixture
def run(command, tmp_path):
    """The JSON of a command on some files, which are given by their names and their text."""

    def of(name, files, *options):
        for file, text in files.items():
            (tmp_path / file).write_text(text)
        status, output, _ = command(name, *(tmp_path / file for file in files), *options, "--format", "json")
        assert status == 0
        found = json.loads(output)
        return found["results"], " ".join(warning["message"] for warning in found["warnings"])

    return of


def test_the_default_mission_gives_way_to_a_common_period():
    solution = solve(unit("A", 2 * YEAR) & unit("B", 3 * YEAR))
    found = solution.curve(cut_sets=1)

    def both(t):
        return expm1(-1e-6 * (t % (2 * YEAR))) * expm1(-1e-6 * (t % (3 * YEAR)))

    total = sum(quad(both, year * YEAR, (year + 1) * YEAR, epsabs=0)[0] for year in range(6))
    assert found.points[-1].time == 6 * YEAR
    assert found.mean_probability == close(total / (6 * YEAR))
    assert found.cut_set_rates[0].probability == close(expm1(-2e-6 * YEAR) * expm1(-3e-6 * YEAR))
    assert found.cut_set_rates[0].share == close(1)
    assert says(found, "one common period")
    assert solution.probability == close(expm1(-1e-6 * YEAR) ** 2)


def test_intervals_with_no_common_period_get_the_nearest():
    found = solve(unit("A", 10_000.5) | unit("B", YEAR)).curve()
    assert found.points[-1].time == close(7 * 10_000.5)  # 7.99 years
    assert says(found, "nearly a common period")


def test_the_wait_for_a_first_test_counts_and_so_does_a_clock_in_years():
    assert solve(unit("A", YEAR, first=2.5 * YEAR)).curve().points[-1].time == 3 * YEAR
    in_years = apply("periodic-test", 1e-2, 5, 5, MISSION_TIME / YEAR)
    assert solve(BasicEvent("A", in_years)).curve().mean_probability == close(mean_of_one(1e-2, 5))


def test_each_gate_has_the_period_of_its_own_tests():
    model = build(Gate("LONG", unit("A", 5 * YEAR)), Gate("SHORT", unit("B", 730)))
    assert [x.curve().points[-1].time for x in bddfta.solve_all(model)] == [5 * YEAR, YEAR]
    crowded = build(Gate("LONG", unit("A", 1e9)), Gate("SHORT", unit("B", 730)))
    with pytest.warns(ModelWarning, match="shorter than the longest"):
        assert [x.curve().points[-1].time for x in bddfta.solve_all(crowded)] == [YEAR, YEAR]


@pytest.mark.parametrize("way", ["build", "solve", "what_if", "converted"])
def test_a_mission_time_that_is_given_stays_with_a_warning(way, tmp_path):
    event = Gate("TOP", unit("A", 5 * YEAR))
    bddfta.save(build(event, mission_time=8760), tmp_path / "saved.xml")
    solution = {
        "build": lambda: solve(build(event, mission_time=8760.0)),
        "solve": lambda: solve(event, mission_time=8760),
        "what_if": lambda: solve(bddfta.what_if(build(event), mission_time=8760)),
        "converted": lambda: solve(bddfta.load(tmp_path / "saved.xml")),
    }[way]()
    with pytest.warns(ModelWarning, match="shorter than the longest test interval, 43800 h"):
        assert solution.curve().mean_probability == close(mean_of_one(1e-6, YEAR))


def test_an_early_first_test_and_a_period_with_too_many_tests_are_warned_of():
    with pytest.warns(ModelWarning, match="no whole test interval"):
        solve(unit("A", 5 * YEAR, first=YEAR)).curve()
    with pytest.warns(ModelWarning, match="shorter than the longest"):
        assert solve(unit("A", 1e12) | unit("B", 730)).curve().points[-1].time == YEAR


@pytest.mark.parametrize(
    "value", [c.proof_tested(2.2e-7, YEAR, 720), c.periodic_test(2.2e-7, YEAR, repair_rate=1 / 720)]
)
def test_a_long_repair_that_the_curve_ends_before_is_warned_of(value):
    """The first year has a mean of 9.6e-4, and SIL 3. In the long run the repairs make it 1.12e-3."""
    with pytest.warns(ModelWarning, match="repair of 720 h"):
        solve(BasicEvent("A", value)).curve()
    found = solve(BasicEvent("A", value), mission_time=20 * YEAR).curve()
    assert found.mean_probability == close(2.2e-7 * (YEAR / 2 + 720), 1e-2)
    assert found.sil["low_demand"] == 2


@pytest.mark.parametrize("repair_rate", [1 / 8, 0])
def test_a_short_repair_or_none_is_not(repair_rate):
    found = solve(BasicEvent("A", c.periodic_test(2.2e-7, 2 * YEAR, repair_rate=repair_rate))).curve()
    assert found.mean_probability == close(mean_of_one(2.2e-7, 2 * YEAR))


@pytest.mark.parametrize("shift", [0, YEAR])
def test_tests_that_are_written_out_as_a_remainder_count_too(shift):
    since_a_test = bddfta.Parameter("age", apply("mod", MISSION_TIME + shift, 5 * YEAR))
    a, b = (BasicEvent(name, c.exponential(1e-6, since_a_test)) for name in "AB")
    assert solve(a & b).curve().mean_probability == close(mean_of_two(1e-6, 5 * YEAR))
    outage = apply("ite", apply("lt", apply("mod", MISSION_TIME, 5 * YEAR), 24), 1.0, 0.0)
    assert solve(BasicEvent("OUT", outage)).curve().points[-1].time == YEAR


def test_a_mission_that_ends_between_two_tests_says_how_much_that_takes_off():
    found = solve(BasicEvent("A", c.proof_tested(1e-9, 8 * 730))).curve()
    assert found.mean_probability == close(mean_of_one(1e-9, 8 * 730) * 5 / 6, 1e-5)
    assert says(found, "about 17% lower than in the long run")
    assert not says(solve(unit("A", 730) | unit("B", 168)).curve(), "long run")


def test_a_value_that_fails_beyond_the_mission_says_why_it_was_needed():
    with pytest.raises(bddfta.ModelError, match=r"'B'.*one common period"):
        solve(unit("A", 5 * YEAR) & BasicEvent("B", MISSION_TIME * 1e-4)).curve()


@pytest.mark.parametrize("years", [1, 4])
def test_a_row_with_no_failure_model_follows_its_tests_in_a_curve_only(run, years):
    files = {"pair.txt": PAIR.format(f"{years} years")}
    (curve,), warnings = run("curve", files)
    assert curve["mean_probability"] == close(mean_of_two(3e-6, years * YEAR))
    assert curve["sil"]["low_demand"] == {1: 3, 4: 2}[years]
    assert not warnings
    (result,), warnings = run("quantify", files)
    assert result["probability"] == curve["probability"] == close(mean_of_one(3e-6, years * YEAR) ** 2)
    assert "product of means" in warnings
    assert "product of means" in run("validate", files)[1]


def test_such_a_row_with_a_repair_time_is_the_standards_periodic_test():
    own = solve(BasicEvent("A", c.proof_tested(1e-4, 730, 24)), mission_time=2000)
    standard = solve(BasicEvent("A", c.periodic_test(1e-4, 730, repair_rate=1 / 24)), mission_time=2000)
    assert own.probability == close(1e-4 * (365 + 24))
    assert own.curve().mean_probability == close(standard.curve().mean_probability)
    at_once = solve(BasicEvent("A", c.proof_tested(1e-4, 730, 0)))
    assert at_once.curve().mean_probability == close(mean_of_one(1e-4, 730))


def test_a_converted_model_still_follows_its_tests(tmp_path):
    bddfta.save(build(BasicEvent("A", c.proof_tested(3e-6, 2 * YEAR)) & unit("B", 2 * YEAR, 3e-6)), tmp_path / "a.xml")
    with pytest.warns(ModelWarning, match="product of means"):
        solution = solve(bddfta.load(tmp_path / "a.xml"))
    assert solution.curve().mean_probability == close(mean_of_two(3e-6, 2 * YEAR))


def test_a_common_cause_group_follows_the_tests_of_its_total():
    group = bddfta.CommonCauseGroup("G", "beta-factor", ["A", "B"], c.proof_tested(1e-5, YEAR), [0.1])
    with pytest.warns(ModelWarning, match="product of means"):
        solution = solve(build(bddfta.at_least(2, "A", "B"), group))

    def both(t):
        q = -expm1(-1e-5 * t)
        return 0.1 * q + (1 - 0.1 * q) * (0.9 * q) ** 2

    assert solution.curve().mean_probability == close(quad(both, 0, YEAR)[0] / YEAR)


@pytest.mark.parametrize(
    "mean", [c.tested(2e-6, YEAR), c.saphire(6, rate=2e-6, tau=YEAR), c.saphire(7, rate=2e-6, tau=YEAR)]
)
def test_named_means_that_are_multiplied_give_no_sil(mean):
    """Their product is 7.7e-5, and SIL 4. The PFDavg is 1.01e-4."""
    a, b, d = (BasicEvent(name, mean) for name in "ABD")
    with pytest.warns(ModelWarning, match="product of means"):
        two, three = solve(a & b).curve(), solve(a & b & d).curve()
    assert two.sil == {"low_demand": None, "high_demand": 3}
    assert three.sil == {"low_demand": None, "high_demand": None}
    assert says(two, "gives no SIL")
    assert solve(a & BasicEvent("E", c.exponential(2e-6))).curve().sil["low_demand"] is None
    assert solve(a | b).curve().sil["low_demand"] == 1
    assert solve(a & BasicEvent("R", c.repairable(1e-3, 1.0))).curve().sil["low_demand"] == 4


def test_the_curves_of_several_models_end_together(run, tmp_path):
    values = [TESTED.format(2 * YEAR), TESTED.format(3 * YEAR), EXPONENTIAL]
    files = {f"m{place}.xml": TREE.format(place, value) for place, value in enumerate(values)}
    expected = 2 * sum(mean_of_one(1e-6, years * YEAR) for years in (2, 3, 6))
    (total,), _ = run("curve", files, "--each", "--top", "all", "--jobs", "1")
    assert total["mean_frequency"] == close(expected)
    plant = bddfta.load([tmp_path / file for file in files], each=True)
    assert solve(plant).curve().mean_frequency == close(expected)
    bddfta.write_report(plant, tmp_path / "report.html")
    assert "different mission times" not in (tmp_path / "report.html").read_text()


def test_the_report_says_what_its_mean_is_over(tmp_path):
    bddfta.write_report(build(Gate("TOP", unit("A", 5 * YEAR))), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "Mean probability over 43800 hours" in page
    assert "Probability at the mission time" in page


def test_a_bounded_curve_follows_tests_over_their_period(tight_budget):
    units = [BasicEvent(f"E{place}", c.proof_tested(1e-6, 2 * YEAR)) for place in range(6)]
    with pytest.warns(ModelWarning, match="product of means"):
        found = solve(bddfta.at_least(3, *units), engine="sweep", tolerance=0.1).curve()

    def three_of_six(t):
        q, p = -expm1(-1e-6 * t), exp(-1e-6 * t)
        return 20 * q**3 * p**3 + 15 * q**4 * p**2 + 6 * q**5 * p + q**6

    lower, upper = found.bounds["mean_probability"]
    assert lower <= quad(three_of_six, 0, 2 * YEAR, epsabs=0)[0] / (2 * YEAR) <= upper
    lower, upper = found.points[-1].bounds["probability"]
    assert lower * (1 - 1e-12) <= three_of_six(2 * YEAR) <= upper * (1 + 1e-12)
    assert says(found, "not proved")


def test_no_bound_of_a_curve_passes_1(tight_budget):
    units = [BasicEvent(f"E{place}", c.repairable(1e-3, 0, on_demand=0.9999)) for place in range(6)]
    trigger, a, b = (BasicEvent(name, c.exponential(rate)) for name, rate in zip("TAB", (1, 1e-3, 1e-3), strict=True))
    open_order = build(bddfta.pand(a, b) | BasicEvent("SURE", 1 - 1e-9), bddfta.fdep(trigger, a, b), mission_time=5)
    for solution in solve(bddfta.at_least(3, *units), engine="sweep", tolerance=0.1), solve(open_order):
        found = solution.curve()
        for lower, upper in (found.bounds["mean_probability"], *(x.bounds["probability"] for x in found.points)):
            assert 0 <= lower <= upper <= 1
