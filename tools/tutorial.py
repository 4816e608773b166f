"""Runs docs/tutorial.md, and checks that each command prints what the page shows."""

import argparse
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGE = DOCS / "tutorial.md"
BLOCK = re.compile(r"^```(toml|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# What depends on the machine: its cores, its instructions, its speed and its HDF5.
INCIDENTAL = re.compile(r" on \d+ cores?| \(.*\) in .*| \([\d.]+ \w*B\)|^\d.* left$", re.MULTILINE)
NUMBER = re.compile(r"(\d+\.\d+)")


def transcript(kinsweep: str, folder: Path, shown: str) -> str:
    """The commands of a block, each followed by what it prints."""
    printed = ""
    for command in (line for line in shown.splitlines() if line.startswith("$ ")):
        arguments = [kinsweep, *shlex.split(command)[2:]]
        done = subprocess.run(
            arguments,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        printed += f"{command}\n{done.stdout.rstrip()}\n"
    return printed


def agree(shown: str, printed: str) -> bool:
    first, second = (NUMBER.split(INCIDENTAL.sub("", text)) for text in (shown, printed))
    numbers = zip(first[1::2], second[1::2], strict=True)
    return first[::2] == second[::2] and all(
        math.isclose(float(a), float(b), rel_tol=1e-3) for a, b in numbers
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinsweep", help="the program to run")
    parser.add_argument("--write", action="store_true", help="rewrite the output and the pictures")
    options = parser.parse_args()
    kinsweep = str(Path(options.kinsweep).resolve())

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def follow(block: re.Match[str]) -> str:
            language, text = block.groups()
            if language == "toml":
                (folder / text.splitlines()[0].removeprefix("# ")).write_text(text)
                return block[0]
            printed = transcript(kinsweep, folder, text)
            if not options.write and not agree(text, printed):
                sys.exit(f"The tutorial shows:\n{text}\nBut kinsweep prints:\n{printed}")
            return f"```console\n{printed}```"

        page = BLOCK.sub(follow, PAGE.read_text())
        if options.write:
            PAGE.write_text(page)
            for picture in folder.glob("*.png"):
                shutil.copy(picture, DOCS / "figures")
    print("The tutorial's commands print what it shows.")


if __name__ == "__main__":
    main()
