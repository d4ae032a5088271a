"""One module for each subcommand. They import heavy packages inside ``command``."""
