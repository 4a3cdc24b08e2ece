"""Finding a Python file's helper modules: the files beside it that it imports."""

import ast
import contextlib
import hashlib
import site
import sys
from collections.abc import Iterator
from importlib.machinery import PathFinder
from importlib.util import resolve_name
from pathlib import Path

from bertrand_env.usercode.places import OUR_PACKAGES


def helper_file(folder: Path, name: str) -> Path | None:
    """Return the file of the module `name` in `folder`. An installed library comes first."""
    top, base = name.partition(".")[0], folder.joinpath(*name.split("."))
    files = [file for file in (base / "__init__.py", Path(f"{base}.py")) if file.is_file()]
    if not files or top in OUR_PACKAGES or top in sys.stdlib_module_names:
        return None
    installed = PathFinder.find_spec(top, [*site.getsitepackages(), site.getusersitepackages()])
    return None if installed and installed.origin else files[0]


def with_parents(name: str) -> list[str]:
    """Return "a.b" and "a" for "a.b"."""
    return [name.rsplit(".", depth)[0] for depth in range(name.count(".") + 1)]


def _imported_names(node: ast.AST, package: str) -> Iterator[str]:
    """Yield what the import statements name, except those that run only in a script."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        module = resolve_name("." * node.level + (node.module or ""), package or "builtins")
        yield from (f"{module}.{alias.name}".removesuffix(".*") for alias in node.names)
    elif not isinstance(node, ast.If) or ast.unparse(node.test) != "__name__ == '__main__'":
        for child in ast.iter_child_nodes(node):
            yield from _imported_names(child, package)


def find_helpers(path: Path) -> dict[str, Path]:
    """Return the file of each helper module that a file imports, directly or not. No code runs."""
    path = path.resolve()
    helpers, waiting = dict[str, Path](), [path]
    for file in waiting:
        package = ".".join(file.parent.relative_to(path.parent).parts)
        with contextlib.suppress(OSError, SyntaxError, ValueError, ImportError, RecursionError):
            for imported in _imported_names(ast.parse(file.read_bytes()), package):
                for name in with_parents(imported):
                    helper = helper_file(path.parent, name)
                    if helper and helper not in waiting:
                        helpers[name] = helper
                        waiting.append(helper)
    return helpers


def digest_of(path: Path, with_helpers: bool = True) -> str:
    """Return the SHA-256 of a file's bytes, followed by those of a Python file's helpers."""
    digest = hashlib.sha256(path.read_bytes())
    if with_helpers and path.suffix.lower() == ".py":
        for name, file in sorted(find_helpers(path).items()):
            digest.update(f"\0{name}\0".encode() + file.read_bytes())
    return digest.hexdigest()
