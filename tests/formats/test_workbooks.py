"""Workbooks as other programs write them. The cells are given as XML, so that no library tidies them first."""

import io
import tracemalloc
import zipfile
from math import exp

import pytest
from openpyxl import Workbook
from openpyxl.comments import Comment
from openpyxl.styles import Font

from bddfta.formats.data import workbook
from bddfta.formats.loading import load
from tests.formats.support import SAMPLES, close, errors, probability, warnings

PLANT = SAMPLES / "plant.xml"
USUAL = (
    "http://schemas.openxmlformats.org/spreadsheetml/2006/main",
    "http://schemas.openxmlformats.org/officeDocument/2006",
)
STRICT = "http://purl.oclc.org/ooxml/spreadsheetml/main", "http://purl.oclc.org/ooxml/officeDocument"


def cell(place, content):
    """A tuple holds the attributes and the inside of the element. Style 1 has the number format of the workbook."""
    if isinstance(content, tuple):
        return f'<c r="{place}" {content[0]}>{content[1]}</c>'
    if isinstance(content, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{content}</t></is></c>'
    return "" if content is None else f'<c r="{place}"><v>{content}</v></c>'


def styled(number):
    return 's="1"', f"<v>{number}</v>"


def sheet(*rows, before="", more="", after=""):
    lines = (
        f'<row r="{n}">{"".join(cell(f"{column}{n}", x) for column, x in zip("ABCDEFGH", row, strict=False))}</row>'
        for n, row in enumerate(rows, 1)
    )
    return f"{before}<sheetData>{''.join(lines)}{more}</sheetData>{after}"


def merged(*ranges):
    return "<mergeCells>" + "".join(f'<mergeCell ref="{x}"/>' for x in ranges) + "</mergeCells>"


def book(*sheets, code="General", hidden=(), calculation="", namespaces=USUAL, drawing=""):
    main, office = namespaces

    def relations(*parts):
        listed = (
            f'<Relationship Id="r{n}" Type="{office}/relationships/{x}" Target="{y}"/>'
            for n, (x, y) in enumerate(parts)
        )
        return f"<Relationships>{''.join(listed)}</Relationships>"

    states = ["hidden" if n in hidden else "visible" for n in range(len(sheets))]
    listed = "".join(f'<sheet name="S{n}" state="{state}" r:id="r{n}"/>' for n, state in enumerate(states))
    members = {
        "[Content_Types].xml": "<Types/>",
        "_rels/.rels": relations(("officeDocument", "xl/workbook.xml")),
        "xl/workbook.xml": f'<workbook xmlns="{main}" xmlns:r="{office}/relationships"><sheets>{listed}</sheets>'
        f"{'' if calculation is None else f'<calcPr {calculation}/>'}</workbook>",
        "xl/_rels/workbook.xml.rels": relations(
            *(("worksheet", f"/xl/s{n}.xml") for n in range(len(sheets))), ("styles", "styles.xml")
        ),
        "xl/styles.xml": f"<styleSheet xmlns='{main}'><numFmts><numFmt numFmtId='164' formatCode='{code}'/></numFmts>"
        '<cellXfs><xf numFmtId="0"/><xf numFmtId="164"/><xf numFmtId="10"/></cellXfs></styleSheet>',
    }
    members |= {f"xl/s{n}.xml": f'<worksheet xmlns="{main}">{x}</worksheet>' for n, x in enumerate(sheets)}
    if drawing:
        members |= {"xl/_rels/s0.xml.rels": relations(("drawing", "drawing.xml")), "xl/drawing.xml": drawing}
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return stream.getvalue()


@pytest.fixture
def with_data(write):
    return lambda content: load(PLANT, data=write("d.xlsx", content))


@pytest.mark.parametrize("namespaces", [USUAL, STRICT], ids=["usual", "strict"])
@pytest.mark.parametrize("title", ["probability", "probability (%)", "probability in percent"])
@pytest.mark.parametrize(
    ("code", "stored"),
    [
        ("0%", 0.05),
        ("0.0%_)", 0.05),
        ("0.0%;[Red]-0.0%", 0.05),
        ("[Blue]0.0\\ %", 0.05),
        ('0.0% "a year ago"', 0.05),
        ("0.0\\%", 5),
        ('0.0" %"', 5),
    ],
)
def test_a_percentage_counts_as_it_is_shown(with_data, namespaces, title, code, stored):
    model = with_data(book(sheet(["name", title], ["C", styled(stored)]), code=code, namespaces=namespaces))
    assert model.basic_events["C"].probability == 0.05
    assert len(model.warnings) == ("year" in code)


def test_a_percentage_beside_its_unit(with_data):
    rows = ["name", "value", "unit"], ["C", ('s="2"', "<v>0.05</v>"), "%"], ["D", 5, "%"], ["A", "5%", "%"]
    model = with_data(book(sheet(*rows)))
    assert [model.basic_events[name].probability for name in "CDA"] == [0.05] * 3


@pytest.mark.parametrize(
    ("row", "code"),
    [
        (["C", styled(10000), 8760], '0 "FIT"'),
        (["C", 1e-5, styled(365)], '#,##0" days"'),
        (["C", styled(0.0876), 8760], '0.00E+00"/yr"'),
        (["C", styled(1e-5), 8760], "0.0E+00_);(0.0E+00)"),
    ],
)
def test_a_unit_in_a_number_format_is_converted(with_data, row, code):
    model = with_data(book(sheet(["name", "rate (1/h)", "time (h)"], row), code=code))
    assert (probability(model, "C"), model.warnings) == (close(1 - exp(-0.0876)), [])


def test_other_words_in_a_number_format_are_reported(with_data):
    model = with_data(book(sheet(["name", "rate"], ["C", styled(1e-5)], ["D", styled(2e-5)]), code='0.0 "per mile"'))
    assert warnings(model) == [
        "d.xlsx:2: a number format shows 'per mile' beside the number, and only the number is read"
    ]


def test_a_percentage_of_only_some_numbers_is_reported(with_data):
    content = book(sheet(["name", "probability (%)"], ["C", styled(0.05)]), code="[&lt;0.01]0.0E+00;0.0%")
    assert "a number format shows '[<0.01]0.0E+00;0.0%'" in warnings(with_data(content))[0]


def test_a_duration_is_not_taken_for_its_days(write):
    content = book(sheet(["name", "rate", "time"], ["C", 1e-5, styled(1)]), code="[h]:mm")
    assert "d.xlsx:2: the time '1899-12-31" in errors(PLANT, data=write("d.xlsx", content))[0]


def test_a_raised_power_in_a_title(with_data):
    runs = '<r><t>rate (per 10</t></r><r><rPr><vertAlign val="superscript"/></rPr><t>6</t></r><r><t> h)</t></r>'
    model = with_data(book(sheet(["name", ('t="inlineStr"', f"<is>{runs}</is>")], ["C", 10])))
    assert probability(model, "C") == close(1 - exp(-0.0876))


@pytest.mark.parametrize(
    ("stored", "calculation", "expected"),
    [
        ("<v>0</v>", 'fullCalcOnLoad="1"', None),
        ("<v>0.0</v>", 'fullCalcOnLoad="1"', None),
        ("<v>0</v>", 'calcMode="manual" calcOnSave="0"', None),
        ("<v>0</v>", 'calcMode="manual"', 0),
        ("<v>0</v>", 'calcOnSave="0"', 0),
        ("<v/>", "", None),
        ("", 'fullCalcOnLoad="true"', None),
        ("<v>0.02</v>", 'fullCalcOnLoad="1"', 0.02),
        ("<v>0</v>", "", 0),
    ],
)
def test_a_formula_counts_only_with_its_result(write, stored, calculation, expected):
    content = book(sheet(["name", "probability"], ["C", ("", f"<f>X1/100</f>{stored}")]), calculation=calculation)
    path = write("d.xlsx", content)
    if expected is None:
        assert "'=X1/100' is not a number; a formula needs its result" in errors(PLANT, data=path)[0]
    else:
        model = load(PLANT, data=path)
        assert (model.basic_events["C"].probability, model.warnings) == (expected, [])


@pytest.mark.parametrize(("stored", "calculation"), [("0.0", None), ("0.02", 'calcMode="manual" calcOnSave="0"')])
def test_a_result_that_may_be_stale_is_reported(with_data, stored, calculation):
    rows = ["name", "probability"], ["D", 0], ["C", ("", f"<f>X1/100</f><v>{stored}</v>")]
    (found,) = warnings(with_data(book(sheet(*rows), calculation=calculation)))
    assert found.startswith("d.xlsx:3: a formula here may not have been computed")


@pytest.mark.parametrize(
    ("attribute", "value", "expected"),
    [
        ("comment", Comment("Author:\nin per cent", "Author"), "taken as a fraction, though a note says 'per cent'"),
        ("comment", Comment("Checked against the log", "Author"), None),
        ("font", Font(strike=True), "a cell of this row is struck out, and is read like any other"),
        ("font", Font(strike=False, bold=True), None),
    ],
)
def test_notes_and_struck_out_cells(with_data, attribute, value, expected):
    saved = Workbook()
    saved.active.append(["name", "probability"])
    saved.active.append(["C", 0.5])
    setattr(saved.active["B2"], attribute, value)
    saved.save(stream := io.BytesIO())
    found = warnings(with_data(stream.getvalue()))
    assert len(found) == (expected is not None)
    assert all(x.startswith("d.xlsx:2: ") and x.endswith(expected) for x in found)


def test_a_text_box_may_state_a_unit(with_data):
    drawing = "<wsDr><txBody><p><r><t>Rates are per </t></r><r><t>year</t></r></p></txBody></wsDr>"
    (found,) = warnings(with_data(book(sheet(["name", "rate"], ["C", 1e-5]), drawing=drawing)))
    assert found == "d.xlsx: a rate without a unit is taken as per hour, though a text box says 'per year'"


def test_a_hidden_sheet_is_reported_and_not_read(with_data):
    now, old = sheet(["name", "probability"], ["C", 0.2]), sheet(["name", "probability"], ["D", 0.5])
    model = with_data(book(now, old, sheet(["Do not edit"]), hidden=(1, 2)))
    assert [model.basic_events[name].probability for name in "CD"] == [0.2, 0.1]
    assert warnings(model) == ["d.xlsx[S1]: this sheet holds numbers, but is hidden, so it is not read: 'D', '0.5'"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"more": f'<row r="3" hidden="1">{cell("A3", "D")}{cell("B3", 0.5)}</row>'}, "d.xlsx:3: this row is hidden"),
        ({"before": '<cols><col min="2" max="2" hidden="1"/></cols>'}, "d.xlsx: this sheet has a hidden column"),
        (
            {"more": f'<row r="3">{cell("A3", "D")}{cell("B3", 0.5)}</row>', "after": merged("B2:B3")},
            "d.xlsx:3: '0.5' is hidden under",
        ),
    ],
)
def test_cells_that_cannot_be_seen(with_data, extra, message):
    (found,) = warnings(with_data(book(sheet(["name", "probability"], ["C", 0.2], **extra))))
    assert found.startswith(message)


