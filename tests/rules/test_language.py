"""Files of rules: their slips, their warnings, SAPHIRE's own, and what `convert` keeps."""

import json
import pickle
import re
from pathlib import Path

import pytest

import bddfta
from bddfta import BasicEvent, Gate, ModelError

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.ModelWarning")

A, B, C, ODD = (BasicEvent(name, q) for name, q in {"PUMP-A": 0.1, "PUMP-B": 0.2, "VALVE": 0.01, 'if "x"': 0.5}.items())


def model(name="TREE", *systems):
    top = Gate("COOLING", A & B | C & ODD)
    return bddfta.build(bddfta.event_tree(name, 2.0, {"LOST": list(systems) or [top]}), name=name)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """`quantify` on some models under a text of rules: the exit status, the JSON and the messages."""
    monkeypatch.chdir(tmp_path)

    def run(text, *models, file="my.rules"):
        Path(file).write_bytes(text if isinstance(text, bytes) else text.encode())
        for each in (models := models or [model()]):
            bddfta.save(each, f"{each.name}.xml")
        files = [f"{each.name}.xml" for each in models]
        status, out, messages = command("quantify", *files, "--each", "--rules", file, "--format", "json")
        return status, out and json.loads(out), " ".join(messages.split())

    return run


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exclusive PUMP-A\n  PMUP-B;", "3: there is no event 'PMUP-B'; did you mean 'PUMP-B'?"),
        ("exclusve PUMP-A PUMP-B;", "did you mean 'exclusive'?"),
        ("exclusive PUMP-A;", "at least two"),
        ("exclusive PUMP-A PUMP-A;", "named twice"),
        ("exclusive PUMP-A COOLING;", "it is a gate"),
        ("exclusive PUMP-A PUMP-B\nnever VALVE;", "2: expected ';' after 'PUMP-B'"),
        ("set PUMP-A = 0.9; exclusive PUMP-A PUMP-B;", "sum of its probabilities is 1.1"),
        ("never PUMP-A and PUMP-B;", "write * for that"),
        ("never PUMP-A | PUMP-B;", "write + for or"),
        ("never (PUMP-A * PUMP-B;", "expected ')'"),
        ('never "PUMP-A;', "never closed"),
        ("never init(TREE);", "are for 'if' rules"),
        (f"never {'(' * 200}VALVE{')' * 200};", "nested"),
        ("set VALVE = ture;", "did you mean 'true'?"),
        ("set VALVE = 0,5;", "decimal point"),
        ("set VALVE = 1.5;", "is 1.5, but must be"),
        ("set VALVE = true for TREE/LOTS;", "did you mean 'TREE/LOST'?"),
        ("VALVE = 0.5;", "begin the rule with 'set'"),
        ("VALVE = PUMP-A;", "has the name of an event"),
        ("event COOLING = 0.5;", "already defined"),
        ("if BOTH then DeleteRoot; endif BOTH = PUMP-A * PUMP-B;", "a macro comes before its use"),
        ("BOTH = PUMP-A * PUMP-B; if BOHT then DeleteRoot; endif", "did you mean 'BOTH'?"),
        ("if VALVE then DeleteRoot;", "has no 'endif'"),
        ("if VALVE DeleteRoot; endif", "expected 'then'"),
        ("if VALVE then AddEvnt = PUMP-A; endif", "did you mean 'AddEvent'?"),
        ("if VALVE then partition = PUMP-A; endif", "not an action that bddfta knows"),
        ("if VALVE then recovery = FIX; endif", "there is no event 'FIX'"),
        ("if VALVE then NewCutset; endif", "gets no event"),
        ("if COOLING then DeleteRoot; endif", "system(COOLING)"),
        ("if init(TRE) then DeleteRoot; endif", "did you mean 'TREE'?"),
        ("if end_state(X) then DeleteRoot; endif", "not a test that bddfta knows"),
    ],
)
def test_a_slip_gets_its_file_its_line_and_its_cause(run, text, message):
    status, output, messages = run(f"# first line\n{text}")
    assert (status, output) == (2, "")
    assert message in messages
    assert re.search(r"error: my\.rules:[23]: ", messages)


def test_every_slip_is_found_in_one_run():
    with pytest.raises(ModelError) as caught:
        bddfta.with_rules(model(), "nevr VALVE;\nif VALVE then Delete; endif\nnever VALVE;\nset VALVE;")
    assert [problem.where.line for problem in caught.value.problems] == [1, 2, 4]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_comments_quotes_letter_case_and_encodings(run, encoding):
    text = '| caf\xe9\r\nEVENT R=5E-1; # why\r\nIF "if ""x""" THEN | note\r\n\tRECOVERY=R;\r\nELSE deleteroot; ENDIF;'
    status, output, _ = run(text.encode(encoding))
    assert (status, output["results"][0]["frequency"]) == (0, pytest.approx(2 * 0.01 * 0.5 * 0.5))
    assert output["results"][0]["rules"][0].startswith("my.rules:3: IF")
    assert "my.rules" in [each["path"] for each in output["inputs"]]


def test_a_rule_that_applies_in_no_model_gets_a_warning(run):
    other = model("OTHER", Gate("POWER", A & BasicEvent("DIESEL", 0.5)))
    text = """if DIESEL then DeleteEvent = PUMP-A; endif if PUMP-A * VALVE then DeleteRoot; endif
        never DIESEL * ~DIESEL;
        set VALVE = 0.02 for TREE;"""
    status, output, _ = run(text, model(), other)
    assert status == 0
    assert sorted(x["line"] for x in output["warnings"] if "never applies" in x["message"]) == [1, 2]
    found = {x["event_tree"]: (x["frequency"], len(x["rules"])) for x in output["results"] if x["kind"] == "sequence"}
    assert found == {"OTHER": (1.0, 2), "TREE": (pytest.approx(2 * (1 - 0.98 * 0.99)), 1)}


