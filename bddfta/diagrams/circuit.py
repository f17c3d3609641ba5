"""Logic as flat arrays, for the kernels that work on gates and not on diagrams."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bddfta.diagrams.table import Ints


class Circuit(NamedTuple):
    """Nodes are the variables and then the gates, inputs first. A literal is twice a node, plus one if negated.

    The inputs of gate g are `literals[starts[g] : starts[g + 1]]`.
    """

    variables: int
    starts: Ints
    literals: Ints

    @classmethod
    def of(cls, variables: int, starts: Sequence[int], literals: Sequence[int]) -> "Circuit":
        return cls(variables, np.array(starts, np.int32), np.array(literals, np.int32))
