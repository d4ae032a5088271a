"""Moved to `pymg.figures.accessor`, which ``import pymg`` registers."""
