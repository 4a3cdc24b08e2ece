"""Running a user's plug-in file, so that what it registers works here and on every worker."""

import contextlib
import hashlib
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import cloudpickle

from bertrand_env.settings import InputError

OUR_PACKAGES = ("bertrand_env", "agents", "registry", "bertrand_lab")

_neighbours: dict[str, Path] = {}
"""The folder of each module that a plug-in imported from beside itself."""


def load_plugin(path: Path) -> None:
    """Run a plug-in file.

    A worker on another machine cannot import the file, nor the files beside it that it imports.
    So all of those are marked to travel inside each job, as code.
    """
    folder = path.resolve().parent
    sys.path.append(str(folder))
    with _without_namesakes(folder):
        module = _run(path)
    cloudpickle.register_pickle_by_value(module)
    for name, neighbour in list(sys.modules.items()):
        if _imported_from(folder, name, neighbour):
            _neighbours[name] = folder
            cloudpickle.register_pickle_by_value(neighbour)


def _run(path: Path) -> ModuleType:
    """Run the file as a module whose name is the same in every process."""
    digest = hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]
    spec = importlib.util.spec_from_file_location(f"bertrand_plugin_{digest}", path.resolve())
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"the plug-in {path} is not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        with contextlib.redirect_stdout(sys.stderr):  # stdout is kept for the results
            spec.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == spec.origin]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"the plug-in {path}{place}: {_reason(error)}") from None
    return module


def _reason(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, SystemExit):
        return 'it ends the program; put its script under `if __name__ == "__main__":`'
    if isinstance(error, ModuleNotFoundError) and error.name in _neighbours:
        return (
            f"it imports its own {error.name}, but another plug-in has imported the {error.name} "
            f"in {_neighbours[error.name]}; rename one"
        )
    return f"{type(error).__name__}: {error}"


def _imported_from(folder: Path, name: str, module: object) -> bool:
    """Whether a module is a user's own, found by its name in `folder`."""
    top = name.partition(".")[0]
    file = getattr(module, "__dict__", {}).get("__file__")
    if top in OUR_PACKAGES or not isinstance(file, str) or not Path(file).is_absolute():
        return False
    return Path(file) == folder / f"{top}.py" or Path(file).is_relative_to(folder / top)


@contextlib.contextmanager
def _without_namesakes(folder: Path) -> Iterator[None]:
    """Make an import fail where Python would hand over another plug-in's file of that name."""
    namesakes = {
        name: sys.modules[name]
        for name, its_folder in _neighbours.items()
        if its_folder != folder and name in sys.modules
        if (folder / f"{name}.py").exists() or (folder / name / "__init__.py").exists()
    }
    sys.modules.update(dict.fromkeys(namesakes))  # type: ignore[arg-type]
    try:
        yield
    finally:
        sys.modules.update(namesakes)
