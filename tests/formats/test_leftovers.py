"""What a table or a typed tree holds beside its data is read rightly, reported, or plainly prose."""

from math import exp, expm1

import pytest

import bddfta
from bddfta.errors import ModelError
from bddfta.formats.data.cases import read_cases
from bddfta.formats.loading import bundles, load
from bddfta.formats.text import read_source
from tests.expected_warnings import warns_of
from tests.formats.support import close, errors, probability, warnings
from tests.formats.test_sheet_units import workbook
from tests.formats.test_workbooks import book, sheet, styled

TREE = "TOP = A or pump\nA = 0.1\npump = 0.2\n"


@pytest.fixture
def with_data(write):
    return lambda content: load(write("t.txt", TREE), data=write("d.csv", content))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,type,value\npump,probability,0.2\nA,rate,1e-5", 1 - exp(-0.0876)),
        ("name,shape,scale,shift\nA,2,1000,7760", 1 - exp(-1)),
        ("name,shape,scale (h),location parameter (days),time (h)\nA,2,1000,10,740", 1 - exp(-0.25)),
        ("name,shape,scale,t0,probability\nA,2,8760,0,\npump,,,0,0.2", 1 - exp(-1)),
        ("name,shape,scale,shift\nA,2,8760,night", 1 - exp(-1)),
        ("name,probability,shift in charge\nA,0.3,night", 0.3),
        ("name,availability\nA,99.95%", 0.0005),
        ("name,availability (%)\nA,99.9999999", 1e-9),
        ("name,availability,unavailability\nA,0.9995,5e-4", 0.0005),
        ("name,probability,room\nA,0,101\npump,0.2,102", 0),
        ("name,type,probability,rate,room\nA,probability,0.3,,101.0\npump,rate,,1e-5,", 0.3),
        ("PSA 2024\nChecked,MM\nAnnual update\nExported at 10:30\nname,rate,time\nA,1e-5,24", 1 - exp(-24e-5)),
        ("Unit: A\nname,rate,time,component,source\nA,1e-5,24,FIT-101,annual report", 1 - exp(-24e-5)),
        ("name,probability,type,redundancy\nA,0.3,per demand,none", 0.3),
        ("DRAFT\n12-MAY-2024\nIEC 61508\nname,probability,type,note\nA,0.3,tested,once per month", 0.3),
        ("name,time,rate\nA,24,1E-5", 1 - exp(-24e-5)),
        ("name,FIT,time\nA,100,24", -expm1(-24e-7)),
        ("Pump data\nRevision,3\nDate,2024-05-01\nSee Table 3.2 of the report\nname,probability\nA,0.3", 0.3),
        ("COOLING WATER\nRates are per hour, and times in hours\nname,rate,time\nA,1e-5,24", 1 - exp(-24e-5)),
        ("Times are in days\nname,rate (1/h),time (days)\nA,1e-5,1", 1 - exp(-24e-5)),
        ("name,probability\n# checked by the second shift, in the last years\nA,0.3", 0.3),
        ("name,probability,system,train,comment\nA,0.3,TOP,A,tested every 3 months", 0.3),
        ('name,probability,label\nA,0.3,"Main pump,\nnorth side"', 0.3),
    ],
)
def test_what_is_read_without_a_word(with_data, text, expected):
    model = with_data(text)
    assert (probability(model, "A"), model.warnings) == (close(expected), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Times are in days\nname,rate,time\nA,1e-4,30", "1: a time without a unit is taken as hours, though a line"),
        ("All figures in %\nname,probability\nA,0.5", "1: a probability without a unit is taken as a fraction"),
        ("Multiply all the rates by 1E-6\nname,rate\nA,1e-3", "1: a rate without a unit is taken as per hour"),
        ("# rates in 1E-6/h\nname,rate\nA,1e-3", "1: a rate without a unit is taken as per hour"),
        ("name,rate\nA,1e-3\n# per year", "3: a rate without a unit is taken as per hour, though this line says"),
        ("Mission time: 24 h\nname,rate\nA,1e-4", "1: 'Mission time: 24 h' stands above the header"),
        ("Mission time: 24\nname,rate\nA,1e-4", "1: 'Mission time: 24' stands above the header"),
        ("Time unit,d\nname,rate,time\nA,1e-4,30", "1: a time without a unit is taken as hours"),
        ("The unit of time is the day.\nname,rate,time\nA,1e-4,30", "1: a time without a unit is taken as hours"),
        ("Annual rates\nname,rate\nA,1e-4", "1: a rate without a unit is taken as per hour"),
        ("Values are percentages\nname,probability\nA,0.5", "1: a probability without a unit is taken as a fraction"),
        ("Failures per hour\nname,probability\nA,1e-5", "1: a probability without a unit is taken as a fraction"),
        ("All values are failure rates\nname,value\nA,1e-5", "1: a value without a unit is taken as it is written"),
        ("name,type,value\nA,reliability,0.99", "1: the column 'type' is read as an attribute"),
        ("name,type,rate\nA,on demand,1e-5", "1: the column 'type' holds units"),
        ("name,probability,rate,note\nA,1e-5,,per hour\npump,,1e-5,", "1: the column 'note' holds units"),
        ("pump,0.5\nname,probability\nA,0.3", "1: 'pump, 0.5' stands above the header"),
        ("pump\nname,probability\nA,0.3", "1: 'pump' stands above the header"),
        ("name,probability\nA,0.3\n#pump,0.5", "3: '#pump, 0.5' is not read, since a row that starts with '#'"),
        ("name,probability,label\nA,0,5", "2: 'A': the comma before its label is taken as a separator"),
        ("name,probability,ef\nA,0.1,3\npump,0.5,\nname,probability,ef\n#2,0.1,3", "5: '#2, 0.1, 3' is not read"),
        ("name,probability,depends on\nA,0.3,pump", "1: the column 'depends on' holds the name 'pump'"),
        ("name,probability,number of trains\nA,0.3,2", "1: the column 'number of trains' holds numbers"),
        ("name,probability,kind\nA,1e-5,rate", "1: the column 'kind' is read as an attribute"),
        ("name,rate,type\nA,1e-5,repairable", "1: the column 'type' is read as an attribute"),
        ("name,rate,time,basis\nA,1e-5,30,days", "1: the column 'basis' holds units"),
        ("name,shape,scale,location\nA,2,1000,500", "2: 'A': its location is taken as a place; if it is the shift"),
        ('name,probability,label\nA,0.3,"Pipe\npump,0.5,Valve 2"', "2: a quotation mark here makes 'pump,0.5,Valve 2'"),
        ("name,room\nA,R1\n\nname,room,probability\nA,R2,0.3", "5: 'A' has its room at d.csv:2, so 'R2' is not read"),
    ],
)
def test_what_is_reported(with_data, text, message):
    (found,) = warnings(with_data(text))
    assert found.startswith(f"d.csv:{message}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,probability,label\nA,0,05", "2: '0,05' is either two cells or one number"),
        ("name,rate,time\nA,1,5E-5", "2: '1,5E-5' is either two cells or one number"),
        ("name,rate,time,label\nA,1e-5,1,05", "2: '1,05' is either two cells or one number"),
        ("name;rate;time\nA;1e-5;8.760h", "2: the time '8.760' may be 8760 or 8.76"),
        ("name;mtbf;time\nA;1.000.000;8.760", "2: the time '8.760' may be 8760 or 8.76"),
        ("name;probability\nA;1.000 ppm", "2: the probability '1.000' may be 1000 or 1"),
        ("name,probability\nA,+10%", "2: '+10%' may be the value or a change of it"),
        ("name,availability\nA,99.95", "2: 'A': its availability is 99.95, but must be in [0, 1]"),
        ("name,availability,probability\nA,0.9,0.2", "2: 'A': its availability is not 1 minus its probability"),
        ("name,availability,ef\nA,0.9,3", "2: 'A': an availability takes no error factor"),
        ("name,shape,scale,shift,rate\nA,,,5,1e-5", "2: 'A': the failure model"),
    ],
)
def test_what_has_two_readings_is_refused(write, text, message):
    (found,) = errors(write("t.txt", TREE), data=write("d.csv", text))
    assert found.startswith(f"d.csv:{message}")


