"""From the runs of a sweep to their means, their limit of many agents and their theory."""
