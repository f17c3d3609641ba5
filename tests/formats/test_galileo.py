from math import exp
from statistics import NormalDist

import pytest

from bddfta import Model, ModelError, solve
from bddfta.errors import Location
from bddfta.formats.dft import TreeBuilder
from bddfta.formats.loading import load
from bddfta.targets.settings import what_if
from tests.formats.support import CONDITIONAL, SAMPLES, close, errors, probability, warnings

pytestmark = pytest.mark.filterwarnings("ignore::bddfta.model.caveats.ModelWarning")


def test_the_sample():
    model = load(SAMPLES / "plant.dft")
    assert model.top_gates() == ["S4"]
    assert probability(model, "S4") == close(CONDITIONAL["S4"])


def test_free_layout(write):
    text = 'B LAMBDA = 1e-4 repl=1; /* a;\nb */ TopLevel T; T AND B\n"my//event"; "my//event" prob=.5; Other or B;'
    model = load(write("m.dft", text))
    assert model.top_gates() == ["T"]
    assert probability(model, "T") == close(0.5 * (1 - exp(-0.876)))


def test_a_repaired_event_gives_a_labelled_unavailability(write):
    model = load(write("m.dft", 'toplevel "T";\n"T" or "B";\n"B" lambda=1 repair=3;'))
    assert probability(what_if(model, mission_time=0.5), "T") == close(0.25 * (1 - exp(-2)))
    assert model.gates["T"].label.startswith("Unavailability")
    assert warnings(model)[0].startswith("m.dft:3: 'B' is repaired, so a result is the unavailability")


@pytest.mark.parametrize(
    ("kind", "connective"),
    [
        *((x, "pand") for x in ("pand", "PAND", "pand-incl", "pand<=", "pand-inc")),
        *((x, "por-excl") for x in ("por-ex", "por-excl", "por<")),
        *((x, "spare") for x in ("wsp", "csp", "hsp", "spare")),
        *(("seq", "seq"), ("mutex", "mutex"), ("fdep", "fdep"), ("pdep=0.5", "pdep"), ("PDEP = 1/2", "pdep")),
    ],
)
def test_each_spelling_of_a_dynamic_gate(write, kind, connective):
    model = load(write("m.dft", f'toplevel T; T or A; X {kind} "B" C; A lambda=1; B lambda=1; C lambda=1 dorm=0;'))
    assert model.gates["X"].formula.connective == connective
    assert model.gates["X"].formula.inputs[::-1][0] == "C"


@pytest.mark.parametrize(
    ("kind", "what"),
    [("2insp2", "an inspection"), ("3rep0.5", "a replacement"), ("ru_nd", "a repair unit"), ("phasedor", "a gate")],
)
def test_maintenance_anywhere_is_refused(edited, kind, what):
    (error,) = errors(edited("plant.dft", '"A" prob', f'"X" {kind} "A" "B";\n"A" prob'))
    assert error.startswith(f"plant.dft:9: gate 'X': '{kind}' is {what}")


def unreliability(path, time=1.0, **settings):
    return solve(what_if(load(path), settings, mission_time=time)).probability


@pytest.mark.parametrize(
    ("life", "expected"),
    [
        ("lambda=2 phases=3", 1 - 5 * exp(-2)),
        ("lambda=2 phases=1 interval=1 repl=1 cov=1 res=0", 1 - exp(-2)),
        ("shape=2 rate=4", 1 - exp(-1 / 16)),
        ("mean=-1 stddev=0.5", NormalDist().cdf(2)),
        ("lambda=2 res=0.75", 1 - exp(-0.5)),
        ("prob=0.5 cov=1 res=0.5 repl=1 dorm=.5", 0.5),
        ("lambda=3/10", 1 - exp(-0.3)),
    ],
)
def test_each_kind_of_life(write, life, expected):
    assert unreliability(write("m.dft", f"toplevel T; T or A; A {life};")) == close(expected)


def test_an_uncovered_fault_fails_the_top(write):
    path = write("m.dft", "toplevel T; T and A B; A lambda=0.8 cov=0.75; B lambda=2;")
    assert unreliability(path) == close((1 - exp(-0.8)) * (0.25 + 0.75 * (1 - exp(-2))))
    assert "fails the top; Storm ignores that" in warnings(load(path))[0]


def test_parameters_take_their_values_from_settings(write):
    path = write("m.dft", "param x;\nparam y; toplevel T; T wsp A B; A lambda=2*x; B lambda=(x+1)^2/2 dorm=y;")
    assert unreliability(path, x=1, y=0) == close(1 - 3 * exp(-2))
    with pytest.raises(ModelError, match=r"m\.dft:1: .*'x' has no value; give it one with --set x="):
        unreliability(path, y=0)


