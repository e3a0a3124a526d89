"""usage: python -m benchmarks NAME [arguments]

Run it from the top of the checkout. NAME --help describes one benchmark.
"""

import ast
import sys
import warnings
from importlib import import_module
from pathlib import Path

from benchmarks import ROOT
from stinfer import StinferWarning


def find() -> dict[Path, str]:
    """Each file outside `common` that has a `main`, with the first line of its docstring."""
    found = {}
    for path in sorted((ROOT / "benchmarks").rglob("[!_]*.py")):
        # Importing them all would take seconds, and need every one's libraries.
        source = ast.parse(path.read_text("utf-8"))
        functions = [node.name for node in source.body if isinstance(node, ast.FunctionDef)]
        if "main" in functions and path.parent.name != "common":
            found[path.relative_to(ROOT)] = ast.get_docstring(source).partition("\n")[0]
    return found


def main(name: str = "--help", *arguments: str) -> int:
    found = find()
    if name in ("-h", "--help"):
        print(__doc__)
        print(*(f"{path.stem:21}{line}" for path, line in found.items()), sep="\n")
        return 0
    modules = {path.stem: ".".join(path.with_suffix("").parts) for path in found}
    if name not in modules:
        print(f"No benchmark is named {name}. They are {', '.join(modules)}.", file=sys.stderr)
        return 2
    sys.argv = [f"python -m benchmarks {name}", *arguments]
    warnings.simplefilter("ignore", StinferWarning)
    import_module(modules[name]).main()
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
