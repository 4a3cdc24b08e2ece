"""Running a user's plug-in file, so that what it registers works here and on every worker."""

import contextlib
import sys
from pathlib import Path

import cloudpickle

from bertrand_env.settings import InputError
from bertrand_env.usercode.loading import Namespace, UserFile
from bertrand_env.usercode.places import line_in, stack_of


def load_plugin(path: Path) -> None:
    """Run a plug-in file.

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
