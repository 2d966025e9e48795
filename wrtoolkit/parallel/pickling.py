"""Work and its answers as bytes, for another process."""

import functools
import importlib.metadata
import pickle
import sys
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any

import cloudpickle

#: cloudpickle keeps one list, for the whole process, of the modules that it sends by value.
_REGISTRY_LOCK = threading.Lock()


def pickled_work(make: Callable[[], Any]) -> bytes:
    """``make``, with the code and values that it uses from the user's own modules.

    A worker may lack such a module, or find a file that differs from what the user's session has loaded.
    One that cannot be sent whole, since it holds a lock or an open file, is left for the worker to import.
    """
    with _REGISTRY_LOCK:
        registered = cloudpickle.list_registry_pickle_by_value()
        own = [module for module in _users_modules() if module.__name__ not in registered]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(make))
        except Exception:  # pickling runs the user's own code
            pass
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)
        return bytes(cloudpickle.dumps(make))


def _users_modules() -> list[ModuleType]:
    """The loaded modules that are no part of Python, or of an installed library."""
    found = []
    for name, module in sys.modules.copy().items():
        package = name.partition(".")[0]
        if type(module) is not ModuleType or package in sys.stdlib_module_names or package == "wrtoolkit":
            continue
        file = vars(module).get("__file__")
        if not isinstance(file, str) or not file.endswith(".py") or module.__name__ != name:
            continue
        if "site-packages" not in file and "dist-packages" not in file and not _is_installed(package):
            found.append(module)
    return found


@functools.cache
def _is_installed(package: str) -> bool:
    return bool(package) and any(importlib.metadata.distributions(name=package))


def pickled_answer(call: Callable[[], Any]) -> bytes:
    """What ``call`` returns or raises, for ``unpickled_answer``."""
    try:
        return bytes(cloudpickle.dumps((True, call())))
    except Exception as error:
        try:
            pickle.loads(answer := cloudpickle.dumps((False, error)))
            return bytes(answer)
        except Exception:  # an error of the user's own may hold anything, or need arguments that it drops
            return pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))


def unpickled_answer(content: bytes) -> Any:
    succeeded, answer = pickle.loads(content)
    if not succeeded:
        raise answer
    return answer
