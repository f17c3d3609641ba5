"""Every command on a small model, against the oracle."""

from contextlib import suppress

from tests.pairs import change_checks, figure_checks, set_checks
from tests.pairs.generator import Dice
from tests.pairs.oracle import Oracle
from tests.pairs.settled import Undefined
from tests.pairs.trial import Trial
from tests.pairs.writer import write_model

CHECKS = {
    "quantify": figure_checks.check_quantify,
    "cut-sets": set_checks.check_cut_sets,
    "prime-implicants": set_checks.check_prime_implicants,
    "path-sets": set_checks.check_path_sets,
    "importance": figure_checks.check_importance,
    "compare": set_checks.check_compare,
    "uncertainty": figure_checks.check_uncertainty,
    "curve": figure_checks.check_curve,
    "cases": change_checks.check_cases,
    "evaluate": change_checks.check_evaluate,
    "diff": change_checks.check_diff,
    "convert": change_checks.check_convert,
    "lists": set_checks.check_lists_read_back,
}
METHODS = [[], [], [], ["--engine", "sweep"], ["--engine", "sweep", "--tolerance", 0.5]]


def try_small(judge, seed, spec, checks=CHECKS, written=None):
    """The files go into the working folder. They are those of `spec`, unless another model is to be `written`."""
    files = write_model(written or spec)
    oracle = Oracle(spec)
    for name in checks:
        judge.check = name
        dice = Dice(f"{seed} {name}")
        with suppress(Undefined):
            CHECKS[name](Trial(judge, dice, spec, oracle, files, dice.choice(METHODS)))
        if name == "quantify" and not oracle.targets:
            return
