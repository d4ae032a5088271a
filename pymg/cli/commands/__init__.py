"""One module for each subcommand, which defines it as ``command``.

Every module is imported whichever command runs, so each imports heavy packages inside ``command``.
The docstring of ``command`` is the text of ``--help``.
"""
