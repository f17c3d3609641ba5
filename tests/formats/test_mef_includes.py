import pytest

from bddfta.formats.loading import load
from tests.formats.support import close, data, errors, gate, mef, probability, tree, use

TOP = tree(gate("top", f"<and>{use('a', 'b')}</and>"))


def xinclude(href, more="", inside=""):
    return f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{href}" {more}>{inside}</xi:include>'


@pytest.mark.parametrize(
    "include",
    [
        '<include file="parts/data.xml"/>',
        r'<include file="parts\data.xml"/>',
        xinclude("parts/data.xml"),
        xinclude("parts/data.xml", 'xpointer="xpointer(/opsa-mef/*)"'),
        xinclude("parts/data.xml", 'xpointer="element(/1)"'),
        f"<model-data>{xinclude('parts/data.xml', 'xpointer=' + repr('xpointer(//define-basic-event)'))}</model-data>",
        xinclude("none.xml", inside=f"<xi:fallback>{data(a=0.1, b=0.2)}</xi:fallback>"),
    ],
)
def test_includes_are_relative_to_the_file_that_holds_them(write, include):
    write("parts/data.xml", mef(data(a=0.1), '<include file="more.xml"/>'))
    write("parts/more.xml", mef(data(b=0.2)))
    model = load(write("m.xml", mef(TOP, include)))
    assert probability(model, "top") == close(0.02)
    assert len(model.inputs) == (1 if "fallback" in include else 3)


def test_an_error_is_placed_in_the_included_file(write):
    write("data.xml", mef(data(a=0.1), data(b=7)))
    assert errors(write("m.xml", mef(TOP, xinclude("data.xml")))) == [
        "data.xml:3: basic event 'b': the probability is 7.0, but must be in [0, 1]"
    ]


def test_a_loop_of_includes(write):
    write("b.xml", mef(xinclude("a.xml")))
    assert errors(write("a.xml", mef('<include file="b.xml"/>'))) == [
        "b.xml:2: includes form a loop: a.xml -> b.xml -> a.xml"
    ]


@pytest.mark.parametrize(
    ("include", "message"),
    [
        ('<include file="none.xml"/>', "the included file 'none.xml' does not exist"),
        ("<include/>", "the include names no file"),
        (
            xinclude("https://example.invalid/a.xml"),
            "only local files can be included, not 'https://example.invalid/a.xml'",
        ),
        (xinclude("data.xml", 'parse="text"'), 'only XML can be included, not parse="text"'),
        (xinclude("data.xml", 'xpointer="xpointer(/none)"'), "the xpointer 'xpointer(/none)' selects no elements"),
        (xinclude("data.xml", 'xpointer="xpointer(//)"'), "the xpointer 'xpointer(//)' is broken"),
        (xinclude("data.xml", 'xpointer="id"'), "the xpointer 'id' is not supported"),
    ],
)
def test_a_bad_include(write, include, message):
    write("data.xml", mef(data(a=0.1)))
    (found,) = errors(write("m.xml", mef(include)))
    assert found.startswith(f"m.xml:2: {message}")


def test_includes_that_multiply_stop_at_the_limit(write):
    for level in range(30):
        write(f"{level}.xml", mef(f'<include file="{level + 1}.xml"/>' * 2))
    path = write("30.xml", mef()).with_name("0.xml")
    assert "the includes pass the limit of 10,000 files" in errors(path)[0]


@pytest.mark.parametrize("doctype", ["<!DOCTYPE opsa-mef>", '<!DOCTYPE opsa-mef SYSTEM "none.dtd">'])
def test_a_harmless_doctype(write, doctype):
    assert probability(load(write("m.xml", doctype + mef(TOP, data(a=0.1, b=0.2)))), "top") == close(0.02)


def test_a_default_namespace(write):
    text = mef(TOP, data(a=0.1, b=0.2)).replace("<opsa-mef>", '<opsa-mef xmlns="urn:example:mef">')
    assert probability(load(write("m.xml", text)), "top") == close(0.02)


def test_an_entity_is_not_read(write):
    write("data.xml", data(a=0.1, b=0.2))
    path = write("m.xml", '<!DOCTYPE opsa-mef [<!ENTITY part SYSTEM "data.xml">]>' + mef(TOP, "&part;"))
    assert "XML entities such as 'part' are not expanded" in errors(path)[0]


@pytest.mark.parametrize("place", ["<label>&e9;</label>", '<model-data><define-house-event name="&e9;"/></model-data>'])
def test_entities_that_multiply_are_refused(write, place):
    entities = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
    path = write("m.xml", f'<!DOCTYPE opsa-mef [<!ENTITY e0 "text">{entities}]>' + mef(place))
    assert "are not expanded" in errors(path)[0]
