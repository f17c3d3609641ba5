"""Rules take work in proportion to their number. `benchmarks/reading.py` measures the time."""

import cProfile
import difflib
import pstats

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bddfta import errors
from benchmarks.reading import SHAPES, read, repeated, saved

EVENTS = '<basic-event name="E{a}"/><basic-event name="E{b}"/>'
GATE_OVER_A_GROUP = (
    f'<define-fault-tree name="T{{n}}"><define-gate name="G{{n}}"><and>{EVENTS}</and></define-gate></define-fault-tree>'
    f'<define-CCF-group name="C{{n}}" model="beta-factor"><members>{EVENTS}</members>'
    '<distribution><float value="0.001"/></distribution><factor level="2"><float value="0.1"/></factor>'
    "</define-CCF-group>"
)


@pytest.mark.parametrize("shape", SHAPES)
def test_four_times_the_lines_take_four_times_the_calls(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(errors, "_MOST_SUGGESTIONS", 1)  # or they would outweigh so few lines

    def calls(count):
        errors._far_from.cache_clear()
        paths = saved(tmp_path, SHAPES[shape](count))
        with cProfile.Profile() as profile:
            read(paths, has_slips="slips" in shape)
        return pstats.Stats(profile).total_calls

    calls(10)  # for the imports
    assert calls(400) < 5 * calls(100)


@pytest.mark.parametrize("value", ["false", "0.5"])
def test_rules_on_gates_and_members_do_not_each_search_the_model(tmp_path, value):
    def calls(count):
        gates = repeated(GATE_OVER_A_GROUP, count)
        rules = repeated(f"set E{{a}} = {value}; set G{{n}} = {value};\n", count)
        paths = saved(tmp_path, {"m.xml": f"<opsa-mef>{gates}</opsa-mef>", "m.rules": rules})
        with cProfile.Profile() as profile:
            read(paths, has_slips=False)
        return pstats.Stats(profile).total_calls

    calls(10)  # for the imports
    assert calls(200) < 4.2 * calls(50)


NAMES = st.text("abc-", min_size=1, max_size=6)


@given(NAMES, st.lists(NAMES))
def test_a_suggestion_is_the_nearest_name(name, known):
    nearest = difflib.get_close_matches(name, known, 1)
    assert errors.suggestion(name, known) == "".join(f"; did you mean '{x}'?" for x in nearest)
