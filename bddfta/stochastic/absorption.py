"""The mean time until a Markov chain leaves a set of states.

With fast repairs and rare failures, a general linear solver loses every digit to cancellation. Here states are
eliminated as in the method of Grassmann, Taksar and Heyman: a state's total rate is always summed anew from its
transitions, so that nothing is ever subtracted. Half of the states go at a time, which makes it matrix products.
"""

import numpy as np

from bddfta.limits import Limits
from bddfta.stochastic.markov import FloatArray


def mean_times(rates: FloatArray, exits: FloatArray, limits: Limits) -> FloatArray:
    """From each state. `rates` is by source and target, and `exits` has each state's rate out of the set.

    An exit must be within reach of every state.
    """
    return _totals(rates, exits, np.ones((len(exits), 1)), limits)[:, 0]


def can_always_exit(rates: FloatArray, exits: FloatArray) -> bool:
    """Whether an exit is within reach of every state."""
    can_exit = newest = exits > 0
    while newest.any():
        newest = rates[:, newest].any(1) & ~can_exit
        can_exit = can_exit | newest
    return bool(can_exit.all())


def _totals(rates: FloatArray, exits: FloatArray, rewards: FloatArray, limits: Limits) -> FloatArray:
    """For each column of rewards per hour, the expected total until the exit, by state. The diagonal is not read."""
    if len(exits) == 1:
        return rewards / exits
    limits.check()
    kept, gone = slice(len(exits) // 2), slice(len(exits) // 2, None)
    back = rates[gone, kept]
    entered = np.flatnonzero(back.any(0))
    # For a visit to the second half: the chance that it ends in each state of the first, that it exits, and its reward.
    columns = np.column_stack((back[:, entered], exits[gone], rewards[gone]))
    visit = _totals(rates[gone, gone], exits[gone] + back.sum(1), columns, limits)
    through, count = rates[kept, gone] @ visit, len(entered)
    merged = rates[kept, kept].copy()
    merged[:, entered] += through[:, :count]
    first = _totals(merged, exits[kept] + through[:, count], rewards[kept] + through[:, count + 1 :], limits)
    return np.vstack((first, visit[:, count + 1 :] + visit[:, :count] @ first[entered]))
