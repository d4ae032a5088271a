"""The time that the README's commands take to draw its picture, exact curves included.

Run ``python benchmarks/picture.py [IMAGE]`` on an idle machine with two cores.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pymg._support.text import table

README = Path(__file__).parents[1] / "README.md"


def main() -> None:
    commands = re.findall(r"^pymg (?:sweep|plot) .*game\.nc.*", README.read_text(), re.MULTILINE)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for command in commands:
            start = time.perf_counter()
            arguments = [sys.executable, "-m", *shlex.split(command)]
            subprocess.run(arguments, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            rows.append((f"pymg {arguments[3]}, s", round(time.perf_counter() - start, 1)))
        if len(sys.argv) > 1:
            shutil.copy(Path(folder) / "game.png", sys.argv[1])
    rows.append(("in all, s", round(sum(seconds for _, seconds in rows), 1)))
    print(table("The README's picture", rows))


if __name__ == "__main__":
    main()
