"""Takes out the imports that a board can do without, since each imported name costs heap in each module.

A name that only annotations use goes, as MicroPython evaluates none. A plain constant is stated in place of
its import, so that `shortening` can compile it in. Lines stay where they are.
"""

import ast
from collections.abc import Iterator

from host_tools.build.contents import Files
from host_tools.build.shortening import constants_of, is_left_alone


def trim_imports(sources: Files) -> Files:
    trees = {path: ast.parse(source) for path, source in sources.items()}
    constants = {
        (_module(path), name): value
        for path, tree in trees.items()
        for statement in tree.body
        for name, value in constants_of(statement).items()
    }
    passed_on = {
        (node.module, alias.name)
        for tree in trees.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    trimmed = dict(sources)
    for path, tree in trees.items():
        if is_left_alone(path) or path.endswith("__init__.py"):
            continue
        lines, used = sources[path].decode().split("\n"), set(_evaluated_names(tree))
        for statement in tree.body:
            if not (isinstance(statement, ast.ImportFrom) and statement.module and statement.end_lineno):
                continue
            kept, stated = [], []
            for alias in statement.names:
                name, source = alias.asname or alias.name, (statement.module, alias.name)
                if name not in used and (_module(path), name) not in passed_on:
                    continue
                if source in constants:
                    stated.append(f"{name} = const({constants[source]!r})")
                else:
                    kept.append(ast.unparse(alias))
            parts = [f"from {statement.module} import {', '.join(kept)}"] * bool(kept) + stated
            blank = [""] * (statement.end_lineno - statement.lineno)
            lines[statement.lineno - 1 : statement.end_lineno] = ["; ".join(parts), *blank]
        trimmed[path] = "\n".join(lines).encode()
    return trimmed


def _module(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _evaluated_names(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for field, value in ast.iter_fields(node):
        if field not in ("annotation", "returns"):
            for child in value if isinstance(value, list) else [value]:
                yield from _evaluated_names(child) if isinstance(child, ast.AST) else ()
