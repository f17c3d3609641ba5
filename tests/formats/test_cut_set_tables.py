"""Cut sets as tables and reports lay them out. Most are A B and C, of the probability 1 - 0.98 * 0.99."""

import pytest

import bddfta
from bddfta.formats.loading import load
from tests.formats.support import close, errors, mef, warnings
from tests.formats.test_mef_stochastic import BOTH, group
from tests.formats.test_sheet_units import workbook
from tests.formats.test_workbooks import book, merged, sheet

UNION = 0.0298
TREE = "TOP = A and B or C\nA = 0.1\nB = 0.2\nC = 0.01"
XFTA = "variable\tTOP\nsource-handle\tBDT\ntime\t0\n"
XFTA_SUM = f"{XFTA}rare-event-approximation\t0.03\n"


@pytest.fixture
def read(write):
    return lambda content: load(write("s.csv", content), values=write("t.txt", TREE))


@pytest.mark.parametrize(
    "content",
    [
        "No,Probability,Cut set\n1,0.02,A\n,,B\n2,0.01,C",
        "No,Order,Cut set,Probability\n1.0,2.0,A,0.02\n,,B,\n2.0,1.0,C,0.01",
        "Cut set,Event,Probability\n1,A,0.02\n1,B,0.02\n2,C,0.01",
        "#,Prob/Freq,Total %,Cut Set,Description\n1,2E-2,67,,\n,0.1,,A,PUMP A\n,0.2,,B,PUMP B\n2,1E-2,33,,\n,0.01,,C,",
        "Cut set,Events,Probability\n1,A B,0.02\n2,C,0.01",
        "MCS,Event 1,Event 2,Order\nCS-1,A,B,2\nCS-2,C,,1",
        "Cut set,Events,Probability\nA B,2,0.02\nC,1,0.01",
        "events,probability\nA B,0.02\nC,0.01\nTotal,0.03",
        "events,probability\nGrand total,0.0298\nA B,0.02\nC,0.01",
        "No,events,probability\n1,A B,0.02\n2,C,0.01\nSum,,0.03",
        "No,events,probability\n1,A B,0.02\n2,C,0.01\n,,0.03",
        "gate,events\nTOP,A B\n,C",
        "Rank,Probability,Events\n1,0.02,A\n,,B\n2,0.01,C",
        "Item,Events,Probability\n1,A,0.02\n1,B,0.02\n2,C,0.01",
        "Rank,Events\n1,A B\n1,C",
        ",events,probability,FV\n0,A B,0.02,0.66\n1,C,0.01,0.33",
        "events,component,train,reviewer\nA B,A,C,JK\nC,C,B,MM",
        "events,probability\nA B,0.02\nC,0.01\nΣ,0.03",
        "0.02 A B\n0.01 C\n-----\n0.03",
        "| the likeliest sets\nC,\nA,B",
        "TOP:\n  A B\n  C",
        "A * B +\n  C",
        book(sheet(["rank", "events", "prob"], [1, "A", 0.02], [None, "B"], [2, "C", 0.01], after=merged("A2:A3"))),
        "No,events\n1,A B\n2,C,C",
        "ID,Prob,MCS,\n1,0.02,A,B\n2,0.01,C,",
        ", Fault Tree/CS#, Prob./Freq., Total %, Cut Sets\nTOP, 2.980E-2, 100%, Displaying 2 of 2 cut sets\n"
        "1, 2.000E-2, 67.11%, A,  B\n2, 1.000E-2, 33.56%, C\n, , , ,",
        "A B 0.02\nC 0.01\nTotal: 0.03",
        workbook(One=[["ID", "Prob", "MCS"], [1, 0.02, "A", "B"], [2, 0.01, "C"]]),
        book(sheet(["probability", "events"], [0.02, "A"], [None, "B"], [0.01, "C"], after=merged("A2:A3"))),
        f"{XFTA_SUM}1\t2\t0.02\t0.67\t0\tA\tB\n2\t1\t0.01\t0.33\t0\tC",
        f"{XFTA}2\t0.02\tA\tB\n1\t0.01\tC",
        f"{XFTA}1\t0.01\tC\n2\t0.02\tA\tB",
        f"{XFTA_SUM}0.02\t0.67\tA\tB\n0.01\t0.33\tC",
        f"{XFTA_SUM}1\t0.666667\tA\tB\n2\t0.333333\tC",
        f"{XFTA}rare-event-approximation\t0\n1\t0\t0\tC\n2\t0\t0\tA\tB",
        f"{XFTA}2\tA\tB\n1\tC",
        f"{XFTA}A\tB\nC",
        f"Results of the cooling tree\n{XFTA}1\t0.02\tA\tB\n2\t0.01\tC",
        f"{XFTA}1\t0\t0\tC\n2\t0\t0\tA\tB".replace("\t", ";"),
        "1\t0\t0\tC\n2\t0\t0\tA\tB",
        "2\t0.01\t0.33\tC\n1\t0.02\t0.67\tA\tB",
    ],
    ids=lambda content: content[-30:] if isinstance(content, str) else "workbook",
)
def test_each_layout(read, content):
    model = read(content)
    assert (len(model.tops), model.warnings) == (1, [])
    assert bddfta.solve(model).probability == close(UNION)


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("figures", ["time\tQ\n0\t0.0298", "event\tMIF\nA\t0.0298", "1\tA\t0.1\t0.0298"])
def test_other_results_of_xfta_in_the_same_file(read, place, figures):
    other = f"variable\tTOP\nsource-handle\tBDT\nquantification-method\tPUB\n{figures}\n"
    sets = f"{XFTA_SUM}1\t0.02\t0\tA\tB\n2\t0.01\t0\tC\n"
    model = read(other + sets if place == "before" else sets + other)
    with pytest.warns(bddfta.ModelWarning, match="0.0298' is not read"):
        assert (model.tops, bddfta.solve(model).probability) == (["TOP"], close(UNION))


