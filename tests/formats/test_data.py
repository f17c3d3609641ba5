from math import exp

import pytest

import bddfta
from bddfta.formats.loading import bundles, load
from bddfta.stochastic import components
from tests.expected_warnings import warns_of
from tests.formats.support import CONDITIONAL, SAMPLES, close, errors, frequencies, mef, probability, short, warnings
from tests.formats.test_mef_stochastic import BOTH, group

PLANT = SAMPLES / "plant.xml"


@pytest.mark.parametrize("name", ["plant.xml", "plant.JSInp", "plant.ftp", "plant.dft", "plant.MARD"])
def test_a_sheet_lies_over_any_model(name):
    model = load(SAMPLES / name, data=SAMPLES / "plant.csv")
    assert probability(model, "E1") == close(0.002 + 0.998 * 0.25 * (1 - 0.9 * exp(-0.072)))
    assert model.basic_events["A"].probability == components.lognormal(0.25, 3)
    assert (model.basic_events["A"].label, model.basic_events["D"].attributes) == ("Pump, main", {"location": "Café"})


@pytest.mark.parametrize(
    "text",
    [
        "name,probability\nC,0.25\nD,1.5E-3",
        "Name;Probability\nC;0,25\nD;1,5E-3\n",
        "NAME\tPROBABILITY\nC\t0,25\nD\t0,0015\n",
        'name,probability\n"C","0,25"\n"D","0,0015"\n',
        "sep=;\nPump data, revision 3;;\n;;\nBasic_Event ; Prob ;\n\n C ; 0.25 ;\n;;\n# checked\nD;0.0015;\n",
        "Probability (per demand),Event name\n25%,C\n0.15 %,D\n0.25,C\n",
    ],
)
def test_each_way_to_save_it(write, text):
    model = load(PLANT, data=write("d.csv", text))
    assert [model.basic_events[name].probability for name in "CD"] == close([0.25, 0.0015])
    assert not model.warnings


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (",,,", 1 - exp(-8.76)),
        (",100,,", 1 - exp(-0.1)),
        (",100,20,", 0.02 / 1.02 * (1 - exp(-5.1))),
        (",,,200", 1 + (exp(-0.2) - 1) / 0.2),
        (",,20,200", 0.12),
        ("tested,,,200", 0.1),
        ("Monitored,,20,", 0.02 / 1.02),
        ("periodic-test,,,1000", 1 - exp(-0.76)),
        ("2,100,,", 0.1),
        ("4,100,20,", 0.02),
        ("6,,,200", 0.1),
    ],
)
def test_each_failure_model(write, cells, expected):
    sheet = write("d.csv", f"name,rate (1/h),failure model,time [h],repair time,test interval\nC,1e-3,{cells}\n")
    assert probability(load(PLANT, data=sheet), "C") == close(expected)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("0.2,Log-normal,3,,,K", components.lognormal(0.2, 3, correlation="K")),
        (",,10,,,", components.lognormal(0.1, 10)),
        ("0.2,,,0.01,,", components.normal(0.2, 0.01)),
        ("0.25,beta,,,3,", components.beta(1, 3)),
        ("0.5,G,,,2,", components.gamma(2, 0.25)),
        ("0.25,uniform,,,0.5,", components.uniform(0, 0.5)),
        ("0.25,exponential,,,,", components.gamma(1, 0.25)),
    ],
)
def test_each_distribution(write, cells, expected):
    header = "name,probability,distribution,error factor,standard deviation,distribution parameter,correlation class"
    assert load(PLANT, data=write("d.csv", f"{header}\nC,{cells}\n")).basic_events["C"].probability == expected


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("plant.xml", "name,frequency\nLEAK,27"),
        ("plant.xml", "name,value\nleak-frequency,27"),
        ("plant.JSInp", "name,frequency (per year)\nLEAK,27"),
        ("plant.ftp", "name,frequency\nLEAK,27"),
    ],
)
def test_frequencies_and_parameters(write, name, text):
    assert frequencies(load(SAMPLES / name, data=write("d.csv", text)))["S4"] == close(27 * CONDITIONAL["S4"])


def test_a_house_event(write):
    assert probability(load(PLANT, data=write("d.csv", "name,value\nON,FALSE")), "E2") == close(0.19)


def test_a_common_cause_group(write):
    path = write("m.xml", mef(BOTH, group("beta-factor", [0.5])))
    assert probability(load(path, data=write("d.csv", "name,probability\npumps,0.2")), "top") == close(0.109)
    half = (1 - exp(-0.2)) / 2
    assert probability(load(path, data=write("d.csv", "name,rate,time\npumps[total],0.1,2")), "top") == close(
        half + (1 - half) * half**2
    )


