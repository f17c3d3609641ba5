"""The comparisons of probabilities, importances, samples and curves."""

import numpy as np
from scipy.integrate import quad

from tests.pairs.figures import Point, leading
from tests.pairs.judge import TINY
from tests.pairs.oracle import Key
from tests.pairs.spec import DRAWS, MISSION


def check_quantify(trial):
    found = trial.run("quantify")
    for row, terms in trial.judge.rows(found, trial.oracle):
        trial.judge.result(row, trial.oracle.pair(terms))
    if found and not found["errors"]:
        answered = {Key.of(row) for row in found["results"] if has_a_figure(row)}
        trial.judge.equal("results without a figure", set(trial.oracle.targets) - answered, set())


def has_a_figure(row):
    return any(row.get(key) is not None for key in ("probability", "frequency", "lower", "frequency_lower"))


def check_importance(trial):
    judge, oracle = trial.judge, trial.oracle
    options = trial.dice.choice([[], [], ["--structural", "--cut-set"], ["--group", "room"]])
    for row, terms in trial.rows("importance", *options):
        whole = oracle.pair(terms)
        if not whole[leading(whole)] > TINY:
            continue
        for record in row["events"] or ():
            name = record["name"]
            if "--group" in options:
                wanted = from_forcing(oracle, terms, [x for x, room in trial.spec.rooms.items() if room == name])
            else:
                wanted = from_forcing(oracle, terms, [name]) | of_one_event(oracle, terms, name)
            for key, (want, noise) in wanted.items():
                judge.number(record, key, want, name, noise)
        for record in row.get("initiators") or ():
            own = oracle.pair([term for term in terms if term.initiator == record["name"]])
            judge.number(record, "fussell_vesely", own[1] / whole[1], record["name"], noise=1e-14)


def from_forcing(oracle, terms, names):
    """The measures that follow from P, P0 and P1, each with what rounding may do to it."""
    whole = oracle.pair(terms)
    side = leading(whole)
    p = whole[side]
    p0 = oracle.pair(terms, Point(forced=tuple(names), occur=False))[side]
    p1 = oracle.pair(terms, Point(forced=tuple(names), occur=True))[side]
    noise = 1e-14 * np.nanmax([p0, p1, p])
    found = {
        "birnbaum": (p1 - p0, noise),
        "raw": (p1 / p, 0),
        "fussell_vesely": (1 - p0 / p, noise / p),
        "risk_increase": (p1 - p, noise),
        "risk_reduction": (p - p0, noise),
    }
    if p0 == 0:
        found["rrw"] = np.inf, 0
    elif p0 > TINY:
        found["rrw"] = p / p0, 0
    return found


def of_one_event(oracle, terms, name):
    tables = oracle.tables
    whole = oracle.pair(terms)
    side = leading(whole)

    def share(truth):
        return oracle.pair(terms, truth=truth)[side] / whole[side], TINY / whole[side]

    def holding(term):
        return [events for events in oracle.cut_sets(term) if name in events]

    found = {
        "structural": (sum(len(holding(term)) for term in terms), 0),
        "cut_set": share(lambda term: tables.union(holding(term))),
    }
    # Where a scope sets the event or one of its group, whether it has occurred depends on who asks.
    group = next((group for group in tables.groups if name in group), [name.removesuffix("[set]")])
    if not any(setting.name in group for setting in oracle.settled.spec.scoped):
        found["diagnostic"] = share(lambda term: term.truth & tables.bits[name])
    return found


def check_uncertainty(trial):
    for row, terms in trial.rows("uncertainty", "--samples", 8):
        pairs = [trial.oracle.pair(terms, Point(u=draw)) for draw in DRAWS]
        low, high = sorted(pair[leading(pair)] for pair in pairs)
        if row["uncertainty"]:
            for key, want in {"min": low, "max": high, "mean": (low + high) / 2}.items():
                trial.judge.number(row["uncertainty"], key, want)
            trial.judge.number(row["uncertainty"], "std", (high - low) * (2 / 7) ** 0.5, noise=1e-14 * high)


def check_curve(trial):
    has_factor = any(isinstance(value, str) for value in trial.spec.settings.values())
    is_smooth = not has_factor and not trial.spec.given  # a factor can stop at 1, and what is given can be impossible
    for row, terms in trial.rows("curve", "--step", MISSION / 3):
        compare_curve(trial, row, terms, is_smooth)


def compare_curve(trial, row, terms, is_smooth):
    judge = trial.judge

    def at(time):
        return trial.oracle.pair(terms, Point(time))

    for record in row["curve"]:
        time, label = record["time"], f"at {record['time']:g}"
        judge.pair(record, at(time), label, noise=1e-15 if trial.spec.settings and not is_smooth else 0)
        if record.get("intensity") is not None and time and is_smooth:  # nothing is repaired, so it is the slope
            slope = at(time + 0.5)[0] - at(time - 0.5)[0]
            judge.number(record, "intensity", slope, label, noise=1e-15 * at(time)[0], relative=1e-6)
    for side, key in enumerate(["mean_probability", "mean_frequency"]):
        if is_smooth and row.get(key) is not None:
            # A ratio can be steep near time 0, so no fixed rule will do.
            options = {"epsabs": 0, "epsrel": 1e-9, "full_output": True}
            area, error, *_ = quad(lambda time, side=side: float(at(time)[side]), 0, MISSION, **options)
            judge.number(row, key, area / MISSION, noise=error / MISSION, relative=1e-7)
