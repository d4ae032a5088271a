"""The description of a run: its checked options, and the memory that it needs."""
