"""Helpers that know no physics: checks of arguments, files, the machine, threads and progress."""
