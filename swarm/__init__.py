"""Live probabilistic forecasts from a swarm of particle filters.

The names in `__init__.pyi` are the public API; every module below is private. Each is imported when it is
first used, so that `import swarm` loads neither Numba nor Ray.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
