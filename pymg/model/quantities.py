"""The quantities that several methods report, so that a name means the same in all of them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """A quantity's ``name``, its ``meaning`` in words, and its ``symbol`` in figures."""

    name: str
    meaning: str
    symbol: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        """The attributes of the quantity's variable in a dataset."""
        return {"long_name": self.meaning} | ({"symbol": self.symbol} if self.symbol else {})


SHARED = {
    quantity.name: quantity
    for quantity in (
        Quantity("c", "persistent correlation", "$c$"),
        Quantity("c_persistent", "correlation between the window's two halves", r"$c_\infty$"),
        Quantity("phi", "fraction of frozen agents", r"$\phi$"),
        Quantity(
            "phi_diverging", "fraction of valuations that grow without bound", r"$\phi_\infty$"
        ),
        Quantity("sigma", "volatility", r"$\sigma$"),
        Quantity("volatility", "long-time volatility", r"$\sigma$"),
        Quantity("volatility_series", "volatility of each step", r"$\sigma(t)$"),
        Quantity("volatility_matrix", "covariance of the bids at two times", r"$\Xi(t,t')$"),
        Quantity("correlation", "correlation of the decisions at two times", "$C(t,t')$"),
        Quantity("predictability", "variance of the patterns' mean bids", "$H$"),
        Quantity("mean_bid", "mean bid", r"$\langle A \rangle$"),
        Quantity("kurtosis", "kurtosis of the bids; 3 if Gaussian"),
        Quantity("condensation", "largest pattern's share of the variance"),
        Quantity("chi", "susceptibility of the agents", r"$\chi$"),
        Quantity("chi_r", "susceptibility of the impact", r"$\chi_R$"),
        Quantity("overlap", "sum of the strategies' squared frequencies", "$Q$"),
        Quantity("activity", "fraction of the agents who trade"),
        Quantity("gain", "an agent's mean gain in a round"),
        Quantity("stability", "growth of a difference between two markets", r"$\Lambda$"),
        Quantity("distance", "distance between markets with different starts", "$d$"),
    )
}


def quantity(name: str) -> Quantity:
    """Return the shared quantity of this name, or for any other name one that has no symbol.

    A name such as ``producers.gain`` means the quantity for one kind of agent.
    """
    kind, _, bare = name.rpartition(".")
    if bare not in SHARED:
        return Quantity(name, name.replace("_", " "))
    if not kind:
        return SHARED[bare]
    return Quantity(
        name, f"{SHARED[bare].meaning}, of the {kind}", f"{SHARED[bare].symbol or bare} ({kind})"
    )