@warns_of("no longer fails with the rest")
def test_a_member_of_a_group_leaves_it_with_a_warning(write):
    path = write("m.xml", mef(BOTH, group("beta-factor", [0.5])))
    model = load(path, data=write("d.csv", "name,probability,room\na,0.3,R1\npumps,0.2,\nb,,R2"))
    assert probability(model, "top") == close(0.3 * (1 - 0.9 * 0.9))
    assert [model.event(x).attribute("room") for x in "ab"] == ["R1", "R2"]
    assert "no longer fails with the rest" in warnings(model)[0]


@pytest.mark.parametrize(("name", "value"), [("C", "true"), ("D", "false"), ("E1", 0.3), ("ON", 0.5), ("A", "ignore")])
def test_a_row_means_what_a_setting_means(write, name, value):
    model = load(PLANT, data=write("d.csv", f"name,value\n{name},{value}"))
    with warns_of("is a gate, whose logic|is a house event", when=isinstance(value, float)):
        assert frequencies(model) == close(frequencies(bddfta.what_if(load(PLANT), {name: value})))
    assert bool(model.warnings) == isinstance(value, float)


def test_later_sheets_win_and_attributes_keep_their_spelling(write):
    sheets = [write("1.csv", "name,value,LOCATION\nA,0.3,Yard"), write("2.csv", "name,value\nA,0.4")]
    event = load(PLANT, data=sheets).basic_events["A"]
    assert (event.probability, event.attributes) == (0.4, {"location": "Yard"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "name,value\nleak-frequncy,1",
            ":2: the model uses no event or parameter 'leak-frequncy'; did you mean 'leak-fr",
        ),
        ("C,0.1\nD,0.2", ": there is no header row with a column 'name'"),
        ("name,probabilty\nC,0.1", ":1: the column 'probabilty' is not known; did you mean 'probability'?"),
        ("name,rate (1/km)\nC,0.1", ":1: the column 'rate (1/km)': '1/km' is not a unit of the rate"),
        ("name,prob,Probability\nC,0.1,0.2", ":1: the column 'probability' is given twice"),
        ("name,probability\nC,0,1", ":2: '0,1' is either two cells or one number; write a decimal point"),
        ("name,probability\nC,0.1,x", ":2: this row has 3 cells, and the header 2"),
        ("name;rate;time\nC;1e-5;8.760", ":2: the time '8.760' may be 8760 or 8.76"),
        ('name,rate,time\nC,0.001,"8,760"', ":2: the time '8,760' may be 8760 or 8.76"),
        ('name,probability,label\nC,0.1,"Pump\nD,0.2,Valve', ":2: broken CSV: a quotation mark is never closed"),
        ("name,probability\nC,#DIV/0!", ":2: the probability '#DIV/0!' is not a number"),
        ("name,probability\nC,1.5", ":2: basic event 'C': the probability is 1.5, but must be in [0, 1]"),
        ("name,probability\nC,0.1\nC,0.2", ":3: 'C' has two different rows; first at d.csv:2"),
        ("name,probability\n,0.1", ":2: this row has no name"),
        ("name,value,ef\nON,true,3", ":2: 'ON': it is true, so its error factor would be lost"),
        ("name,probability,rate\nC,0.1,0.1", ":2: 'C': it has both a probability and a rate"),
        ("name,probability,time\nC,0.1,24", ":2: 'C': it takes a plain value here, so the time would be lost"),
        ("name,rate,failure model\nC,0.1,tested", ":2: 'C': the failure model 'tested' needs a test interval"),
        ("name,rate,time,test interval\nC,1e-5,24,720", ":2: 'C': the failure model 'tested' has no use for a time"),
        ("name,value,distribution\nC,0.1,cauchy", ":2: 'C': the distribution 'cauchy' is not one of lognormal"),
        (
            "name,value,distribution,sd\nC,0.1,lognormal,3",
            ":2: 'C': the distribution 'lognormal' takes one of the columns",
        ),
        ("name,error factor\nB,3", ":2: 'B': its value in the model is no plain number"),
    ],
)
def test_each_error(write, text, message):
    (found,) = errors(PLANT, data=write("d.csv", text))
    assert found.startswith(f"d.csv{message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,Q\nC,0.2", "d.csv:1: the column 'Q' holds numbers, but is read as an attribute and changes no value"),
        ("name,probability\nC,", "d.csv:2: 'C' has no value here, and keeps that of the model"),
        ("name,probability", "d.csv:1: there are no rows under the header"),
    ],
)
def test_each_warning(write, text, message):
    assert warnings(load(PLANT, data=write("d.csv", text))) == [message]


def test_a_batch_collects_the_rows_of_other_models(write):
    unused = []
    model = bundles([PLANT])[0].load([write("d.csv", "name,value\nleak-frequncy,1\nC,0.3\nPUMP,0.1")], unused)
    assert model.basic_events["C"].probability == 0.3
    assert [short(problem) for problem in unused] == [
        "d.csv:2: the model uses no event or parameter 'leak-frequncy'; did you mean 'leak-frequency'?",
        "d.csv:4: the model uses no event or parameter 'PUMP'",
    ]