def test_a_unit_does_not_hide_the_number_beside_it(with_data):
    unit, number = warnings(with_data("pump (per year),0.5\nname,rate\nA,1e-5"))
    assert "says 'per year'" in unit and "0.5' stands above the header" in number


def test_the_history_of_a_workbook_is_prose(with_data):
    history = [["Rev", "Author", "Change"], [1, "JK", "First issue"], [1.1, "MM", "New pumps"]]
    assert with_data(workbook(Data=[["name", "value"], ["A", 0.3]], History=history)).warnings == []
    other = [["Component", "Number"], ["pump", 0.5]]
    (found,) = warnings(with_data(workbook(Data=[["name", "value"], ["A", 0.3]], Other=other)))
    assert found.endswith("so it is not read: 'pump', '0.5'")


def test_the_name_of_a_sheet_may_state_a_unit(with_data):
    (found,) = warnings(with_data(workbook(**{"Rates per year": [["name", "rate"], ["A", 1e-3]]})))
    assert "though the name of the sheet says 'per year'" in found


@pytest.mark.parametrize(
    "text",
    [
        "Cooling tree\n============\nTOP = A or B\nA = 0.1\nB = 0.2",
        "TOP =\n  A or B\nA = 0.1\nB = 0.2",
        "TOP = A\n  or B\nA = 0.1\nB = 0.2",
        "TOP = 4.16KV-BUS or B\n4.16KV-BUS = 0.1\nB = 0.2",
        "TOP = A or B\nA = 0.1#pump\nB = 0.2  # tested yearly",
        "TOP = 1.1 or 1.2\n1.1 = 0.1\n1.2 = 0.2",
        "TOP = G or B\nG = 4.16A\n4.16A = 0.1\nB = 0.2",
        "# Figures of 2.5 years\nTOP = A or B  # the top\nA = 0.1  # was 0.3\nB = 0.2",
        "name,type,Input 1,Input 2 (optional),probability\nTOP,or,A,B,\nA,,,,0.1\nB,,,,0.2",
        "name,type,k,inputs,probability\n,,,,(%)\nTOP,vote,1.0,A B,\nA,,,,10\nB,,,,20",
        "name,type,parent,parent 2,probability\nTOP,or,,,\nA,,TOP,,0.1\nB,,,TOP,0.2",
    ],
)
def test_typed_trees_that_are_read_without_a_word(write, text):
    model = load(write("t.txt", text))
    assert (probability(model, "TOP"), model.warnings) == (close(0.28), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{TREE}B = 0.3\nON = true", "4: no gate has 'B', 'ON' as an input"),
        (f"{TREE}P: up -> down = 0.1", "4: no gate has 'P.up', 'P.down' as an input"),
        (f"B 0.3\n{TREE}", "1: 'B 0.3' is not read"),
        ("TOP = A or B#2\nA = 0.1\nB = 0.2", "1: '#2' is read as a comment"),
        ("TOP = A or B\nA = 0.1\nB = 0.2  # per year", "3: '# per year' is read as a comment, and not as the unit"),
        ("# Rates in FIT\nTOP = A or B\nA = 0.1\nB: rate = 1e-3", "1: a rate without a unit is taken as per hour"),
        ("name,type,parent,probability\nTOP,or,,\nA,,TOP,0.1\nB,,,0.2", "4: no gate has 'B' as an input"),
        ("name,type,k,inputs,value\nTOP,or,2,A B,\nA,,,,0.1\nB,,,,0.2", "2: 'TOP' is not of the type 'vote'"),
        ("name,type,inputs,value\nTOP,or,A B,\nA,initiator,,0.1\nB,,,0.2", "3: 'A' has the type of an initiator"),
        ("name,type,inputs,also,value\nTOP,or,G,A,\nG,or,A,,\nA,,,,0.1", "1: the column 'also' holds the name 'A'"),
    ],
)
def test_what_is_reported_of_a_typed_tree(write, text, message):
    (found,) = warnings(load(write("t.txt", text)))
    assert found.startswith(f"t.txt:{message}")


