"""Work beside a block: threads that repeat, and processes that restart and never outlive it."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from aca_service.logs import log


@contextmanager
def supervised(
    name: str,
    module: str,
    arguments: Sequence[int | str] = (),
    *,
    count: int = 1,
    patience: float,
    **options: Any,
) -> Iterator[int]:
    """Keep children running the module's `main()` for the length of the block.

    Gives the writing end of their standard input. Its closing, which the parent's death also
    brings, tells them to stop; they are killed `patience` seconds later. `options` go to Popen.
    """
    # Not `-m`: the children's own helpers would import that module again.
    command = [sys.executable, "-P", "-c", f"import {module} as m; m.main()", *map(str, arguments)]
    child_input, pipe = os.pipe()
    stop = threading.Event()

    def supervise() -> None:
        while not stop.is_set():
            child = subprocess.Popen(command, stdin=child_input, **options)
            while child.poll() is None and not stop.wait(0.2):
                pass
            try:
                child.wait(patience)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
            if not stop.wait(1):
                log(f"{name} restarted", level=logging.WARNING, exit_code=child.returncode)

    supervisors = [threading.Thread(target=supervise, daemon=True) for _ in range(count)]
    for supervisor in supervisors:
        supervisor.start()
    try:
        yield pipe
    finally:
        stop.set()
        os.close(pipe)
        for supervisor in supervisors:
            supervisor.join()
        os.close(child_input)


@contextmanager
def repeating(name: str, seconds: float, work: Callable[[], None]) -> Iterator[None]:
    """Do `work` on a thread after each pause. It must catch its own errors."""
    stop = threading.Event()

    def repeat() -> None:
        while not stop.wait(seconds):
            work()

    threading.Thread(target=repeat, name=name, daemon=True).start()
    try:
        yield
    finally:
        stop.set()
