"""SciPy's distribution functions, callable by name from compiled code that is cached on disk."""

import ctypes
from typing import Any

from llvmlite.binding import add_symbol
from numba import types
from scipy.special import cython_special

_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _from_scipy(name: str, arity: int) -> Any:
    """The double-precision variant of a function. Its last argument is Cython's own, and is given as 0."""
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    (capsule,) = (
        capsule
        for exported, capsule in cython_special.__pyx_capi__.items()
        if exported.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name
        and _capsule_name(capsule) == wanted
    )
    add_symbol(f"swarm_{name}", _capsule_pointer(capsule, wanted))
    return types.ExternalFunction(f"swarm_{name}", types.float64(*[types.float64] * arity, types.int32))


gammainc = _from_scipy("gammainc", 2)
betainc = _from_scipy("betainc", 3)
stdtr = _from_scipy("stdtr", 2)
stdtrit = _from_scipy("stdtrit", 2)
gammaincc = _from_scipy("gammaincc", 2)
gammaincinv = _from_scipy("gammaincinv", 2)
gammainccinv = _from_scipy("gammainccinv", 2)
betaincc = _from_scipy("betaincc", 3)
betaincinv = _from_scipy("betaincinv", 3)
log_ndtr = _from_scipy("log_ndtr", 1)
ndtri_exp = _from_scipy("ndtri_exp", 1)
