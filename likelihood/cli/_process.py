"""A quick start and end for a process that runs one command and nothing else.

The libraries create some 300,000 objects that live as long as the process. Python would search them
for garbage again and again while they load, and at the end take them apart one by one.
"""

import atexit
import gc
import os
import sys
from typing import Any


def spare_the_collector() -> None:
    """Exempt from garbage collection whatever exists just after an import.

    The garbage of a long computation is still collected.
    """
    modules = 0

    def before_collecting(phase: str, _: Any) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) != modules:
            modules = len(sys.modules)
            gc.freeze()

    gc.callbacks.append(before_collecting)


def skip_the_teardown(status: int) -> None:
    """Have the process end with ``status`` once its threads and exit handlers have finished.

    Every file that a command writes is closed by then, as it must be before it gets its name.
    """

    def end() -> None:
        atexit.unregister(end)
        atexit._run_exitfuncs()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        os._exit(status)

    atexit.register(end)  # The last to be registered is the first to run.
