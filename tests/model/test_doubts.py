"""Models that follow the manual, but cannot be what was meant; and their like, which get no warning."""

import json

import pytest

import bddfta
from bddfta.model.review import review

VALUES = {
    **{name: f"{name}: frequency = 0.1" for name in ("I1", "I2", "I3")},
    **{name: f"{name} = 0.02" for name in ("P1", "P2")},
    **{name: f"{name} = 1e-4 per hour" for name in ("R1", "R2")},
    **{name: f"{name}: rate = 1e-6, test interval = 730" for name in ("T1", "T2")},
    "COLD": "COLD: rate = 1e-4, dormancy = 0",
    "HOT": "HOT: rate = 1e-4, dormancy = 1",
    "OFF": "OFF = false",
}
TWO, NONE = "one at a time", "no initiator"
CONSTANT, SPARE, MEANS = "time 0 or never", "no dormancy", "product of means"


@pytest.fixture
def typed(tmp_path):
    def write(logic):
        path = tmp_path / "tree.txt"
        path.write_text("\n".join([f"TOP = {logic}", *(line for name, line in VALUES.items() if name in logic)]))
        return path

    return write


@pytest.mark.parametrize(
    ("logic", "doubt"),
    [
        ("I1 and I2 or I3", TWO),
        ("I1 and P1 or G\nG = (I1 or I3) and (I2 and P2)", TWO),
        ("I1 and (I2 or P1)", TWO),
        ("2 of (I1, I2, I3)", TWO),
        ("I1 and P1 or P2", NONE),
        ("(I1 or P1) and (I2 or P2)", NONE),
        ("2 of (I1, P1, P2)", NONE),
        ("I1 and P1 or I2 and P2", None),
        ("(I1 or I2) and (I1 or P1)", None),
        ("I1 and not I2 and P1 or I2", None),
        ("I1 and not (I2 or P1)", None),
        ("I1 or P1 and OFF", None),
        ("I1 or I2 and I3 and OFF", None),
        ("I1 xor I2", None),
        ("pand(R1, P1)", CONSTANT),
        ("pand(P2, R1, P1)", CONSTANT),
        ("pand(R1 and P2, G)\nG = R2 or P1", CONSTANT),
        ("por(R1, P1)", CONSTANT),
        ("pand(P1, R1)", None),
        ("pand(R1, R2 and P1)", None),
        ("pand(R1 or P2, P1)", None),
        ("spare(R1, R2)", SPARE),
        ("spare(R1, G)\nG = COLD or R2", SPARE),
        ("spare(R1, COLD, HOT)", None),
        ("spare(R1, P1)", None),
        ("T1 and T2", MEANS),
        ("2 of (T1 or P1, P2, T2)", MEANS),
        ("not (not T1 or not T2)", MEANS),
        ("(T1 or T2) and P1", None),
        ("(T1 or P1) and (T1 or P2)", None),
        ("T1 and not T2", None),
    ],
)
def test_a_doubt_comes_with_the_result_and_from_validate(command, typed, logic, doubt):
    for name in ("quantify", "validate"):
        status, output, _ = command(name, typed(logic), "--format", "json")
        said = " ".join(warning["message"] for warning in json.loads(output)["warnings"])
        assert status == 0
        assert [x for x in (TWO, NONE, CONSTANT, SPARE, MEANS) if x in said] == ([doubt] if doubt else [])


@pytest.mark.parametrize("arguments", [["cutsets"], ["importance"], ["curve"], ["cases", "--vary", "P1=0.1,0.2"]])
def test_every_command_warns_once(command, typed, arguments):
    _, _, messages = command(arguments[0], typed("I1 and I2 or P1"), *arguments[1:])
    assert (messages.count(TWO), messages.count(NONE)) == (1, 1)


def test_a_cut_set_with_no_initiator_does_not_hide_one_with_two(command, typed):
    messages = command("quantify", typed("I1 and (I2 or P1) or P2"))[2]
    assert (messages.count(TWO), messages.count(NONE)) == (1, 1)


def test_a_case_that_puts_a_constant_after_a_rate_is_doubted(command, typed):
    assert command("cases", typed("pand(R1, R2)"), "--vary", "R2=0.1")[2].count(CONSTANT) == 1
    assert CONSTANT not in command("cases", typed("pand(R1, R2)"), "--vary", "R1=0.1")[2]
    assert command("cases", typed("pand(R1, P1)"), "--vary", "P1=0.1,true")[2].count(CONSTANT) == 1


def test_the_cut_set_with_no_initiator_is_named(typed):
    with pytest.warns(bddfta.ModelWarning, match="no initiator, such as 'P1', 'P2',"):
        bddfta.solve(bddfta.load(typed("I1 and R1 or P1 and (I2 or P2)")))


def test_an_inner_gate_is_doubted_only_where_it_is_the_result(command, typed):
    path = typed("I1 and G\nG = I1 or P1")
    assert NONE not in command("quantify", path)[2]
    assert NONE in command("quantify", path, "--top", "G")[2]


def test_a_sheet_may_give_the_dormancy(command, typed, tmp_path):
    (tmp_path / "data.csv").write_text("name,dormancy\nR2,0.5\n")
    assert SPARE not in command("quantify", typed("spare(R1, R2)"), "--data", tmp_path / "data.csv")[2]


def test_a_constant_that_a_seq_holds_back_may_come_later():
    first, second = bddfta.BasicEvent("A", bddfta.components.exponential(1e-4)), bddfta.BasicEvent("B", 0.1)
    assert not review(bddfta.build(bddfta.pand(first, second), bddfta.seq(first, second)))


def test_a_public_plant_with_initiators_as_flags_is_not_doubted(shared):
    said = [problem.message for problem in review(bddfta.load(shared / "data/generic-mhtgr/ftap/CRW-MFT.ftp"))]
    assert not [message for message in said if TWO in message or NONE in message]