def test_an_event_that_only_a_rule_adds_is_used(write):
    rules = write("r.rules", "if A then recovery = FIX; endif")
    assert not [x for x in warnings(load(write("t.txt", f"{TREE}FIX = 0.5"), rules=rules)) if "no gate" in x]


def test_the_inputs_of_a_gate_that_a_sheet_replaces_are_not_called_unused(with_data):
    assert warnings(with_data("name,value\nTOP,0.5")) == ["d.csv:2: 'TOP' is a gate, whose logic this value replaces"]


@pytest.fixture
def cases(write):
    return lambda content: read_cases(read_source(write("c.csv", content)))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("case,name,value\nx,A,0.5\n#2 out,A,true\n,B,true", {"x": {"A": 0.5}, "#2 out": {"A": "true", "B": "true"}}),
        ("case,name,value\nx,A,0.5\n# and then\n,B,true", {"x": {"A": 0.5, "B": "true"}}),
        ("case,name,value\nx,A,+10%\n,B,-25 %\n,C,10%", {"x": {"A": "*1.1", "B": "*0.75", "C": 0.1}}),
        ("no,case,name,value,comment\n1,x,A,0.5,TBD\n2,y,A,0,was 0.1 before", {"x": {"A": 0.5}, "y": {"A": 0}}),
        (book(sheet(["case", "name", "value"], ["x", "A", styled(0.1)]), code="+0%;-0%"), {"x": {"A": "*1.1"}}),
        (book(sheet(["case", "name", "value"], ["x", "A", styled(0.1)]), code="0%"), {"x": {"A": 0.1}}),
    ],
    ids=range(6),
)
def test_cases_that_are_read_without_a_word(cases, content, expected):
    found = cases(content)
    assert ({case.name: case.settings for case in found}, found[0].warnings) == (expected, ())


