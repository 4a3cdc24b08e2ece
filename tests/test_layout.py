"""The tree has the layout that `docs/architecture.md` shows, and its public names are explained."""

import ast
import configparser
import graphlib
import importlib
import importlib.metadata
import inspect
import re
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parent.parent
PACKAGES = ("bertrand_lab", "agents", "bertrand_env")
SOURCES = [ROOT / "registry.py", *(p for name in PACKAGES for p in ROOT.glob(f"{name}/**/*.py"))]
FACES = [ROOT / name / file for name in PACKAGES for file in ("__init__.py", "__main__.py")]
ROWS = re.findall(
    r"^\| `([\w/*.]+)` \|",
    (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
    re.MULTILINE,
)


def row_of(path):
    """The first row of the architecture's table that holds this file."""
    name = path.relative_to(ROOT)
    held = [str(name).startswith(row) if row.endswith("/") else name.match(row) for row in ROWS]
    assert any(held), f"{name} is in no row of docs/architecture.md"
    return held.index(True)


def file_of(module):
    base = ROOT / module.replace(".", "/")
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.exists()), None)


def imports_of(path):
    """Each of our files that this one imports, anywhere in it, with the name that it takes."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((file, "") for alias in node.names if (file := file_of(alias.name)))
        elif isinstance(node, ast.ImportFrom) and file_of(node.module):
            for alias in node.names:
                yield file_of(f"{node.module}.{alias.name}") or file_of(node.module), alias.name


def test_every_row_of_the_table_exists():
    assert len(ROWS) > 20
    assert [row for row in ROWS if not list(ROOT.glob(row.rstrip("/")))] == []


def test_imports_run_down_the_table():
    upward = []
    for path in set(SOURCES) - set(FACES):
        for imported, _ in imports_of(path):
            if imported in FACES:  # a package's face stands above all of its own rows
                imported = next(
                    p for p in SOURCES if p not in FACES and imported.parent in p.parents
                )
                own_package = imported.relative_to(ROOT).parts[0] == path.relative_to(ROOT).parts[0]
                if own_package and "cli" not in path.parts:
                    upward.append((path, "its own package's face"))
                if own_package:
                    continue
            if row_of(imported) < row_of(path):
                upward.append((path, imported))
    assert upward == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {path: {file for file, _ in imports_of(path)} - {path} for path in SOURCES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(SOURCES)


def test_no_module_imports_anothers_private_names():
    private = [(p, name) for p in SOURCES for _, name in imports_of(p) if re.match("_[a-z]", name)]
    assert private == []


@pytest.mark.parametrize(
    "module", re.findall(r"automodule:: (\S+)", (ROOT / "docs/reference.md").read_text())
)
def test_every_public_name_has_a_docstring(module):
    module, bare = importlib.import_module(module), []
    for name in module.__all__:
        value = getattr(module, name)
        # Python writes a dataclass or a named tuple a docstring, which is only its signature.
        if callable(value) and (not value.__doc__ or value.__doc__.startswith(f"{name}(")):
            bare.append(name)
        for member, item in vars(value).items() if isinstance(value, type) else ():
            is_code = inspect.isroutine(item) or isinstance(item, property)
            if (
                is_code
                and not member.startswith("_")
                and not inspect.getdoc(getattr(value, member))
            ):
                bare.append(f"{name}.{member}")
    assert bare == []


def test_the_stated_range_of_pythons_is_one_that_every_dependency_allows():
    config = configparser.ConfigParser()
    config.read(ROOT / "setup.cfg")
    ours = SpecifierSet(config["options"]["python_requires"])
    allowed = list(ours.filter(f"3.{minor}" for minor in range(30)))
    assert f"Python {allowed[0]} to {allowed[-1]}" in (ROOT / "README.md").read_text("utf-8")
    for requirement in map(Requirement, config["options"]["install_requires"].strip().splitlines()):
        theirs = importlib.metadata.metadata(requirement.name).get("Requires-Python", "")
        assert list(SpecifierSet(theirs).filter(allowed)) == allowed, requirement.name


def test_numbas_private_interface_is_used_in_one_guarded_file():
    private = re.compile(
        r"numba\.(?!extending\b|types\b)\w+ import|numba\.(core|np|misc|cpython)\b"
    )
    texts = {str(path.relative_to(ROOT)): path.read_text(encoding="utf-8") for path in SOURCES}
    internals = "bertrand_env/_jit/internals.py"
    assert [n for n, text in texts.items() if private.search(text) or "_nrt" in text] == [internals]
    assert [p for p in SOURCES if ROOT / internals in dict(imports_of(p))] == []
    imports = re.compile(r"^\s*(?:import numba|from numba import (?!types$))", re.MULTILINE)
    assert [n for n, text in texts.items() if imports.search(text) and "/_jit/" not in n] == []
