"""Running a user's Python file with its helper modules, for plug-ins and price files alike.

Python keeps one module of each name for the whole process. So a file's helpers are in
`sys.modules` only while it imports them, and two files can each have a `helper.py` of their own.
"""

import builtins
import contextlib
import functools
import hashlib
import io
import sys
import threading
import tokenize
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from bertrand_env.settings import InputError
from bertrand_env.usercode.copying import copy_modules, members_of
from bertrand_env.usercode.neighbours import digest_of, find_helpers, helper_file, with_parents
from bertrand_env.usercode.places import line_in, stack_of

MAX_COPIED_BYTES = 2**20
"""A helper that holds more than this when it is imported, such as a model, is never copied."""

_import_lock = threading.RLock()
_added_to_path: set[str] = set()


@functools.lru_cache(maxsize=256)
def _compile(source: str | bytes, filename: str) -> CodeType:
    return compile(source, filename, "exec", dont_inherit=True)


@functools.lru_cache(maxsize=256)
def _first_imports(path: Path, digest: str) -> tuple[dict[str, ModuleType], dict[str, ModuleType]]:
    """Return this process's store of a file's helpers: those to copy, and those to share."""
    return {}, {}


class UserFile:
    """A user's Python file as it was when it was read. It can be sent to another process."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        with tokenize.open(path) as file:
            self.source = file.read()
        _compile(self.source, str(self.path))
        self.helpers, self.digest = find_helpers(path), digest_of(self.path)

    def __deepcopy__(self, memo: dict[int, Any]) -> "UserFile":
        return self


class _HelperLoader(SourceFileLoader):
    """Reads the source each time, as Python's cached bytecode can miss an edit."""

    def exec_module(self, module: ModuleType) -> None:
        importer = next(each for each in sys.meta_path if isinstance(each, Namespace))
        vars(module)["__builtins__"] = importer.builtins
        exec(_compile(self.get_data(self.path), self.path), vars(module))


class Namespace:
    """The `module` of one copy of a user's file, and its `helpers`. Deep copies share no globals.

    A helper runs once in a process. Later namespaces start from a copy of it, or share it if it is
    large or cannot be copied. They also share one that the process has imported for itself.
    """

    def __init__(self, file: UserFile) -> None:
        self.file, self.helpers = file, dict[str, ModuleType]()
        self.builtins = vars(builtins) | {"__import__": self._import}
        self._fresh, self._shared = _first_imports(file.path, file.digest)
        self._names = {name for helper in file.helpers for name in with_parents(helper)}
        label = hashlib.sha256(bytes(file.path)).hexdigest()[:8]  # the same in every process
        self.module = ModuleType(f"bertrand_plugin_{label}")
        vars(self.module).update(__file__=str(file.path), __builtins__=self.builtins)

    def run(self) -> None:
        """Run the file, with nobody at the keyboard. Raise whatever it raises."""
        folder = str(self.file.path.parent)
        if folder not in sys.path:  # for imports without a statement, such as those of pickle
            sys.path.append(folder)
            _added_to_path.add(folder)
        with _import_lock:
            for name, path in self.file.helpers.items():
                if getattr(sys.modules.get(name), "__file__", None) == str(path):
                    self._shared[name] = sys.modules[name]
        self.helpers = self._copy(self._fresh, {}) | self._shared
        with self._importing():
            sys.modules[self.module.__name__] = self.module  # dataclasses look their module up
            keyboard, sys.stdin = sys.stdin, io.StringIO()
            try:
                exec(_compile(self.file.source, str(self.file.path)), vars(self.module))
            finally:
                sys.stdin = keyboard
        if not self._fresh:
            with contextlib.suppress(Exception):  # then they run again for each copy
                self._fresh.update(self._copy(self.helpers, {}))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Namespace":
        twin = Namespace(self.file)
        twin._fresh, twin._shared = self._fresh, self._shared
        twin.helpers = twin._copy({"": self.module, **self.helpers}, memo)
        twin.module = twin.helpers.pop("")
        return twin

    def _copy(self, modules: dict[str, ModuleType], memo: dict[int, Any]) -> dict[str, ModuleType]:
        """Return copies of modules, whose import statements will use this namespace."""
        for shared in self._shared.values():
            memo.update({id(each): each for each in (shared, *members_of(shared).values())})
        own = [module for name, module in modules.items() if name not in self._shared]
        copy_modules(own, self.builtins, memo)
        return {name: memo[id(module)] for name, module in modules.items()}

    def _import(self, name: str, *args: Any, **kwargs: Any) -> ModuleType:
        is_library = name in sys.modules and name not in self._names
        with contextlib.nullcontext() if is_library else self._importing():
            return builtins.__import__(name, *args, **kwargs)

    @contextlib.contextmanager
    def _importing(self) -> Iterator[None]:
        """Put this file's helpers in the place of any modules of their names."""
        with _import_lock:
            if self in sys.meta_path:
                yield
                return
            self._names.update(self.helpers, self._shared)
            outer = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
            sys.modules.update(self._shared | self.helpers)
            sys.meta_path = [self, *sys.meta_path]
            try:
                yield
                for name in self._names - self.helpers.keys():
                    if name in sys.modules and not _is_small(sys.modules[name]):
                        self._shared[name] = sys.modules[name]
            finally:
                sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
                self.helpers = {n: sys.modules.pop(n) for n in self._names if n in sys.modules}
                sys.modules.update(outer)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        """Tell Python's import system where a helper is. Refuse the helpers of other files."""
        folder = self.file.path.parent
        if file := helper_file(folder, name):
            self._names.add(name)
            return spec_from_file_location(name, file, loader=_HelperLoader(name, str(file)))
        if name in self._names:  # a folder with no __init__.py
            spec = ModuleSpec(name, None, is_package=True)
            spec.submodule_search_locations = [str(folder.joinpath(*name.split(".")))]
            return spec
        others = _added_to_path - {str(folder)}
        theirs = [str(file) for other in others if (file := helper_file(Path(other), name))]
        if theirs and getattr(PathFinder.find_spec(name, path), "origin", None) in theirs:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return None


def _is_small(helper: ModuleType) -> bool:
    """Whether a helper's globals can be copied, and cheaply."""
    try:
        return len(cloudpickle.dumps(members_of(helper))) <= MAX_COPIED_BYTES
    except Exception:
        return False


def load_plugin(path: Path) -> None:
    """Run a plug-in file, so that what it registers works here and on every worker.

    A worker on another machine cannot import the file, nor its helper modules. So all of those
    are marked to travel inside each job, as code.
    """
    if not path.is_file() or path.suffix != ".py":
        raise InputError(f"the plug-in {path} is not a Python file")
    try:
        namespace = Namespace(UserFile(path))
        with contextlib.redirect_stdout(sys.stderr):  # stdout is kept for the results
            namespace.run()
    except (Exception, SystemExit) as error:
        line = line_in(str(path.resolve()), stack_of(error))
        place = f", line {line}" if line else ""
        raise InputError(f"the plug-in {path}{place}: {_reason(error)}") from None
    cloudpickle.register_pickle_by_value(namespace.module)
    for name, helper in namespace.helpers.items():
        namesake = sys.modules.setdefault(name, helper)
        if namesake is not helper:  # a worker would have room for only one of them
            raise InputError(
                f"the plug-in {path} imports its own {name}, but {namesake} has been imported "
                "already; rename one"
            )
        cloudpickle.register_pickle_by_value(helper)


def _reason(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, SystemExit):
        return 'it ends the program; put its script under `if __name__ == "__main__":`'
    return f"{type(error).__name__}: {error}"
