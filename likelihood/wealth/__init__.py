"""The likelihood of a wealth survey: its fit, bootstrap and posterior."""

import lazy_loader

from ctmodels._moved import forward

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_STUDIES = ("bootstrapping", "identification", "montecarlo", "posterior", "profiles", "surfaces")
forward(__name__, {name: f"studies.{name}" for name in _STUDIES})
