"""The stationary theory of any traders: more strategies, abstention, self-impact and mixtures.

`pymg.solve` and `pymg.critical_alpha` come here for every game whose agents are not the paper's, or
whose kinds differ in their impact or their decision noise. The bids follow the paper's effective
process. The agents follow Marsili, Challet and Zecchina (cond-mat/9908480) for market impact,
Shayeghi and Coolen (cond-mat/0606448) for more than two strategies, and Challet and Marsili
(cond-mat/0210549) for abstention.

`agent` averages over the agents of one kind, `equations` couples the kinds through the bids, and
`search` finds the root. `distribution` gives the distribution of the agents' mean decisions.
"""

from pymg.theory.traders.distribution import decisions
from pymg.theory.traders.equations import TradersEquations
from pymg.theory.traders.search import divergence, find_root, find_trial

__all__ = ["TradersEquations", "decisions", "divergence", "find_root", "find_trial"]
