"""The command line. Nothing slow is imported before Ctrl-C is looked after."""

import _thread
import gc
import os
import signal
import sys
from typing import NoReturn

from conicloc.cli.exits import INTERRUPTED

# Imports make many objects and little garbage. Python would look for it far too often.
_THRESHOLDS = 20_000, 20


def main() -> NoReturn:
    """The `conicloc` program."""
    gc.set_threshold(*_THRESHOLDS)
    pressed = False

    def interrupt(*_: object) -> NoReturn:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def unraisable(event: "sys.UnraisableHookArgs") -> None:
        # Python drops an exception raised in a finalizer or a ctypes callback, so it is raised again.
        if issubclass(event.exc_type, KeyboardInterrupt):
            _thread.start_new_thread(_thread.interrupt_main, ())
        else:
            sys.__unraisablehook__(event)

    try:
        signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = unraisable
        from conicloc.cli.app import run
        from conicloc.cli.streams import prepare_streams
        from conicloc.common import lazy

        lazy.own_process = True
        prepare_streams(as_json="--json" in sys.argv)
        code = run(sys.argv[1:])
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    except BaseException as error:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # An extension module that is interrupted while it loads reports some other error.
        if not pressed and not isinstance(error, KeyboardInterrupt):
            raise
        code = INTERRUPTED
    _exit(INTERRUPTED if pressed else code)


def _exit(code: int) -> NoReturn:
    from conicloc.common.deadline import left_behind

    if left_behind():
        sys.stdout.flush()
        os._exit(code)
    # The system frees the memory at once; Python would first search it all for cycles.
    gc.freeze()
    sys.exit(code)
