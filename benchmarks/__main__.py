"""Run benchmarks and rewrite their parts of the results page: `python -m benchmarks [NAME ...]`."""

import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.common import public_data

PAGE = Path(__file__).parents[1] / "docs" / "results.md"


def main(names: list[str]) -> None:
    public_data()
    known = re.findall(r"<!-- (\w+) -->", PAGE.read_text())
    if unknown := set(names) - set(known):
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Known: {', '.join(known)}.")
    for name in names or known:
        text = "\n\n".join(import_module(f"benchmarks.{name}").measure())
        print(text)
        before, rest = PAGE.read_text().split(f"<!-- {name} -->")
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n{rest[rest.index(f'<!-- /{name} -->') :]}")


if __name__ == "__main__":
    main(sys.argv[1:])
