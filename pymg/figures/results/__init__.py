"""The figures of one simulation, stationary state, evolution or phase diagram."""
