"""Print each dependency pinned to its lower bound, as a constraints file for pip."""

import re
import tomllib
from pathlib import Path


def main() -> None:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    requirements = list(project["dependencies"])
    for extra in project["optional-dependencies"].values():
        requirements += extra
    for line in requirements:
        if match := re.match(r"([\w-]+)>=([\d.]+)", line):
            print(f"{match[1]}=={match[2]}")


if __name__ == "__main__":
    main()
