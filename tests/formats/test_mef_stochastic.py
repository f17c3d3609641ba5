from math import cosh, e, exp, pi, sin

import pytest

import bddfta
from bddfta.formats.loading import load
from tests.expected_warnings import CERTAIN_EVENT, warns_of
from tests.formats.support import close, data, errors, gate, mef, number, probability, tree, use, warnings

TIME = "<system-mission-time/>"


def op(name, *arguments):
    return f"<{name}>{''.join(x if isinstance(x, str) else number(x) for x in arguments)}</{name}>"


def parameter(name, value, unit=""):
    return f'<define-parameter name="{name}" {f"unit={unit!r}" if unit else ""}>{value}</define-parameter>'


def with_value(write, value, *parameters):
    return write("m.xml", mef(tree(gate("top", use("e"))), data(*parameters, e=value)))


EXPRESSIONS = [
    ('<int value="1"/>', 1),
    ('<bool value="true"/>', 1),
    (op("sub", 1, 0.25, 0.5), 0.25),
    (op("div", "<pi/>", 2, 4), pi / 8),
    (op("add", op("neg", 0.25), op("abs", -0.5), op("mul", 0.5, 0.5, 0.5)), 0.375),
    (op("mean", op("min", 0.1, 0.2), op("max", 0.1, 0.2), op("mod", 2.3, 2)), 0.2),
    (op("pow", op("sqrt", 0.25), op("log10", 100)), 0.25),
    (op("div", op("floor", 1.5), op("ceil", 1.5), op("exp", op("log", e))), 0.5 / e),
    (op("div", op("sin", op("asin", 0.5)), op("cosh", 1)), 0.5 / cosh(1)),
    (op("mul", op("tan", op("atan", 0.5)), op("sin", op("acos", op("cos", 1)))), 0.5 * sin(1)),
    (op("ite", op("and", op("lt", 1, 2), op("geq", 2, 2), op("not", op("eq", 1, 2))), 0.1, 0.2), 0.1),
    (op("switch", op("case", op("gt", 1, 2), 0.1), op("case", op("or", 0, op("df", 1, 2)), 0.2), 0.3), 0.2),
    (op("switch", op("case", op("leq", 3, 2), 0.1), 0.3), 0.3),
    (op("exponential", 1e-4, TIME), 1 - exp(-0.876)),
    (op("GLM", 0.1, 1, 3, 0.5), 0.25 - 0.15 * exp(-2)),
    (op("Weibull", 100, 2, 50, 100), 1 - exp(-0.25)),
    (op("periodic-test", 1e-3, 100, 50, 280), 1 - exp(-0.03)),
    (op("periodic-test", 1e-3, 0.1, 100, 50, 40), 1 - exp(-0.04)),
    (op("periodic-test", 1e-3, 1e-3, 0.1, 100, 50, 0, 2, 0, 1, 0, 51), 1),
    (op("uniform-deviate", 0.1, 0.3), 0.2),
    (op("normal-deviate", 0.1, 0.01), 0.1),
    (op("lognormal-deviate", 0.1, 3, 0.95), 0.1),
    (op("lognormal-deviate", -5, 1), exp(-4.5)),
    (op("gamma-deviate", 2, 0.1), 0.2),
    (op("beta-deviate", 1, 3), 0.25),
    (op("histogram", 0, op("bin", 0.25, 0.1), op("bin", 1, 0.3)), 0.25),
]


@pytest.mark.parametrize(("expression", "expected"), EXPRESSIONS)
def test_each_operator(write, expression, expected):
    with warns_of(CERTAIN_EVENT, when=expression in ('<int value="1"/>', '<bool value="true"/>')):
        assert probability(load(with_value(write, expression)), "top") == close(expected)