def test_an_event_that_only_another_model_has_is_not_added_without_a_value(run):
    other = model("OTHER", Gate("POWER", BasicEvent("DIESEL", 0.5)))
    status, _, messages = run("if VALVE then AddEvent = DIESEL; endif", model(), other)
    assert status == 2
    assert "no probability is given for 'DIESEL'" in messages


def test_a_sheet_gives_data_to_the_events_of_rules(tmp_path):
    bddfta.save(model(), tmp_path / "m.xml")
    (tmp_path / "r").write_text("event FIX = 1; if always then recovery = FIX; endif")
    (tmp_path / "d.csv").write_text("name,probability\nFIX,0.25\n")
    loaded = bddfta.load(tmp_path / "m.xml", data=tmp_path / "d.csv", rules=tmp_path / "r")
    assert bddfta.solve(loaded).probability == pytest.approx(0.25 * (1 - 0.98 * 0.995))


def test_a_converted_or_pickled_model_keeps_its_rules(tmp_path):
    doubling = "M0 = PUMP-A + PUMP-B;" + "".join(f"M{i + 1} = M{i} * (M{i} + VALVE);" for i in range(60))
    text = f"""{doubling} event R = 0.5; exclusive PUMP-A VALVE; never PUMP-B * ~"if ""x\"\"\" * /PUMP-A;
        set PUMP-B = 0.3 for TREE/LOST; set VALVE = 0.02;
        if M60 * system(COOLING) * ~system(/COOLING) then CopyRoot; DeleteEvent = PUMP-A; AddEvent = R; DeleteRoot;
        else AddEvent = R; endif"""
    ruled = bddfta.with_rules(model(), text)
    bddfta.save(ruled, tmp_path / "ruled.xml")
    assert '"bddfta-conventions" value="2"' in (tmp_path / "ruled.xml").read_text()
    for each in (ruled, bddfta.load(tmp_path / "ruled.xml"), pickle.loads(pickle.dumps(ruled))):
        solution = bddfta.solve(each)
        assert {x.events for x in solution.cut_sets()} == {
            ("R", "VALVE", 'if "x"'),
            ("PUMP-A", "PUMP-B", "R"),
            ("PUMP-B", "R", 'if "x"'),
        }
        assert solution.probability == pytest.approx(0.5 * (0.3 * 0.55 + 0.7 * 0.02 * 0.5) / (1 - 0.3 * 0.5 * 0.9))


def test_saphires_files_apply_where_their_headers_say_and_in_their_own_order(tmp_path):
    both = bddfta.build(*(bddfta.event_tree(x, 1.0, {"1": [A], "2": [~A, B]}) for x in "XY"), Gate("FT", A), C, ODD)
    files = {
        "p.FAY": "P =\nif VALVE then DeleteEvent = VALVE; AddEvent = PUMP-B; endif\n",
        "p.SQY": "*Saphire 8\nP, X, 1=\n| why\nif PUMP-A then recovery = VALVE; endif\n^EOS\nP, X, 2=\n\n^EOS\n",
        "p.ety": 'P, Y =\nif PUMP-B then recovery = "if ""x"""; endif\n^EOS\n',
        "p.FTY": "P, FT =\nif always then recovery = PUMP-B; endif",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    bddfta.save(both, tmp_path / "p.xml")
    bddfta.save(bddfta.load(tmp_path / "p.xml", rules=[tmp_path / x for x in files]), tmp_path / "q.xml")
    found = bddfta.solve_all(bddfta.load(tmp_path / "q.xml"), ["all", "FT", "1", "2"])
    expected = {"X/1": 0.02, "X/2": 0.18, "Y/1": 0.1, "Y/2": 0.09, "FT": 0.02}
    assert {name: found[name].probability for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("p.ETR", "P, TREE =\nif always then COOLING = X; endif", "linkage rules"),
        ("p.SQY", "P, TREE =\nif VALVE then DeleteRoot; endif", "p.SQY:1: a block of this file must begin"),
        ("p.ETY", "P, TRE =\nif VALVE then DeleteRoot; endif", "did you mean 'TREE'?"),
        ("p.ETY", "P, TREE =\nnever VALVE;", "p.ETY:2: SAPHIRE's files hold only"),
    ],
)
def test_what_is_not_understood_in_saphires_files_is_refused(run, file, text, message):
    status, _, messages = run(text, file=file)
    assert status == 2
    assert message in messages


def test_a_project_no_longer_warns_of_the_rules_that_are_given(tmp_path):
    files = {
        "p.MARD": "p.FTL\np.BEI\np.FTY\n",
        "p.FTL": "P, TOP =\nTOP OR A B\n",
        "p.BEI": "P =\nA, 1, , , 0, 0.1, 0, 0, 0\nB, 1, , , 0, 0.2, 0, 0, 0\n",
        "p.FTY": "P, TOP =\nif A then DeleteRoot; endif\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert "not applied" in bddfta.load(tmp_path / "p.MARD").warnings[0].message
    loaded = bddfta.load(tmp_path / "p.MARD", rules=tmp_path / "p.FTY")
    assert (loaded.warnings, bddfta.solve(loaded).probability) == ([], 0.2)
    (tmp_path / "p.FAY").write_text("P =\nif B then DeleteRoot; endif\n")
    loaded = bddfta.load(tmp_path / "p.MARD", rules=tmp_path / "p.FAY")
    assert "applied to its fault trees" in loaded.warnings[-1].message
    assert bddfta.solve(loaded).probability == 0.1
