"""Plumbing that knows no physics: argument checks, files, the machine, progress."""
