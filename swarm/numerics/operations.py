"""The operations that a model may use, each as compiled code spells it and as NumPy computes it.

Every value is a float; a condition is 1.0 or 0.0.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class Operation(NamedTuple):
    source: str
    evaluate: Callable[..., Any] | None  # None for a draw, which is never made on plain numbers
    row_pass: str | None = None  # a faster way to compute it for a whole row of particles


def _condition(source: str, test: Callable[..., Any]) -> Operation:
    return Operation(f"select({source}, 1.0, 0.0)", lambda *operands: 1.0 * test(*operands))


OPERATIONS = {
    "add": Operation("{0} + {1}", np.add),
    "subtract": Operation("{0} - {1}", np.subtract),
    "multiply": Operation("{0} * {1}", np.multiply),
    "divide": Operation("{0} / {1}", np.divide),
    "remainder": Operation("{0} % {1}", np.remainder),
    "power": Operation("math.pow({0}, {1})", np.float_power),
    "negative": Operation("-{0}", np.negative),
    "absolute": Operation("abs({0})", np.absolute),
    "floor": Operation("np.floor({0})", np.floor),
    "rint": Operation("np.rint({0})", np.rint),
    "minimum": Operation("select({1} < {0}, {1}, {0})", np.minimum),
    "maximum": Operation("select({1} > {0}, {1}, {0})", np.maximum),
    "less": _condition("{0} < {1}", np.less),
    "less_equal": _condition("{0} <= {1}", np.less_equal),
    "equal": _condition("{0} == {1}", np.equal),
    "logical_and": _condition("({0} != 0.0) & ({1} != 0.0)", np.logical_and),
    "logical_or": _condition("({0} != 0.0) | ({1} != 0.0)", np.logical_or),
    "logical_not": _condition("{0} == 0.0", np.logical_not),
    "where": Operation("select({0} != 0.0, {1}, {2})", np.where),
    "exp": Operation("exp({0})", np.exp),
    "log": Operation("log({0})", np.log),
    "rough_exp": Operation("exp({0})", np.exp, "rough_exp"),
    "rough_log1p": Operation("math.log1p({0})", np.log1p, "rough_log1p"),
    "sqrt": Operation("math.sqrt({0})", np.sqrt),
    "expm1": Operation("math.expm1({0})", np.expm1),
    "log1p": Operation("math.log1p({0})", np.log1p),
    "sin": Operation("math.sin({0})", np.sin),
    "cos": Operation("math.cos({0})", np.cos),
    "tan": Operation("math.tan({0})", np.tan),
    "arctan2": Operation("math.atan2({0}, {1})", np.arctan2),
    "erfc": Operation("math.erfc({0})", special.erfc),
    "gammaln": Operation("math.lgamma({0})", special.gammaln),
    "gammainc": Operation("gammainc({0}, {1}, 0)", special.gammainc),
    "betainc": Operation("betainc({0}, {1}, {2}, 0)", special.betainc),
    "stdtr": Operation("stdtr({0}, {1}, 0)", special.stdtr),
    "draw_log_gamma": Operation("draw_log_gamma({0}, {1}, {2})", None),
    "draw_poisson": Operation("draw_poisson({0}, {1}, {2})", None),
}

IMPORTS = """\
import math

import numpy as np

from swarm.numerics.elementary import exp, log
from swarm.numerics.instructions import select
from swarm.numerics.passes import rough_exp, rough_log1p
from swarm.numerics.samplers import draw_log_gamma, draw_poisson
from swarm.numerics.special import betainc, gammainc, stdtr
"""
