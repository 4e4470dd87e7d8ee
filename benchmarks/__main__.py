"""Run benchmarks and rewrite their parts of the results page: `python -m benchmarks [NAME ...]`.

A part marked `module` is measured by that module's `measure`, and one marked `module.function` by that function.
"""

import re
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.common import public_data

PAGE = Path(__file__).parents[1] / "docs" / "results.md"


def main(names: list[str]) -> None:
    public_data()
    parts = {name: name.partition(".") for name in re.findall(r"<!-- ([\w.]+) -->", PAGE.read_text())}
    if unknown := set(names) - {*parts, *(module for module, _, _ in parts.values())}:
        sys.exit(f"No benchmark is called {', '.join(unknown)}. Known: {', '.join(parts)}.")
    for name, (module, _, function) in parts.items():
        if not names or name in names or module in names:
            text = "\n\n".join(getattr(import_module(f"benchmarks.{module}"), function or "measure")())
            print(text)
            before, rest = PAGE.read_text().split(f"<!-- {name} -->")
            PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n{rest[rest.index(f'<!-- /{name} -->') :]}")


if __name__ == "__main__":
    main(sys.argv[1:])