@pytest.mark.parametrize(
    "text", ["1 0.02 0.67 11 12\n2 0.01 0.33 13", "1 0.02 11 12\n2 0.01 13", "1 2 0.02 0.67 11 12\n2 1 0.01 0.33 13"]
)
def test_events_that_are_numbers(write, text):
    model = load(write("s.txt", text), data=write("d.csv", "name,value\n11,0.1\n12,0.2\n13,0.01"))
    assert (bddfta.solve(model).probability, model.warnings) == (close(UNION), [])


def test_the_empty_set_of_xfta(read):
    (gate,) = read(f"{XFTA}rare-event-approximation\t1\n1\t0\t1\t1").gates.values()
    assert gate.formula is True


def test_common_cause_events_of_xfta(write):
    whole = write("m.xml", mef(BOTH, group("beta-factor", [0.5])))
    model = load(write("s.txt", "1\t0.005\t0.99\tpumps-11\n2\t2.5e-05\t0.01\ta\tb"), values=whole)
    assert (bddfta.solve(model).probability, model.warnings) == (close(0.005 + 0.995 * 0.005**2), [])
    assert "is a common cause event" in errors(write("s.txt", "1\t0.005\t1\tpumps-10"), values=whole)[0]


@pytest.mark.parametrize(
    "text", ["ID,Prob,Cut Set\n1,0.02,MAIN PUMP,BUS\n2,0.03,TANK LEAKS", "MAIN PUMP,BUS\nTANK LEAKS"]
)
def test_blanks_in_names(write, text):
    values = write("d.csv", "name,probability\nMAIN PUMP,0.1\nBUS,0.2\nTANK LEAKS,0.03")
    assert bddfta.solve(load(write("s.csv", text), data=values)).probability == close(0.0494)
    assert bddfta.solve(load(write("s.csv", "TANK LEAKS\nBUS"), data=values)).probability == close(0.224)


