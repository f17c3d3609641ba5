"""A file that is full of slips takes calls in proportion to its size. `benchmarks/reading.py` measures time."""

import cProfile
import pstats
from contextlib import suppress

import pytest

from bddfta.errors import ModelError
from bddfta.formats.loading import load


def lines(pattern, count):
    return "".join(pattern.format(n=n, next=n + 1) for n in range(count))


SHAPES = {
    "a formula of undefined events": lambda n: "T = X or\n" + lines("E{n} or\n", n) + "Y\n" + lines("F{n} = 0.1\n", n),
    "a formula in another case": lambda n: "T = X or\n" + lines("e{n} or\n", n) + "Y\n" + lines("E{n} = 0.1\n", n),
    "broken lines": lambda n: "T = A or B\n" + lines("G{n} = (A or\nE{n} = 0.1 per mile\nno statement\n", n),
    "misspelt columns": lambda n: "T = A or B\n" + lines("E{n}: probabilty = 0.1, x{n} = 1\n", n // 10),
    "comments": lambda n: "T = A or B\n" + lines("E{n}: rate = 1e-6 # {n} per year\n# in FIT\n", n),
    "unknown parents": lambda n: "name,type,parent,value\nT,or,,\n" + lines("E{n},,U{n},1e-6\n", n),
    "bad values": lambda n: "name,type,parent,value\nT,or,,\n" + lines("E{n},,T,high\n#F{n},,T,2\n", n),
    "many tables": lambda n: "gate,type,input\nT,or,A\n" + lines("\nname,value,x{n}\nE{n},0.1,2\n", n // 10),
    "a set over many rows": lambda n: "No,events\n1,A\n" + lines(",E{n}\n", n),
    "sets with totals": lambda n: "events,probability\n" + lines("E{n},1e-6\nTotal,1.{n}\n", n),
    "sets with leftovers": lambda n: "events,probability,x\n" + lines("E{n},1e-6,{n}\n", n),
    "xfta with other lines": lambda n: lines("{next}\t1e-6\t0.1\tE{n}\nF{n} 0.1\n", n),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_four_times_the_lines_take_four_times_the_calls(write, shape):
    def calls(count):
        path = write("f.txt", SHAPES[shape](count))
        with cProfile.Profile() as profile, suppress(ModelError):
            load(path)
        return pstats.Stats(profile).total_calls

    calls(20)  # for the imports
    assert calls(400) < 6 * calls(100)
