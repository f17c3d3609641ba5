"""Commands on a large model: each interval of the sweep must hold the figure from the whole diagram."""

from math import nan

from tests.pairs.figures import leading
from tests.pairs.generator import Dice
from tests.pairs.judge import TINY
from tests.pairs.oracle import Key
from tests.pairs.spec import MISSION
from tests.pairs.trial import some_cases
from tests.pairs.writer import model_options, target_options, write_cases, write_model

NOT_COMPARED = {"bounds", "lower", "upper", "frequency_lower", "frequency_upper", "count", "sets"}
NOT_COMPARED |= {"skewness", "kurtosis", "sil"}
ONE_MORE = [
    ["importance", "--group", "room"],
    ["uncertainty", "--samples", 8],
    ["curve", "--step", MISSION / 2],
    ["compare", "--cutoff", 1e-5 / 3, "--cutoff", 1e-8 / 3, "--work-limit", 500_000],
]


def try_large(judge, seed, spec):
    dice = Dice(f"{seed} commands")
    model = [*write_model(spec), *model_options(spec), *target_options(spec)]
    cases = ["cases", "--vary", "Q=0.5", *write_cases(some_cases(dice, spec))]
    for command, *options in [["quantify"], ["importance"], cases, dice.choice(ONE_MORE)]:
        judge.check = command
        if exact := judge.run(command, *model, *options, "--tolerance", 0):
            tolerances = [3, 0.1, 1e-3, 1e-7] if command == "quantify" else [dice.choice([3, 0.3, 0.01])]
            for tolerance in tolerances:
                if swept := judge.run(command, *model, *options, "--engine", "sweep", "--tolerance", tolerance):
                    compare_results(judge, swept, exact)


def compare_results(judge, swept, exact):
    rows = {Key.of(row): row for row in swept["results"]}
    for want in exact["results"]:
        key = Key.of(want)
        pair = [nan if want.get(x) is None else want[x] for x in ("probability", "frequency")]
        if key in rows and not want.get("stopped") and pair[leading(pair)] > TINY:
            judge.where = "/".join(filter(None, key))
            judge.result(rows[key], pair)
            compare_records(judge, rows[key], want, "", pair[leading(pair)])


def compare_records(judge, got, want, label, result):
    for key, value in want.items():
        own = got.get(key)
        if key in NOT_COMPARED or key in (want.get("bounds") or ()):  # `covered` can be an estimate on a diagram too
            continue
        if isinstance(value, dict) and isinstance(own, dict):
            compare_records(judge, own, value, f"{label} {key}", result)
        elif isinstance(value, list) and isinstance(own, list) and value and isinstance(value[0], dict):
            others = {name_of(record): record for record in own}
            for record in value:
                if (name := name_of(record)) in others:
                    compare_records(judge, others[name], record, f"{label} {name}", result)
        elif isinstance(value, float) or value == "inf":
            relative = 1e-8 if key.startswith(("mean_", "expected_")) else None  # these are integrals
            judge.number(got, key, float(value), label, 1e-13 * cancelled(key, want, result), relative)


def name_of(record):
    return str(next(record[key] for key in ("name", "case", "time", "cutoff", "events") if key in record))


def cancelled(key, record, result):
    """The size of the numbers of which a figure is the difference, or 0."""
    if key in ("change", "std", "standard_error", "incremental_probability"):
        return result
    if key not in ("birnbaum", "risk_increase", "risk_reduction", "fussell_vesely"):
        return 0
    ratio = max(1, float(record.get("raw") or 1), 1 / float(record.get("rrw") or 1))
    return ratio if key == "fussell_vesely" else ratio * result
