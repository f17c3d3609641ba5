"""Units, mean lives and workbooks: a number in a sheet counts as it was meant, or the user is told."""

import io
from math import exp

import openpyxl
import pytest

import bddfta
from bddfta.formats.data.units import parse_unit
from bddfta.formats.loading import load
from bddfta.model.caveats import Caveat
from bddfta.stochastic import components
from tests.expected_warnings import warns_of
from tests.formats.support import (
    CONDITIONAL,
    SAMPLES,
    close,
    data,
    errors,
    frequencies,
    gate,
    mef,
    number,
    probability,
    tree,
    use,
    warnings,
)

PLANT = SAMPLES / "plant.xml"


@pytest.mark.parametrize(
    "text",
    [
        "name,MTBF\nC,100000",
        "name,MTTF [h]\nC,1e5",
        f"name,MTBF in years\nC,{1e5 / 8760}",
        f"name,mtbf,unit\nC,{1e5 / 24},days",
        "name,FIT\nC,10000",
        f"name,MTBF,unit\nC,{1e5 / 8760},a",
        "name;MTBF\nC;100 000",
        'name,MTBF\nC,"100,000.0"',
        "name,rate,time,label\n,[1/yr],days,-\nC,0.0876,365,",
        "name,FIT rate\nC,10000",
        "name,λ (FIT)\nC,10000",
        "name,Failure rate (per 10^6 h)\nC,10",
        "name,failures per million hours\nC,10",
        "name,rate [1E-6/h]\nC,10",
        "name,rate_per_year\nC,0.0876",
        "name,rate/yr\nC,0.0876",
        "name;rate;Units\nC;0,0876;1/a",
        "name,rate,unit\nC,0.0876,year",
        "name,value,unit\nC,1e-5,per hour",
        "name,value,unit\nC,10000,FIT",
        "name,rate\nC,0.0876 / yr",
        "name,rate,MTBF,FIT\nC,1e-5,100000,10000",
        "name,rate,unit,time,unit\nC,10,fpmh,12,months",
        "name,time unit,rate unit,rate,time\nC,years,hours-1,1e-5,1",
        "name,rate (1/h),time,unit\nC,1e-5,365,days",
        "name,rate,unit\nC,1e-5,Unit 2",
        "#,name,rate,failure mode\n1,C,1e-5,fails to run",
    ],
)
def test_each_way_to_write_one_rate(write, text):
    model = load(PLANT, data=write("d.csv", text))
    assert probability(model, "C") == close(1 - exp(-0.0876))
    assert not model.warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,probability (%)\nC,2", 0.02),
        ("name,rate,unit\nC,0.02,per demand", 0.02),
        ("name,value,unit\nC,20,ppm", 2e-5),
        ("name,probability,demands\nC,0.1,3", 0.271),
        ("name,shape,scale (years)\nC,2,2", 1 - exp(-0.25)),
        ("name,MTBF,MTTR,unit\nC,1000,20,h", 0.02 / 1.02),
        ("name,rate,repair rate\nC,1e-3,0.05", 0.02 / 1.02),
        ("name,rate,test interval (months),failure model\nC,1e-5,3,tested", 1e-5 * 2190 / 2),
    ],
)
def test_other_columns_that_bear_on_a_value(write, text, expected):
    with warns_of("its rate has no unit", when="(months)" in text):
        assert probability(load(PLANT, data=write("d.csv", text)), "C") == close(expected)


def test_a_spread_is_converted_with_its_mean(write):
    value = load(PLANT, data=write("d.csv", "name,FIT,sd\nC,100,10")).basic_events["C"].probability
    assert value == components.exponential(components.normal(1e-7, 1e-8))


@pytest.mark.parametrize(
    "text",
    [
        "name,frequency (1/h)\nLEAK,1e-3",
        "name,value,unit\nLEAK,8.76,per year",
        "name,rate,unit\nLEAK,1e-3,/h",
        "name,value,unit\nleak-frequency,0.73,per month",
    ],
)
def test_a_frequency_is_converted_to_years(write, text):
    assert frequencies(load(PLANT, data=write("d.csv", text)))["S4"] == close(8.76 * CONDITIONAL["S4"])


@pytest.mark.parametrize(("unit", "expected"), [("", 1e-5), ("hours-1", 1e-5), ("years-1", 0.0876), ("fit", 1e4)])
def test_a_parameter_gets_its_own_unit(write, unit, expected):
    stated = f'unit="{unit}"' if unit else ""
    path = write("m.xml", mef(data(f'<define-parameter name="l" {stated}>{number(1)}</define-parameter>')))
    assert load(path, data=write("d.csv", "name,MTBF\nl,100000")).parameters["l"].value == close(expected)