def test_a_sand_is_a_cold_sequence(write):
    assert unreliability(write("m.dft", "toplevel T; T sand A B; A lambda=2; B lambda=2;")) == close(1 - 3 * exp(-2))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("T csp A B; B lambda=1;", "no 'dorm' is given for the spare 'B', so it is taken as 1"),
        ("T csp A B; B lambda=1 dorm=3;", "'B' has a dorm above 1"),
        ("T and A S; S seq A B; B lambda=1;", "the input 'S' of 'T' is a seq, and is dropped"),
        ("T pand A G; G or A B; B lambda=1;", "gate 'T': its inputs can fail at once"),
        ("T and S B; S wsp A B; B lambda=1 dorm=0;", "gate 'S': its input 'B' is also connected to the top"),
    ],
)
def test_a_file_that_programs_read_differently_gets_a_warning(write, text, warning):
    (found,) = warnings(load(write("m.dft", f"toplevel T; A lambda=1; {text}")))
    assert found.startswith(f"m.dft:1: {warning}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T and S R; S wsp A B; R wsp A C;", "gate 'R': its primary 'A' is also the primary of 'S'"),
        ("T wsp G H; G or A B; H or B C;", "gate 'T': the spare modules of 'G' and 'H' overlap"),
        ("T wsp D B; D prob=1;", "basic event 'D': it has prob=1, but is in the primary"),
        ("T fdep A B;", "gate 'T': 'fdep' has no output"),
        ("T or A; F fdep B;", "gate 'F': 'fdep' needs a trigger and at least one dependent"),
        ("T or A; F pdep=2 B A;", "basic event 'F[prob]': the probability is 2.0"),
        ("T or A; S seq A A;", "gate 'S': 'A' is repeated"),
        ("T wsp A D; D lambda=1 dorm=-1;", "basic event 'D': 'dorm' cannot be negative"),
    ],
)
def test_each_error_of_a_dynamic_tree(write, text, message):
    path = write("m.dft", f"toplevel T; A lambda=1 dorm=0; B lambda=1 dorm=0; C lambda=1 dorm=0; {text}")
    assert errors(path)[0].startswith(f"m.dft:1: {message}")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('toplevel "S4";', "", ": there is no 'toplevel' statement"),
        ('toplevel "S4";', "toplevel S4; toplevel E1;", ":2: a file has one 'toplevel', which names one event"),
        ('toplevel "S4";', "toplevel S4; param x=1;", ":2: a 'param' statement names one parameter"),
        ('and "E1"', 'xor "E1"', ":3: gate 'S4': the type 'xor' is not supported"),
        ('or "ABC"', 'or "ABD"', ":4: the event 'ABD' is not defined; did you mean 'ABC'?"),
        ("1of2", "1of3", ":6: gate 'BC': a 1of3 vote cannot have 2 inputs"),
        ("vot2", "vot3", ":8: gate 'AE': a vote cannot need 3 of 2 inputs"),
        ('"B" prob', '"A" prob=0; "B" prob', ":10: 'A' is defined twice; first at plant.dft:9"),
        ("prob=0.1", "prob=0.1 lambda=1", ":9: basic event 'A': 'lambda' with 'prob' is not supported"),
        ("prob=0.1", "lambda=1 phases=2.5", ":9: basic event 'A': 'phases' must be a whole number"),
        ("prob=0.1", "lambda=1 maintain=2", ":9: basic event 'A': 'maintain' is not supported"),
        ("prob=0.1", "lambda=1 cov=0.5 res=0.1", ":9: basic event 'A': 'res' with 'cov' is not supported"),
        ("prob=0.1", "shape=2", ":9: basic event 'A': 'shape' needs 'rate'"),
        ("prob=0.1", "lambda=x", ":9: basic event 'A': lambda 'x' is not a number"),
        ("prob=0.1", "prob=0.1 repl=2", ":9: basic event 'A': 'repl' is not supported"),
        ("prob=0.1", "prob=0,1", ":9: basic event 'A': prob '0,1' is not a number; write a decimal point"),
        ("prob=0.1", "prob=2", ":9: basic event 'A': the probability is 2.0, but must be in [0, 1]"),
        ("prob=0.1;", "prob=0.1", ":9: basic event 'A': 'B' is not of the form key=value; is a ';' missing"),
        ('"F" prob=0.1;', '"F" prob=0.', ":14: the last statement does not end with ';', so the file may be cut off"),
        ("shared */", "shared", ":7: the /* that opens here is never closed"),
    ],
)
def test_each_error(edited, old, new, message):
    assert errors(edited("plant.dft", old, new))[0].startswith(f"plant.dft{message}")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("WQDN", 0.16254539595015734), ("and", 0.1548181), ("voting", 0.342621997), ("mp", 0.451188364)],
)
def test_the_published_values(shared, name, expected):
    model = what_if(load(shared / "data" / "galileo" / f"{name}.dft"), mission_time=1)
    assert probability(model, model.tops[0]) == close(expected, 1e-12 if name == "WQDN" else 3e-7)


@pytest.mark.parametrize(
    ("name", "time", "expected"), [("simple-fdep", 1, 0.4511883639059736), ("repair-res", 99, 0.25)]
)
def test_the_values_that_dftcalc_publishes(shared, name, time, expected):
    assert unreliability(shared / "data" / "galileo" / f"{name}.dft", time) == close(expected)


@pytest.mark.parametrize("name", ["lambda", "in", "None", "True", "\N{MICRO SIGN}", "pump.rate", "x0", "e", "2nd"])
def test_a_parameter_may_have_a_name_that_python_could_not(write, name):
    text = f"param {name}; toplevel T; T and A B; A lambda={name}; B lambda=+2D-1*010*{name};"
    solution = solve(load(write("m.dft", text)), settings={name: 1}, mission_time=1)
    assert solution.probability == close((1 - exp(-1)) * (1 - exp(-2)))


@pytest.mark.parametrize("value", ["1_0*x", "0x10", "2*x#3", "x(2)", "2x", "1e999*x", "x*", "x//2"])
def test_only_plain_arithmetic_is_a_value(value):
    builder = TreeBuilder(Model("m"), {"x": Location("m.dft")})
    with pytest.raises(ModelError, match="is not a number"):
        builder.basic_event("A", {"lambda": value}, Location("m.dft"))
