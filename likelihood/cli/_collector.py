"""Keeping Python's garbage collector from searching what a command has imported.

The libraries create some 300,000 objects that live as long as the process. The collector would
search them again and again while they load, and several times more at exit, and find nothing.
"""

import atexit
import gc
import sys
from typing import Any


def spare_the_collector() -> None:
    """Exempt from collection whatever exists just after an import, and whatever exists at exit.

    The garbage of a long computation is still collected. Python still ends in its usual way, so
    exit handlers run and files are flushed.
    """
    modules = 0

    def before_collecting(phase: str, _: Any) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) != modules:
            modules = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(before_collecting)
    atexit.register(gc.freeze)