def test_a_frequency_makes_an_initiator(write):
    path = write("m.xml", mef(tree(gate("top", f"<or><and>{use('i', 'a')}</and><and>{use('j', 'b')}</and></or>"))))
    model = load(path, data=write("d.csv", "name,frequency,probability\ni,3,\nj,0.5,\na,,0.1\nb,,0.2"))
    assert bddfta.solve(model).frequency == close(3 * 0.1 + 0.5 * 0.2)
    assert not model.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,rate,unit\nC,1e-5,per fortnight", "2: 'per fortnight' is not a unit of the rate"),
        ("name,rate,unit\nC,1e-5,/d", "2: '/d' is not a unit of the rate"),
        ("name,rate per mile\nC,1e-5", "1: the column 'rate per mile': 'per mile' is not a unit of the rate"),
        ("name,probability,unit\nC,1e-5,per hour", "2: 'per hour' is not a unit of the probability"),
        ("name,rate (1/h),unit\nC,1e-5,per year", "2: the rate is stated in two units"),
        ("name,MTBF,MTTR,unit\nC,10,8,years", "2: the unit may be that of the mtbf or the repair time"),
        ("name,rate,MTBF\nC,1e-5,1000", "2: two columns give the rate, and disagree"),
        ("name,MTBF\nC,0", "2: the mtbf must be positive"),
        ("name;MTBF\nC;100.000", "2: the mtbf '100.000' may be 100000 or 100"),
        ("name,value,unit\nC,1000,hours", "2: 'C': its value is a time"),
        ("name,rate\nLEAK,0.1", "2: 'LEAK': it is an initiator, so give it a frequency"),
        ("name,rate,demands\nC,0.1,3", "2: 'C': the failure model 'tested' needs"),
        ("name,shape\nC,2", "2: 'C': the failure model 'weibull' needs a scale"),
    ],
)
def test_what_is_unclear_is_refused(write, text, message):
    (found,) = errors(PLANT, data=write("d.csv", text))
    assert found.startswith(f"d.csv:{message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,rate,quantity\nC,1e-5,4", "the column 'quantity' holds numbers"),
        ("# All rates in FIT\nname,rate\nC,1e-3", "though a line above the table says 'FIT'"),
        ("name,life\nC,10 years", "the column 'life' holds numbers"),
        ("name,probability,state\nC,0.1,failed", "the column 'state' is read as an attribute"),
        ("name,rate,unit,test interval\nC,0.1,per year,1", "its test interval has no unit, and is taken as hours"),
        ("name,rate,unit\nC,0.1,per year\nD,1e-5,", "'D': its rate has no unit, unlike others here"),
    ],
)
def test_what_may_be_misread_is_a_caveat(write, text, message):
    (found,) = load(PLANT, data=write("d.csv", text)).warnings
    assert isinstance(found, Caveat) and message in found.message


@pytest.mark.parametrize(
    ("written", "size"), [("h⁻¹", 1), ("per 10⁶ hours", 1e-6), ("x1e-9/h", 1e-9), ("/ry", 1 / 8760), ("min", 1 / 60)]
)
def test_units(written, size):
    assert parse_unit(written).size == close(size)


def workbook(merged=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_a_workbook(write):
    content = workbook(
        Cover=[["Pump data"], ["Revision", 3]],
        Demands=[["Table 1"], [], [None, "Name", "Value", "Room"], [None, "A", 0.25, 101], [None, "ON", False]],
        Places=[["name", "label"], ["A", "Pump,\nmain"]],
        Rates=[["name", "rate", "unit"], ["C", 1.234, "per year"], ["D", 2, None]],
        merged=["C2:C3"],
    )
    model = load(PLANT, data=write("d.xlsx", content))
    assert [probability(model, x) for x in "ACD"] == close([0.25, 1 - exp(-1.234), 1 - exp(-2)])
    assert (model.basic_events["A"].label, model.basic_events["A"].attributes["Room"]) == ("Pump, main", "101")
    assert (model.house_events["ON"].state, model.warnings) == (False, [])


def test_a_percentage_in_a_workbook_counts_once(write):
    book = openpyxl.load_workbook(io.BytesIO(workbook(One=[["name", "probability (%)"], ["C", 0.07], ["D", 7]])))
    book["One"]["B2"].number_format = "0.0%"
    book.save(path := write("d.xlsx", b""))
    assert [probability(load(PLANT, data=path), x) for x in "CD"] == [0.07, 0.07]


def test_errors_in_a_workbook_name_the_sheet_and_the_row(write):
    content = workbook(One=[["name", "value"], [], ["C", "=0.1*2"]], Two=[["name", "value"], ["D", "#N/A"]])
    assert errors(PLANT, data=write("d.xlsx", content)) == [
        "d.xlsx[One]:3: the value '=0.1*2' is not a number; a formula needs its result, so open and save the workbook",
        "d.xlsx[Two]:2: the value '#N/A' is not a number",
    ]


def test_a_sheet_of_numbers_that_is_not_read(write):
    content = workbook(One=[["name", "value"], ["C", 0.2]], Two=[["component", "q"], ["D", 0.3]])
    assert warnings(load(PLANT, data=write("d.xlsx", content)))[0].startswith("d.xlsx[Two]: this sheet holds numbers")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("d.xlsx", workbook(One=[["name", "value"]])[:-50], "damaged or cut off"),
        ("d.xls", b"\xd0\xcf\x11\xe0" + bytes(100), "save it as .xlsx or CSV"),
    ],
    ids=["cut off", "old"],
)
def test_a_workbook_that_cannot_be_read(write, name, content, message):
    assert message in errors(PLANT, data=write(name, content))[0]