@pytest.mark.parametrize(
    "extra",
    [
        {"more": '<row r="1048576" s="1" customFormat="1"><c r="XFD1048576" s="1"/></row>'},
        {"after": merged("D1:XFD1048576")},
        {"after": merged("B2:B1048576")},
        {"before": '<dimension ref="A1:XFD1048576"/><cols><col min="5" max="16384" hidden="1"/></cols>'},
        {"more": "".join(f'<row r="{n}"><c r="XFD{n}" s="1"/></row>' for n in range(3, 300))},
    ],
    ids=["styled", "merged", "merged down", "dimension", "far column"],
)
def test_memory_goes_by_the_cells_that_are_filled(write, extra):
    path = write("d.xlsx", book(sheet(["name", "probability"], ["C", 0.2], **extra)))
    load(PLANT, data=write("first.xlsx", book(sheet(["name", "probability"], ["C", 0.3]))))  # for the imports
    tracemalloc.start()
    try:
        model = load(PLANT, data=path)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (model.basic_events["C"].probability, model.warnings) == (0.2, [])
    assert peak < 5_000_000


def test_a_far_cell_that_is_filled_is_named(write):
    content = book(sheet(["name", "probability"], ["C", 0.2], more=f'<row r="1048576">{cell("XFD1048576", 7)}</row>'))
    assert errors(PLANT, data=write("d.xlsx", content)) == ["d.xlsx:1048576: '7' is in a column that has no title"]


def test_too_many_cells(write, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_CELLS", 3)
    content = book(sheet(["name", "probability"], ["C", 0.123]))
    assert errors(PLANT, data=write("d.xlsx", content)) == ["d.xlsx: the workbook has more than 3 cells, the limit"]


@pytest.mark.parametrize(
    "broken",
    [
        "<sheetData><row>",
        sheet([('t="s"', "<v>9</v>")]),
        sheet([("", "<v>x</v>")]),
        sheet(["name"], after=merged("A1:")[:-1]),
        sheet(["name"], after=merged("1:2")),
        sheet(more='<row r="inf"/>'),
        sheet(more='<row><c r="?"/></row>'),
    ],
    ids=range(7),
)
def test_a_damaged_sheet(write, broken):
    assert errors(PLANT, data=write("d.xlsx", book(broken)))[0].startswith("d.xlsx: the workbook is damaged")
