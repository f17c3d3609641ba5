"""The comparisons of cut sets, prime implicants and path sets, and of the figures that are made from them."""

import os
from math import prod
from pathlib import Path

import numpy as np

from tests.pairs.figures import Wide, leading
from tests.pairs.judge import OUTPUT, TINY
from tests.pairs.oracle import Key
from tests.pairs.spec import Spec
from tests.pairs.writer import rules

ALL_SETS = ["--limit", 999, "--cutoff", 0]


def listed_sets(oracle, terms):
    """The events of each cut set, their product, and its term."""
    found = []
    for term in terms:
        q = oracle.probabilities(term)
        found += [(events, prod((q[x] for x in events), start=Wide(1)), term) for events in oracle.cut_sets(term)]
    return found


def compare_lists(judge, row, want):
    """`want` has for each set the events that fail, those that work, and its pair."""

    def rank(entry):
        events, negated, pair = entry
        return sorted(events), sorted(negated), np.nan_to_num(pair[leading(pair)])

    def rank_of_record(record):
        pair = [np.nan if record.get(key) is None else record[key] for key in ("probability", "frequency")]
        return rank((record["events"], record["negated"], pair))

    want = sorted(want, key=rank)
    got = sorted(row["sets"], key=rank_of_record)
    judge.equal("sets", [rank_of_record(x)[:2] for x in got], [rank(x)[:2] for x in want])
    if len(got) == len(want):
        judge.equal("count", row["count"], len(want))
        for record, (_, _, pair) in zip(got, want, strict=True):
            side = leading(pair)
            judge.number(record, ("probability", "frequency")[side], pair[side], record["events"])


def check_cut_sets(trial):
    cutoff = trial.dice.choice([0, 0, 1.234e-3, 1.234e-6])
    order = trial.dice.choice([None, None, 1, 2])
    if trial.spec.edits_cut_sets and trial.method:  # without a diagram, the rules would see only the truncated sets
        cutoff, order = 0, None
    options = ["--limit", 999, "--cutoff", cutoff]
    if order:
        options += ["--max-order", order]
    for row, terms in trial.rows("cutsets", *options):
        want = []
        for events, product, term in listed_sets(trial.oracle, terms):
            pair = product * trial.oracle.scale(term)
            if len(events) <= (order or len(events)) and (not cutoff or pair[leading(pair)] >= cutoff):
                want.append((events, (), pair))
        compare_lists(trial.judge, row, want)


def check_prime_implicants(trial):
    oracle, tables = trial.oracle, trial.oracle.tables
    for row, terms in trial.rows("cutsets", "--prime", *ALL_SETS):
        if not any(tables.groups):
            primes = [(x, term) for term in terms for x in tables.prime_implicants(oracle.logic(term))]
        elif len(terms) == 1:
            primes = [(x, terms[0]) for x in primes_under_groups(trial, row, oracle.logic(terms[0]))]
        else:
            continue
        want = [(*x, oracle.weights(term)[tables.cube(*x)].sum() * oracle.scale(term)) for x, term in primes]
        if len(want) < 999:
            compare_lists(trial.judge, row, want)


def primes_under_groups(trial, row, truth):
    """Those of the listed sets that are prime. Which siblings a list names is open, but it must cover the target."""
    tables = trial.oracle.tables

    def implies(failed, working):
        return truth[tables.cube(failed, working) & tables.possible].all()

    found, covered = [], ~tables.always
    for record in row["sets"]:
        failed, working = set(record["events"]), set(record["negated"])
        states = tables.cube(failed, working) & tables.possible
        is_minimal = not any(implies(failed - {name}, working - {name}) for name in failed | working)
        if states.any() and implies(failed, working) and is_minimal:
            found.append((failed, working))
            covered = covered | states
    if row["count"] == len(row["sets"]):
        trial.judge.equal("states that no implicant covers", int((truth & tables.possible & ~covered).sum()), 0)
    return found


