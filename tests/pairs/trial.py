"""One check of one small model: its files, its oracle, and the commands that read them."""

from dataclasses import dataclass

from tests.pairs.generator import Dice, some_settings
from tests.pairs.judge import Judge
from tests.pairs.oracle import Oracle
from tests.pairs.spec import Spec
from tests.pairs.writer import model_options, target_options


@dataclass
class Trial:
    """`method` holds the options that choose the engine."""

    judge: Judge
    dice: Dice
    spec: Spec
    oracle: Oracle
    files: list
    method: list

    def run(self, command, *options):
        shared = [*model_options(self.spec), *target_options(self.spec), *self.method]
        return self.judge.run(command, *self.files, *options, *shared)

    def rows(self, command, *options):
        return self.judge.rows(self.run(command, *options), self.oracle)


def some_cases(dice, spec):
    cases = {f"c{i}": some_settings(dice, spec, dice.choice([1, 1, 2, 3])) for i in range(dice.choice([2, 3, 7]))}
    return {name: settings for name, settings in cases.items() if settings}
