"""From the runs of a sweep to means, theory and figures."""
