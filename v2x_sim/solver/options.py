"""Everything that can be tuned in the solver and in the search for an equilibrium."""

from typing import NamedTuple


class Options(NamedTuple):
    """Each comment gives the unit and a sensible range."""

    # The interior point method
    tolerance: float = 1e-7  # on the KKT residuals; the last mu is a hundredth of it
    max_iterations: int = 200
    acceptable: float = 1e-5  # the tolerance where it creeps, as it does beside a saddle; to 1e-4
    acceptable_from: int = 40  # iterations; 25 to 60
    first_barrier: float = 0.1  # mu at the start; 0.01 to 0.3
    first_slack: float = 0.3  # the least slack at the start, in a constraint's unit; 0.1 to 1
    barrier_decrease: float = 0.05  # what a full step multiplies mu by; 0.02 to 0.2
    to_boundary: float = 0.995  # the share of a slack or multiplier that a step may use; 0.99 up
    least_share: float = 0.25  # of a step, that is taken whatever the slacks say; 0.1 to 0.5
    long_share: float = 0.5  # of a step: the multipliers keep up to it, and mu waits for it; to 1
    longest_turn: float = 0.2  # rad of heading or steering in one step; 0.1 to 0.3
    largest_multiplier: float = 1e5  # beyond it a problem counts as infeasible; 1e4 to 1e6

    # The search for an equilibrium
    near: float = 0.5  # m: a pair this close to a constraint is solved together; 0.1 to 2
    largest_soft_section: int = 8  # players whom time gaps alone may join; 7 and more
    settled: float = 1e-4  # m: a section that moves less leaves its neighbours alone; to 1e-3
    max_passes: int = 60  # over the sections; 30 and more
    plausible_ratio: float = 3.0  # another passing order is tried up to this times the effort; 2 up
    alternatives: int = 4  # outcomes tried in one game, and twice as many while it fails; 3 up
    players_per_alternative: int = 5  # a larger game gets one more for each so many


OPTIONS = Options()
WARM_OPTIONS = OPTIONS._replace(first_barrier=3e-3)  # from a guess that is nearly the solution
