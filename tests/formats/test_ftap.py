import pytest

import bddfta
from bddfta.errors import ModelError
from bddfta.formats.loading import load
from tests.expected_warnings import CERTAIN_EVENT, warns_of
from tests.formats.support import CONDITIONAL, FREQUENCIES, SAMPLES, close, errors, frequencies, probability, warnings


def test_the_sample():
    model = load(SAMPLES / "plant.ftp")
    assert frequencies(model) == close(FREQUENCIES)
    assert probability(model, "S2") == close(CONDITIONAL["S2"])
    assert not model.warnings


def test_initiators_exclude_each_other(write):
    text = "T + X Y\nX * I1 A\nY * I2 B\nENDTREE\nPROCESS T\nIMPORT\n27 I1 I\n2 I2 i\n0.1 A\n0.2 B\n0.2 B\n"
    assert frequencies(load(write("m.ftp", text))) == close({"T": 3.1})


@pytest.mark.parametrize("new", ["-1 F", ""])
def test_a_missing_value_fails_only_the_tops_that_need_it(edited, new):
    model = load(edited("plant.ftp", "1.000000E-01 F", new))
    assert probability(model, "E1") == close(0.1171)
    with pytest.raises(ModelError, match="'F'"):
        probability(model, "S4")


def test_every_line_indented(write):
    text = "".join(f"\t{line}" for line in (SAMPLES / "plant.ftp").read_text().splitlines(keepends=True))
    assert frequencies(load(write("m.ftp", text))) == close(FREQUENCIES)


@warns_of("differs only in case")
def test_in_lower_case(write):
    model = load(write("m.ftp", (SAMPLES / "plant.ftp").read_text().lower().replace("-01 f", "-01 F")))
    assert frequencies(model) == close({name.lower(): value for name, value in FREQUENCIES.items()})
    assert warnings(model) == ["m.ftp:9: 'f' is taken as 'F', which differs only in case"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENDTREE\n", "", ": there is no ENDTREE line, so this is a cut-off file or not FTAP"),
        ("AE * A", "AE & A", ":11: gate 'AE': the type '&' is not +, * or the number of a vote"),
        ("AE * A E", "AE * A E\nAE + A", ":12: the gate 'AE' is defined twice; first at plant.ftp:11"),
        ("AE * A E", "AE * A - E", ":11: gate 'AE': '-' stands alone among its inputs"),
        ("AE * A E", "AE * A E2", ":9: gates form a loop: E2 -> AE -> E2"),
        ("AE * A E", "AE *", ":11: gate 'AE': 'and' cannot have 0 inputs"),
        ("B-C 1", "B-C 3", ":8: gate 'B-C': a vote cannot need 3 of 2 inputs"),
        (
            "     F",
            "     F 1 A\n1 + B",
            ":10: this indented line is either a vote 'F', or more inputs of the gate above",
        ),
        ("ENDTREE", "ENDTREE\nTRUE A", ":13: the command 'TRUE' is not supported"),
        ("S3 S4", "S3 S5", ":14: PROCESS names 'S5', which is not defined"),
        ("1.000000E-01 A", "0,1 A", ":16: the value '0,1' is not a number; write a decimal point, not a comma"),
        ("1.000000E-01 A", "0.1 A X", ":16: a value line holds a number, a name and, for an initiator, the letter I"),
        ("1.000000E-01 B", "0.2 A", ":17: 'A' has two different values; first at plant.ftp:16"),
        ("LEAK I", "LEAK", ":22: basic event 'LEAK': the probability is 2.5, but must be in [0, 1]"),
    ],
)
def test_each_error(edited, old, new, message):
    assert errors(edited("plant.ftp", old, new))[0].startswith(f"plant.ftp{message}")


def test_a_value_line_that_is_cut_off(write):
    model = load(write("m.ftp", "T + IE\nENDTREE\nIMPORT\n0.1 IE"))
    assert warnings(model) == ["m.ftp:4: the last line has no end, so the file may be cut off"]


@warns_of(CERTAIN_EVENT)
def test_the_mhtgr(shared, reference):
    for name, tops in reference("mhtgr-ftap").items():
        model = load(shared / "data" / "generic-mhtgr" / "ftap" / f"{name}.ftp")
        found = {x.name: {key: getattr(x, key) for key in tops[x.name]} for x in bddfta.solve_all(model, list(tops))}
        assert found == {top: close(values, 1e-9) for top, values in tops.items()}
        with pytest.raises(ModelError, match=r"'Y\d+'"):
            probability(model, "J1")
