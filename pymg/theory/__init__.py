"""The N → ∞ theory: stationary states, transition lines, constants and dynamics."""
