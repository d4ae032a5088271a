"""The stationary theory of traders with any number of strategies, abstention and market impact.

`pymg.solve` and `pymg.critical_alpha` come here for every game whose agents are not the paper's.
The bids follow the paper's effective process. The agents follow Marsili, Challet and Zecchina
(cond-mat/9908480) for market impact, Shayeghi and Coolen (cond-mat/0606448) for more than two
strategies, and Challet and Marsili (cond-mat/0210549) for abstention.
"""

from pymg.theory.traders.distribution import decisions
from pymg.theory.traders.market import check, needed
from pymg.theory.traders.solver import Solution, critical_alpha, solve

__all__ = ["Solution", "check", "critical_alpha", "decisions", "needed", "solve"]