def test_a_duration_in_its_own_unit(cases):
    assert cases("case,name,value,hours\nx,A,true,3 days")[0].hours == 72
    assert cases(book(sheet(["case", "name", "value", "hours"], ["x", "A", 1, styled(3)]), code='0" d"'))[0].hours == 72


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,name,value\nx,A,0.5\n#old,A,true\n,B,true", "4: this row belongs to '#old' if that is a case"),
        ("case,name,value\nx,A,0.5\n#2 out,,\n,B,true", "4: this row belongs to '#2 out' if that is a case"),
        ("case,name,value,hours\nx,A,0,05", "2: '0,05' is either two cells or one number"),
    ],
)
def test_cases_that_are_refused(cases, text, message):
    with pytest.raises(ModelError, match=f"c.csv:{message}"):
        cases(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,name,value,factor\nx,A,0.5,10", "the column 'factor' is not read; it holds '10'"),
        ("case,name,value,unit\nx,A,0.5,per year", "though the column 'unit' says 'per year'"),
        ("case,name,value,operation\nx,A,0.5,multiply", "though the column 'operation' says 'multiply'"),
        ("The values are factors\ncase,name,value\nx,A,0.5", "though a line above the table says 'factors'"),
        ("case,name,value\nx,A,0.5\n#two,,\n,B,true", "'#two' is taken as a comment, so this row belongs to"),
        (book(sheet(["case", "name", "value"], ["x", "A", styled(0.5)]), code='"*"0.0'), "a number format shows '*'"),
        ("case,name,value\nx,A,+0.01", "is not added to the old one"),
        ("case,name,value\nx,A,0.5\n#y,A,0.2", "is a comment"),
    ],
    ids=range(8),
)
def test_what_is_reported_of_cases(cases, text, message):
    (found,) = cases(text)[0].warnings
    assert message in found.message


def test_the_warnings_of_cases_reach_the_user(write, command):
    tree, path = write("t.txt", TREE), write("c.csv", "case,name,value,factor\nx,A,0.5,10")
    status, output, messages = command("cases", tree, "--cases", path, "--format", "json")
    assert status == 0 and "'factor' is not read" in output and "'factor' is not read" in messages
    with warns_of("'factor' is not read"):
        bddfta.cases(load(tree), path)


def test_a_folder_reads_a_tree_whose_first_gate_comes_late(write):
    values = "".join(f"E{n} = 0.001\n" for n in range(400))
    write("in/b.txt", f"{values}T = {' or '.join(f'E{n}' for n in range(400))}")
    rows = "".join(f"E{n},0.001\n" for n in range(500))
    write("in/c.csv", f"name,value\n{rows}\nname,type,inputs\nT,or,{' '.join(f'E{n}' for n in range(500))}")
    found = [
        probability(x.load(), "T") for x in bundles([write("in/a.txt", "Cooling\nT = A or B\nA = 0.1\nB = 0").parent])
    ]
    assert found == close([0.1, 1 - 0.999**400, 1 - 0.999**500])


def test_a_folder_names_the_files_that_it_does_not_read(write):
    others = {"data.csv": "component,q\nA,0.3", "more.txt": "A 0.3\nB 0.1", "old.xls": b"\xd0\xcf\0", "s.cuts": "A B"}
    others["u.log"] = "Run of Monday\ncutoff = 1e-9 (the default)\n"
    prose = {"SOURCES.txt": "V1.2", "notes.txt": "Version 2.5 of this model applies to all the units here."}
    for name, content in (others | prose).items():
        write(f"in/{name}", content)
    assert [x.split(":")[0] for x in warnings(load(write("in/t.txt", TREE).parent))] == list(others)
