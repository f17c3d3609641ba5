"""Exact quantification of fault trees and event trees with binary decision diagrams.

The stub beside this file lists the public API; every other module is private. Names load on first use, so that the
command line starts quickly.
"""

import os
from importlib import import_module

import lazy_loader

from bddfta import display

# lazy_loader finds the modules of this folder only, so this one is imported for it.
_COMPONENTS = "bddfta.stochastic.components"
if os.environ.get("EAGER_IMPORT"):  # it then loads every name at once
    import_module(_COMPONENTS)

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return import_module(_COMPONENTS) if name == "components" else _load(name)


display.renderers.append(lambda value: import_module("bddfta.report.notebook").render(value))
