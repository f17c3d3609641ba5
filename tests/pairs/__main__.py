"""Crosses the features on seeded random models, and lists every number that is wrong.

    python -m tests.pairs small 0 1000    every command, against truth tables
    python -m tests.pairs large 0 100     the intervals of the sweep, against the whole diagram

A seed fixes the model and every command. The exit status is 1 if a comparison failed.
"""

import argparse
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.pairs.generator import SWITCHES, small_model
from tests.pairs.judge import Judge
from tests.pairs.large import try_large
from tests.pairs.large_models import large_model
from tests.pairs.small import CHECKS, try_small


def parse_arguments():
    switches = [switch.name for switch in SWITCHES]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["small", "large"])
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("count", type=int, help="how many seeds")
    parser.add_argument("--on", nargs="+", choices=switches, default=[], help="features that all small models have")
    parser.add_argument("--off", nargs="+", choices=switches, default=[], help="features that none has")
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=CHECKS, help="only these, on small models")
    parser.add_argument("--keep", type=Path, help="a folder for the files of the last seed")
    parser.add_argument("--show", type=int, default=2, help="how many mismatches to list for each seed")
    parser.add_argument("--time-limit", type=float, help="seconds for each command")
    return parser.parse_args()


def try_seed(judge, seed, options):
    if options.kind == "small":
        spec = small_model(seed, options.on, options.off)
        try_small(judge, seed, spec, options.checks)
    else:
        spec = large_model(seed)
        try_large(judge, seed, spec)
    for mismatch in judge.mismatches[: options.show]:
        print(f"seed {seed} [{' '.join(spec.features)}] {mismatch}", flush=True)
    judge.mismatches.clear()


def main():
    options = parse_arguments()
    judge = Judge(options.time_limit)
    with tempfile.TemporaryDirectory() as temporary:
        folder = options.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        with chdir(folder):
            for seed in range(options.first, options.first + options.count):
                try_seed(judge, seed, options)
    print(f"\n{options.count} models: {judge.held.total()} comparisons held, {judge.failed.total()} did not")
    for name in judge.held | judge.failed:
        print(f"  {name:17} held {judge.held[name]:8} ({judge.bounded[name]} as bounds), failed {judge.failed[name]}")
    for message, count in judge.refused.most_common():
        print(f"  refused {count:5}: {message}")
    return 1 if judge.failed else 0


if __name__ == "__main__":
    sys.exit(main())