@pytest.mark.parametrize(
    ("value", "parameters", "message"),
    [
        ('<parameter name="q"/>', [], "the parameter 'q' is not defined"),
        (0.1, [parameter("p", '<parameter name="p"/>')], "parameters form a loop: p -> p"),
        (0.1, [parameter("p", op("log", -1))], "parameter 'p': an argument of 'log' is outside its domain"),
        (op("exponential", -1, 1), [], "basic event 'e': the failure rate is -1.0, but must be a finite number"),
        (op("add", 0.6, 0.6), [], "basic event 'e': the probability is 1.2, but must be in [0, 1]"),
        (op("exponential", 1), [], "<exponential> cannot have 1 arguments"),
        (op("histogram", 0, op("bin", 1, 0.1), 0.2), [], "<histogram> needs a <bin> of two expressions here"),
        ('<int value="0.5"/>', [], "the value '0.5' is not a whole number"),
        ('<extern-function name="f"/>', [], "<extern-function> is refused: a model never runs code"),
        (
            '<parameter name="p" unit="years-1"/>',
            [parameter("p", number(0.1), "hours-1")],
            "'p' is in hours-1, not in years-1; units are not converted",
        ),
    ],
)
def test_each_error(write, value, parameters, message):
    (found,) = errors(with_value(write, value, *parameters))
    assert found.startswith(f"m.xml:3: {message}")


def test_a_yearly_rate_over_the_mission_time_is_warned_of(write):
    path = with_value(write, op("exponential", '<parameter name="p"/>', TIME), parameter("p", number(1e-5), "years-1"))
    assert "'p' is in years-1 but the mission time is in hours" in warnings(load(path))[0]


def test_an_unused_computed_value_out_of_range_only_warns(write):
    assert "the probability is 1.2" in warnings(load(write("m.xml", mef(data(e=op("add", 0.6, 0.6))))))[0]


def group(model, factors, members="ab"):
    names = "".join(f'<basic-event name="{name}"/>' for name in members)
    body = op("members", names) + op("distribution", 0.01) + op("factors", *(op("factor", x) for x in factors))
    return f'<define-CCF-group name="pumps" model="{model}">{body}</define-CCF-group>'


BOTH = tree(gate("top", op("and", use("a", "b"))))


@pytest.mark.parametrize(
    ("model", "factors", "alone", "together"),
    [
        ("beta-factor", [0.04], 0.96, 0.04),
        ("MGL", [0.04], 0.96, 0.04),
        ("alpha-factor", [0.9, 0.1], 0.9 / 1.1, 0.2 / 1.1),
        ("phi-factor", [0.9, 0.1], 0.9, 0.1),
    ],
)
def test_each_common_cause_model(write, model, factors, alone, together):
    expected = 0.01 * together + (1 - 0.01 * together) * (0.01 * alone) ** 2
    assert probability(load(write("m.xml", mef(BOTH, group(model, factors)))), "top") == close(expected)


def test_a_group_past_the_limit(write):
    path = write("m.xml", mef(group("MGL", [0.1] * 199, [f"m{i}" for i in range(200)])))
    assert errors(path) == [
        "m.xml:2: common cause group 'pumps': it would expand to more than 70,000 events, the limit"
    ]


def test_a_delete_term(write):
    term = op(
        "define-substitution", op("hypothesis", op("and", use("a", "b"))), op("target", '<constant value="false"/>')
    )
    model = load(write("m.xml", mef(tree(gate("top", op("or", use("a", "b")))), term, data(a=0.1, b=0.2))))
    assert probability(model, "top") == close(0.1 * 0.8 + 0.9 * 0.2)


def test_a_phase_does_not_shorten_the_mission_time(write):
    change = f'<set-basic-event name="b">{number(1)}</set-basic-event>'
    phases = '<define-phase name="run" time-fraction="0.75"/>'
    phases += f'<define-phase name="off" time-fraction="0.25">{change}</define-phase>'
    alignment = f'<define-alignment name="year">{phases}</define-alignment>'
    model = load(write("m.xml", mef(BOTH, alignment, data(a=op("exponential", 1e-4, TIME), b=0.2))))
    q = 1 - exp(-0.876)
    assert {x.phase: x.probability for x in bddfta.solve_all(model)} == close({"run": 0.2 * q, "off": q, None: 0.4 * q})