def check_path_sets(trial):
    oracle, tables = trial.oracle, trial.oracle.tables
    for row, terms in trial.rows("cutsets", "--paths", "--limit", 999):
        want = []
        for term in terms:
            logic = oracle.logic(term)
            if (tables.possible & ~oracle.allowed(term)).any():  # under `never`, they block every cut set
                logic = tables.union(tables.cut_sets(logic))
            for events in tables.path_sets(logic):
                want.append((events, (), [oracle.weights(term)[tables.cube((), events)].sum(), np.nan]))
        # Without a diagram, a path that cannot occur is not known as such, and stays a member of the sum.
        is_sum = len(terms) > 1 or (trial.method and any("is a sum" in note for note in row.get("notes", ())))
        if not is_sum and not row.get("cutoff"):
            compare_lists(trial.judge, row, want)


def check_compare(trial):
    judge, oracle, tables = trial.judge, trial.oracle, trial.oracle.tables
    for row, terms in trial.rows("compare", "--cutoff", 1.234e-2, "--cutoff", 1.234e-4, "--cutoff", 1e-7 / 3):
        sets, found = listed_sets(oracle, terms), row["approximations"]
        judge.pair(found["rare_event"], rare_event_sum(oracle, sets), "rare event")
        judge.pair(found["mcub"], sum(upper_bound(oracle, term) for term in terms), "mcub")
        judge.pair(found["coherent"], oracle.pair(terms, truth=lambda x: tables.union(oracle.cut_sets(x))), "coherent")
        for record in row["truncation"]:
            compare_truncation(trial, record, terms, sets)


def rare_event_sum(oracle, sets):
    return sum((product * oracle.scale(term) for _, product, term in sets), np.zeros(2))


def upper_bound(oracle, term):
    with np.errstate(divide="ignore"):
        logarithm = sum((np.log1p(-product) for _, product, _ in listed_sets(oracle, [term])), Wide(0))
    return -np.expm1(logarithm) * oracle.scale(term)


def compare_truncation(trial, record, terms, sets):
    judge, oracle = trial.judge, trial.oracle
    whole = oracle.pair(terms)
    side, label = leading(whole), f"at {record['cutoff']:.3g}"
    kept = [(events, p, term) for events, p, term in sets if p * oracle.scale(term)[side] >= record["cutoff"]]
    judge.equal(f"{label} count", record["count"], len(kept))
    judge.pair(record, rare_event_sum(oracle, kept), label)

    def covered(term):
        return term.truth & oracle.tables.union(events for events, _, own in kept if own is term)

    if whole[side] > TINY:
        judge.number(record, "covered", oracle.pair(terms, truth=covered)[side] / whole[side], label, noise=1e-12)


def check_lists_read_back(trial):
    """A list of all the cut sets, read back as a model, is their union; unless a warning says what is lost."""
    judge, spec, oracle = trial.judge, trial.spec, trial.oracle
    if spec.phases or spec.given or spec.links or "gate-initiator" in spec.features:
        return
    listed = trial.run("cutsets", "--limit", "all", "--cutoff", 0)
    if not listed or listed["errors"] or not any(row["sets"] for row in listed["results"]):
        return
    os.replace(OUTPUT, "sets.json")
    Path("groups.rules").write_text(rules(Spec(exclusive=spec.exclusive)))
    found = judge.run("quantify", "sets.json", "--rules", "groups.rules")
    if not found or any("are lost" in x["message"] for x in found["warnings"]):
        return
    names = {key.name: key for key in map(Key.of, listed["results"]) if key.kind in ("gate", "sequence")}
    for row in found["results"]:
        if terms := oracle.targets.get(names.get(row["name"])):
            judge.where = row["name"]
            (term,) = terms
            want = oracle.weights(term)[oracle.tables.union(oracle.cut_sets(term))].sum() * oracle.scale(term)
            side = leading(want)
            judge.number(row, ("probability", "frequency")[side], want[side])
