"""The dataset of a sweep and its file."""
