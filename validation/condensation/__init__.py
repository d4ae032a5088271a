"""Does condensation explain what the paper could not? The study behind docs/condensation.md.

Each part is a module with ``measure(study)``, which returns named tables, and
``draw(tables, path)``.
"""
