"""The comparisons of a model with a changed one: cases, `evaluate`, differences, and a converted file."""

import copy
import warnings
from collections import Counter
from contextlib import suppress

import bddfta
from tests.pairs.figures import leading
from tests.pairs.judge import TINY
from tests.pairs.oracle import Key, Oracle
from tests.pairs.set_checks import listed_sets
from tests.pairs.settled import Undefined
from tests.pairs.trial import some_cases
from tests.pairs.writer import RULES, model_options, target_options, write_cases, write_model


def check_cases(trial):
    cases = some_cases(trial.dice, trial.spec)
    options = [*write_cases(cases), "--vary", "Q=0.5,0", "--hours", 876]
    cases |= {"Q=0.5": {"Q": 0.5}, "Q=0": {"Q": 0.0}}
    oracles = {}
    for name, settings in cases.items():
        with suppress(Undefined):
            oracles[name] = Oracle(trial.spec, settings)
    for row, terms in trial.rows("cases", *options):
        base = trial.oracle.pair(terms)
        for record in row["cases"]:
            oracle = oracles.get(record["case"])
            if oracle is not None and Key.of(row) in oracle.targets:
                with suppress(Undefined):
                    want = oracle.pair(oracle.targets[Key.of(row)])
                    compare_case(trial.judge, record, base, want, f"{record['case']} {cases[record['case']]}")


def compare_case(judge, record, base, want, label):
    judge.pair(record, want, label)
    side = leading(base)
    change = want[side] - base[side]
    noise = 3e-13 * max(want[side], base[side])
    judge.number(record, "change", change, label, noise)
    judge.number(record, "incremental_probability", change / 10, label, noise)
    if base[side] > TINY:
        judge.number(record, "ratio", want[side] / base[side], label, TINY / base[side])


def check_evaluate(trial):
    """From Python, on the diagrams of the base. It refuses a setting that changes the logic."""
    spec, judge = trial.spec, trial.judge
    judge.command = "solve_all, then evaluate"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            model = bddfta.load(*trial.files, rules=RULES, break_loops="loops" in spec.features, each=True)
            solutions = bddfta.solve_all(bddfta.what_if(model, spec.settings, given=spec.given), spec.tops)
        except bddfta.ModelError as error:
            judge.take_refusal(str(error))
            return
        for settings in list(some_cases(trial.dice, spec).values())[:3]:
            with suppress(Undefined):
                compare_evaluated(judge, solutions, settings, Oracle(spec, settings))


def compare_evaluated(judge, solutions, settings, oracle):
    for solution in solutions:
        key = Key.of(solution.to_record())
        if key not in oracle.targets or solution.value is None:
            continue
        judge.where = "/".join(filter(None, key))
        want = oracle.pair(oracle.targets[key])
        side = leading(want)
        with suppress(bddfta.ModelError):
            got = solution.evaluate(settings, frequency=bool(side))
            judge.number({"value": got}, "value", want[side], settings)


def check_diff(trial):
    if "plant" in trial.spec.features:
        return
    new = copy.deepcopy(trial.spec)
    changes = {name: trial.dice.choice([0.0, 0.011]) for name in trial.dice.sample(list(new.events), 2)}
    new.events |= changes
    gate = trial.dice.choice(list(new.gates))
    if trial.dice.chance(0.5) and (dual := {"and": "or", "or": "and"}.get(new.gates[gate].connective)):
        new.gates[gate] = new.gates[gate]._replace(connective=dual)
    after = Oracle(new)
    for row, terms in trial.rows("diff", *write_model(new, "new"), "--limit", "all"):
        if (later := after.targets.get(Key.of(row))) is None:
            continue
        side = int(row["measure"] == "frequency")
        old, now = trial.oracle.pair(terms)[side], after.pair(later)[side]
        trial.judge.number(row, "old", old)
        trial.judge.number(row, "new", now)
        trial.judge.number(row, "change", now - old, noise=2e-12 * max(old, now))
        compare_effects(trial, row, changes, old, side)
        is_whole = row["old"] is not None and row["new"] is not None
        is_whole = is_whole and not any("probable" in note for note in row.get("notes") or ())
        if row["kind"] in ("gate", "sequence") and is_whole:
            before = {events for events, _, _ in listed_sets(trial.oracle, terms)}
            since = {events for events, _, _ in listed_sets(after, later)}
            want = [("went", sorted(x)) for x in before - since] + [("came", sorted(x)) for x in since - before]
            trial.judge.equal("sets", sorted((x["status"], sorted(x["events"])) for x in row["sets"]), sorted(want))


def compare_effects(trial, row, changes, old, side):
    times_listed = Counter(record["name"] for record in row["events"])
    for record in row["events"]:
        name = record["name"]
        if name in changes and times_listed[name] == 1 and record["effect"] is not None:
            alone = copy.deepcopy(trial.spec)
            alone.events[name] = changes[name]
            oracle = Oracle(alone)
            moved = oracle.pair(oracle.targets[Key.of(row)])[side]
            trial.judge.number(record, "effect", moved - old, name, noise=1e-13 * max(old, moved))


def check_convert(trial):
    spec, judge = trial.spec, trial.judge
    if "plant" in spec.features or judge.status("convert", *trial.files, *model_options(spec), "-o", "converted.xml"):
        return
    found = judge.run("quantify", "converted.xml", *target_options(spec))
    for row, terms in judge.rows(found, trial.oracle):
        judge.result(row, trial.oracle.pair(terms))
