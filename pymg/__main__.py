"""``python -m pymg``."""

from pymg.cli import main

if __name__ == "__main__":
    main()
