import csv
import io
import json
from math import comb

import pytest

import bddfta
from bddfta.report.layout import interval

NAME = '=HYPERLINK("x"), [bold]<b>\x1b[2J'


@pytest.fixture
def awkward(tmp_path):
    bddfta.save(
        bddfta.Gate("@TOP", bddfta.BasicEvent(NAME.replace("\x1b", "\x9b"), 0.5) & bddfta.BasicEvent("b", 0.5)),
        tmp_path / "m.xml",
    )
    return tmp_path / "m.xml"


def test_names_stay_text_in_csv_and_on_a_terminal(command, awkward):
    rows = list(csv.DictReader(io.StringIO(command("importance", awkward, "--sort", "name", "--format", "csv")[1])))
    assert (rows[0]["name"], rows[0]["event"][:26]) == ("'@TOP", "'" + NAME[:25])
    text = command("importance", awkward)[1]
    assert NAME.replace("\x1b", "\\x9b") in text


def test_a_count_beyond_64_bits_is_an_exact_json_integer(command, tmp_path):
    bddfta.save(bddfta.at_least(40, *(bddfta.BasicEvent(f"e{i}", 0.1) for i in range(90))), tmp_path / "m.xml")
    (result,) = json.loads(command("cutsets", tmp_path / "m.xml", "--format", "json")[1])["results"]
    assert (result["count"], result["by_order"], len(result["sets"])) == (comb(90, 40), {"40": comb(90, 40)}, 20)


def test_bounds_are_rounded_outwards():
    assert interval(2 / 3, 2 / 3 + 1e-12) == "6.666666666e-01 to 6.666666667e-01"
    assert interval(1 / 3, 1 / 3) == "3.333333333e-01 to 3.333333334e-01"
