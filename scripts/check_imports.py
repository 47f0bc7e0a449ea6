"""Check that imports between the packages go one way. Prints each one that does not, and then exits with 1."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

MAY_IMPORT = {
    "brsca_gym": set(),
    "policies/brsca_policies": {"brsca_gym"},
    "hardware/brsca_hardware": {"brsca_gym"},
    "scripts/brsca_lab": {"brsca_gym", "brsca_policies", "brsca_hardware"},
}


def faults(root: Path) -> Iterator[str]:
    for folder, allowed in MAY_IMPORT.items():
        own = Path(folder).name
        for file in sorted((root / folder).rglob("*.py")):
            for line, package in _imports(file):
                where = f"{file.relative_to(root).as_posix()}:{line}"
                if not package:
                    yield f"{where}: a relative import, which the compile cache's key would miss"
                elif package.startswith("brsca_") and package not in {own, *allowed}:
                    yield f"{where}: {own} may not import {package}"


def _imports(file: Path) -> Iterator[tuple[int, str]]:
    """The line and top-level package of each import, those inside functions too. A relative one has no package."""
    for node in ast.walk(ast.parse(file.read_bytes(), file)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.partition(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.lineno, "" if node.level else str(node.module).partition(".")[0]


if __name__ == "__main__":
    found = list(faults(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1]))
    print("\n".join(found) or "Imports go one way.")
    sys.exit(bool(found))
