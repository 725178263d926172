"""`ray.init` as a library should call it: silently, and leaving the process as it was."""

import faulthandler
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ray
from ray._private import ray_constants, worker
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

_log = logging.getLogger(__name__)


@contextmanager
def driver_settings(on_loopback: bool, **variables: str | None) -> Iterator[None]:
    """Settings that Ray reads only while it connects. A variable that is None is hidden from it."""
    variables |= {"RAY_ADDRESS": None, "PYTHONBREAKPOINT": os.environ.get("PYTHONBREAKPOINT")}
    # Ray reads these from the environment on import, which the user's program may have done long ago.
    constants = {
        "ENABLE_RAY_CLUSTER": not on_loopback,  # finds its own address by opening a socket to the outside
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": False,  # uploads the working folder
        "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": True,  # dumps the stack on SIGTERM
    }
    users_variables = {name: os.environ.get(name) for name in variables}
    users_constants = {name: getattr(ray_constants, name) for name in constants}
    _set_variables(variables)
    vars(ray_constants).update(constants)
    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        _set_variables(users_variables)
        vars(ray_constants).update(users_constants)


def start_driver(address: str, node_folder: str | None) -> None:
    """Connect through the node on this machine that works in `node_folder`, or through any."""
    reported_faults = faulthandler.is_enabled()
    # Ray prints news of dead workers on standard output, where it would corrupt a command's JSON.
    worker.print_to_stdstream = _log_notice
    ray.init(address, _temp_dir=node_folder, log_to_driver=False, logging_level=logging.ERROR)
    os.environ.pop("RAY_CLIENT_MODE", None)  # set by importing Ray, to its default
    if not reported_faults:
        faulthandler.disable()
    if sys.excepthook is worker.custom_excepthook:
        sys.excepthook = worker.normal_excepthook


def _log_notice(data: Mapping[str, Any], ignore_prefix: bool) -> None:
    _log.info("Ray: %s", " ".join(data["lines"]))


def _set_variables(variables: Mapping[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