def test_an_event_that_is_called_total(write):
    model = load(
        write("s.csv", "events,probability\nA,0.1\nTOTAL,0.1"),
        values=write("t", "T = A or TOTAL\nA = 0.1\nTOTAL = 0.1"),
    )
    assert bddfta.solve(model).probability == close(0.19)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "events,probability\nA,0.02\nB,0.2\nC,0.5",
            "2: the figure of the set 'A' is 0.02, but the product of its events is 0.1, and 1 more",
        ),
        ("0.02 A B\n0.5 C", "2: the figure of the set 'C' is 0.5"),
        ("events,frequency\nA B,3", "2: the figure of the set 'A B' is 3"),
        ("events,probability\nA,0.1\nB,", "3: this row has no figure, and is taken as a set of its own"),
        ("No,events,probability\n1,A,0.1\n,B,0.2", "3: this row has a figure but no number"),
        ("No,events\n1,A\n,B", "2: these 2 rows are taken as the one set 'A B'"),
        (
            "events,probability\nA B,0.02\nC,0.01\nTotal,0.05",
            "4: the total here is 0.05, but the figures of the sets sum to 0.03",
        ),
        (f"{XFTA}rare-event-approximation\t0.04\n1\t0.01\t0\tC", "4: the total here is 0.04"),
        ("events,probability\nA B,0.02\nSubtotal,0.02\nC,0.01\nTotal,0.03", "3: 'Subtotal' is taken as a total row"),
        ("Name,events\nCS1,A\n,B\nCS2,C", "2: these 2 rows are taken as the one set 'A B'"),
        ("No,events\n1,C\n1,A B", "3: this row has the number of the one above, but is taken as a set of its own"),
        ("Set,events\n1,A*B\n1,C", "3: this row has the number of the one above, but is taken as a set of its own"),
        ("events,share\nA,67%\nB,\nC,33%", "3: this row has no figure, and is taken as a set of its own"),
        ("events,description\nA,pump\nB,pump\n,\nC,tank", "5: each row is taken as a set of its own"),
        ("event 1,event 2 name\nA,B\nC,", "1: the column 'event 2 name' is not read; it holds 'B'"),
        ("A\n  B\nC", "2: this line may go on with the one above"),
        ("A,\nB\nC", "2: this line may go on with the one above"),
        ("A * B\n| C", "2: 'C' is not read"),
        ("A B\n#2 C", "2: 'C' is not read"),
        ("order,events\n3,A B", "2: the order is 3, but 2 events are read"),
        ("events,negated\nA,B", "1: the column 'negated' is not read; it holds 'B'"),
        ("events,,probability\nA,B,0.1", "2: 'B' is in a column that has no title"),
        ("1\t0.02\t1\tA\tB\nC", "2: 'C' is not read"),
        ("1. A\n   B\n2. C", "2: this line has no figure or number, and is taken as a set of its own"),
        ("0.03 A*B + C", "1: this line has several sets, so its figure is not read"),
        (
            ",CS#,Prob,Cut Sets\nTOP,0.03,Displaying 1 of 2 cut sets\n1,0.01,C",
            "2: the file lists only 1 of the 2 cut sets",
        ),
    ],
    ids=range(26),
)
def test_what_is_reported(read, text, message):
    assert warnings(read(text))[0].startswith(f"s.csv:{message}")


def test_a_name_with_a_blank_that_may_be_two(write):
    assert warnings(load(write("s.csv", "No,events\n1,A B\n2,A*C\n3,B")))[0].startswith(
        "s.csv:2: 'A B' is taken as one"
    )


def test_a_total_of_another_name(write):
    found = warnings(load(write("s.csv", "events,probability\nA,0.1\nB,0.2\nGesamt,0.3")))
    assert found[0] == "s.csv:4: 'Gesamt' is taken as a cut set; if it is a total row, delete it"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Cut set,Probability,Note\nA,0,1", "2: '0,1' is either two cells or one number"),
        ("Cut set,Events\nA B,C", "1: the events may be in the column 'Cut set' or in 'Events'"),
        ("No,events,probability\n1,A,0.1\n1,B,0.2", "3: two rows have the number 1 and different figures"),
        ("1\t3\t0.02\tA\tB\n2\t1\t0.01\tC", "1: the order is 3, but 2 events are listed"),
        ("2\t0.02\tA\tB\n2\t0.01\tA\n1\t0.01\tC", "3: the first number may be a rank"),
    ],
)
def test_what_has_two_readings_is_refused(write, text, message):
    assert errors(write("s.csv", text))[0].startswith(f"s.csv:{message}")
