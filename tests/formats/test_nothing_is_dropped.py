"""Add a name or a number anywhere to a valid file: either the result takes it in, or a message names it."""

from copy import deepcopy
from dataclasses import dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bddfta.errors import ModelError
from bddfta.formats.data.cases import read_cases
from bddfta.formats.loading import bundles, load
from bddfta.formats.text import read_source
from tests.formats.test_workbooks import book, sheet

TREE = "TOP = A and B or C or P.down\nA = 0.1\nB = 0.2\nC = 0.01\nP.down = 0.5"
# Each kind of file: what it is given as, and its rows.
TABLES = {
    "event data": ("data", "name,probability,rate,label\nA,0.3,,Pump\nB,,1e-5,"),
    "transitions": ("data", "name,from state,to state,rate\nP,up,down,1e-3\nP,down,up,0.1"),
    "cases": ("cases", "case,name,value,hours\nout,A,true,72\n,B,0.5,\nworse,C,*10,"),
    "gates": ("model", "name,type,inputs,probability\nTOP,or,G C,\nG,and,A B,\nA,,,0.1\nB,,,0.2\nC,,,0.01"),
    "inputs last": ("model", "name,value,type,inputs\nTOP,,or,A,B\nA,0.1,,\nB,0.2,,"),
    "parents": ("model", "name,type,k,parent,value\nTOP,or,,,\nA,,,TOP,0.1\nB,,,TOP,0.2"),
    "formulas": ("model", "name,formula,value\nTOP,A or B,\nA,,0.1\nB,,0.2"),
    "cut sets": ("sets", "No,events,probability\n1,A B,0.02\n2,C,0.01"),
    "events last": ("sets", "probability,order,cut set\n0.02,2,A,B\n0.01,1,C"),
    "event columns": ("sets", "event 1,event 2,probability\nA,B,0.02\nC,,0.01\nTotal,,0.03"),
}
TEXTS = {
    "equations": ("model", "TOP = A and B\n or C\nA = 0.1\nB: rate = 1e-5, time = 24\nC = 0.01"),
    "list": ("sets", "0.02 A B\n0.01 C"),
    "xfta": ("sets", "variable TOP\nsource-handle BDT\ntime 0\n1 0.02 0.67 A B\n2 0.01 0.33 C"),
}
NAMES, NUMBERS = ["ZZ-7", "B"], ["0.37", "4e-06", "43"]
ADDED = st.sampled_from(NAMES + NUMBERS)


@dataclass
class Outcome:
    """`meaning` is all that decides a result, `notes` the labels and attributes."""

    meaning: object
    notes: object
    messages: list


def outcome(role, path, tree):
    try:
        if role == "cases":
            cases = read_cases(read_source(path))
            return Outcome(cases, None, list(cases[0].warnings))
        model = {
            "data": lambda: load(tree, data=path),
            "sets": lambda: load(path, values=tree),
            "model": lambda: load(path),
        }[role]()
    except ModelError as error:
        return Outcome("refused", None, error.problems)
    used = repr([gate.formula for gate in model.gates.values()])
    values = {name: event.probability for name, event in model.basic_events.items() if repr(name) in used}
    parameters = {name: parameter.value for name, parameter in model.parameters.items()}
    defined = (*model.gates.values(), *model.basic_events.values(), *model.parameters.values())
    notes = [(x.label, x.attributes) for x in defined]
    return Outcome((list(model.gates), used, values, parameters), notes, model.warnings)


def check(before, after, added, line, title=""):
    assert before.meaning != "refused" and not before.messages
    if after.meaning != before.meaning:
        assert after.meaning != "refused" or all(x.where is not None for x in after.messages)
        return
    named = [x for x in after.messages if added in x.message or (title and f"'{title}'" in x.message)]
    at_its_line = [x for x in after.messages if x.where is not None and x.where.line == line]
    # As an attribute a fraction would change nothing, though it can hardly be meant so.
    is_a_note = after.notes != before.notes and (added not in NUMBERS[:2] or title == "label")
    assert named or at_its_line or is_a_note, after.messages


def put(row, column, cell):
    row += [""] * (column + 1 - len(row))
    row[column] = cell


def stored(cell):
    try:
        return float(cell)
    except ValueError:
        return cell or None


@pytest.fixture
def saved(write):
    def save(form, rows, *sheets, hidden=()):
        if form != "workbook":
            return write("f.csv", "\n".join(form.join(row) for row in rows))
        pages = [sheet(*([stored(cell) for cell in row] for row in page)) for page in (rows, *sheets)]
        return write("f.xlsx", book(*pages, hidden=hidden))

    return save


@pytest.mark.parametrize("form", [",", ";", "workbook"])
@pytest.mark.parametrize("kind", TABLES)
def test_an_addition_to_a_table(write, saved, kind, form):
    (role, text), tree = TABLES[kind], write("t.txt", TREE)
    valid = [line.split(",") for line in text.split("\n")]
    before, width = outcome(role, saved(form, valid), tree), max(map(len, valid))

    @settings(max_examples=40)
    @given(st.sampled_from(["cell", "row", "column", "sheet"]), ADDED, st.data())
    def add(what, added, data):
        rows, sheets, hidden = deepcopy(valid), [], ()
        line, column = data.draw(st.integers(2, len(rows))), data.draw(st.integers(0, width))
        if what == "cell":
            empty = [x for x in range(width + 1) if not "".join(rows[line - 1][x : x + 1])]
            column = empty[column % len(empty)]
        elif what == "column":
            for row in rows:
                row += [""] * (column - len(row))
                row.insert(column, "")
            rows[0][column] = data.draw(st.sampled_from(["", "extra", "second value"]))
        elif what == "sheet" and form == "workbook":
            sheets, hidden = [[["Other"], [""] * column + [added]]], data.draw(st.sampled_from([(), (1,)]))
        else:
            line = data.draw(st.integers(1, len(rows) + 1))
            rows.insert(line - 1, [])
        if not sheets:
            put(rows[line - 1], column, added)
        title = "".join(next(row for row in rows if valid[0][0] in row)[column : column + 1])
        # A number that counts the sets, or a second mention of an input, says nothing new.
        is_repeated = added == "B" and (rows[line - 1].count("B") > 1 or rows[line - 2][1:2] == ["A B"])
        if (title, added) != ("No", "43") and not is_repeated:
            check(before, outcome(role, saved(form, rows, *sheets, hidden=hidden), tree), added, line, title)

    add()


@pytest.mark.parametrize("kind", TEXTS)
def test_an_addition_to_a_text(write, kind):
    (role, text), tree = TEXTS[kind], write("t.txt", TREE)
    before = outcome(role, write("f.txt", text), tree)

    @settings(max_examples=80)
    @given(st.sampled_from(["{}", " {}", "ZZ-7 = {}", "{} B", "word"]), ADDED, st.data())
    def add(pattern, added, data):
        lines = text.split("\n")
        line = data.draw(st.integers(1, len(lines)))
        if pattern != "word":
            lines.insert(line - 1, pattern.format(added))
        elif added not in lines[line - 1]:
            lines[line - 1] += f" {added}"
        else:
            return
        check(before, outcome(role, write("f.txt", "\n".join(lines)), tree), added, line)

    add()


@pytest.mark.parametrize("kind", [*TABLES, *TEXTS])
def test_an_addition_to_a_folder(write, kind):
    write("in/added.txt", (TABLES | TEXTS)[kind][1])
    found = bundles([write("in/t.txt", TREE).parent])
    assert "added.txt" in repr([(bundle.paths, bundle.warnings) for bundle in found])
