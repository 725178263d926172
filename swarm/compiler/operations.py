"""How compiled code spells each operation."""

import math

import numpy as np

from swarm.numerics import elementary, instructions, rough, samplers, special

_FROM_MATH = "sqrt", "expm1", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc"
OPERATIONS = {
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "plus_product": "{0} + {1} * {2}",
    "two_products": "{0} * {1} + {2} * {3}",
    "floor_divide": "{0} // {1}",
    "remainder": "{0} % {1}",
    "power": "math.pow({0}, {1})",
    "negative": "-{0}",
    "absolute": "abs({0})",
    "floor": "np.floor({0})",
    "rint": "np.rint({0})",
    "minimum": "select({1} < {0}, {1}, {0})",
    "maximum": "select({1} > {0}, {1}, {0})",
    "less": "select({0} < {1}, 1.0, 0.0)",
    "less_equal": "select({0} <= {1}, 1.0, 0.0)",
    "equal": "select({0} == {1}, 1.0, 0.0)",
    "logical_and": "select(({0} != 0.0) & ({1} != 0.0), 1.0, 0.0)",
    "logical_or": "select(({0} != 0.0) | ({1} != 0.0), 1.0, 0.0)",
    "logical_xor": "select(({0} != 0.0) != ({1} != 0.0), 1.0, 0.0)",
    "logical_not": "select({0} == 0.0, 1.0, 0.0)",
    "where": "select({0} != 0.0, {1}, {2})",
    "exp": "elementary.exp({0})",
    "log": "elementary.log({0})",
    "log1p": "elementary.log1p({0})",
    "log2": "np.log2({0})",
    "hypot": "math.hypot({0}, {1})",
    "rough_exp": "elementary.exp({0})",
    "rough_log1p": "math.log1p({0})",
    "arctan2": "math.atan2({0}, {1})",
    "gammaln": "math.lgamma({0})",
    **{name: f"math.{name}({{0}})" for name in _FROM_MATH},
    **{f"exact_{name}": f"math.{name}({{0}})" for name in ("exp", "log", "log1p")},
    **{name: f"special.{name}({{0}}, 0)" for name in ("log_ndtr", "ndtri_exp")},
    **{name: f"special.{name}({{0}}, {{1}}, 0)" for name in ("gammainc", "gammaincc", "stdtr", "stdtrit")},
    **{name: f"special.{name}({{0}}, {{1}}, {{2}}, 0)" for name in ("betainc", "betaincinv")},
    "beta_tail": "special.betaincc({0}, {1}, {2}, 0) if {3} else special.betainc({0}, {1}, {2}, 0)",
    "gamma_quantile": "special.gammainccinv({0}, {1}, 0) if {2} else special.gammaincinv({0}, {1}, 0)",
    "draw_log_gamma": "samplers.draw_log_gamma({0}, {1}, {2})",
    "draw_poisson": "samplers.draw_poisson({0}, {1}, {2})",
    "draw_binomial": "samplers.draw_binomial({0}, {1}, {2}, {3})",
    "walk_counts": "samplers.walk_counts({0}, {1}, {2}, {3}, {4})",
}
# Faster ways to compute an operation for a whole row of particles.
ROW_FUNCTIONS = {"rough_exp": "rough.rough_exp", "rough_log1p": "rough.rough_log1p"}

NAMESPACE = {"select": instructions.select, "np": np, "inf": math.inf, "nan": math.nan} | {
    module.__name__.rpartition(".")[2]: module for module in (math, elementary, rough, samplers, special)
}
