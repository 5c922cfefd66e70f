"""Fails if sibling modules of a crate import each other in a circle.

Modules are compared where their paths part, so `a/x.rs` importing `b/y.rs` counts as `a` importing
`b`. A module may use its parent and its children, and tests may import anything.
"""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

Module = tuple[str, ...]

ROOT = Path(__file__).resolve().parent.parent
SOURCES = ["src", "*/src", "coordinator/*/src", "queueing/*/src"]
USE = re.compile(r"\buse ([^;]+);")
INNERMOST_LIST = re.compile(r"([\w:]*)\{([^{}]*)\}")


def code_of(file: Path) -> str:
    """The text without its comments and its test module."""
    text = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", file.read_text())[0]
    return re.sub(r"//.*", "", text)


def paths_in(code: str) -> Iterator[list[str]]:
    """Every path that is imported, or written out from `crate` or `super`."""
    for tree in USE.findall(code):
        tree = re.sub(r" as \w+|\s", "", tree)
        while found := INNERMOST_LIST.search(tree):
            items = ",".join(found[1] + item for item in found[2].split(",") if item)
            tree = tree[: found.start()] + items + tree[found.end() :]
        yield from (path.split("::") for path in tree.split(",") if path)
    for path in re.findall(r"\b(?:crate|super)::[\w:]+", USE.sub("", code)):
        yield path.split("::")


class Crate:
    def __init__(self, source: Path) -> None:
        self.paths: dict[Module, list[list[str]]] = {}
        for file in source.rglob("*.rs"):
            parts = file.relative_to(source).with_suffix("").parts
            if not any(part.endswith("tests") for part in parts):
                module = parts[:-1] if parts[-1] in ("lib", "main", "mod") else parts
                self.paths[module] = list(paths_in(code_of(file)))

    def home(self, module: Module, path: list[str]) -> Module:
        """The module that defines what `path` names in `module`, through any re-exports."""
        at = module
        for name in path:
            if name == "crate":
                at = ()
            elif name == "super":
                at = at[:-1]
            elif (*at, name) in self.paths:
                at = (*at, name)
            elif name != "self":
                onward = [other for other in self.paths.get(at, []) if other[-1] == name]
                return self.home(at, onward[0]) if onward and at != module else at
        return at

    def circle(self) -> list[str]:
        """The modules of one circle, if there is any."""
        imports: dict[str, set[str]] = defaultdict(set)
        for module, paths in self.paths.items():
            for other in (self.home(module, path) for path in paths):
                pairs = enumerate(zip(module, other, strict=False), start=1)
                if depth := next((depth for depth, (a, b) in pairs if a != b), None):
                    imports["::".join(module[:depth])].add("::".join(other[:depth]))
        try:
            graphlib.TopologicalSorter(imports).prepare()
        except graphlib.CycleError as error:
            return list(reversed(error.args[1]))
        return []


def main() -> int:
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT
    sources = [source for pattern in SOURCES for source in sorted(root.glob(pattern))]
    circles = {source: circle for source in sources if (circle := Crate(source).circle())}
    for source, circle in circles.items():
        print(f"{source.relative_to(root)}: {' imports '.join(circle)}", file=sys.stderr)
    return 1 if circles else 0


if __name__ == "__main__":
    sys.exit(main())
