"""A time limit for symbolic work, without signals, which Windows and threads do not have."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from epilab.messages import EpilabError

SYMBOLIC_SECONDS = 10.0


class NoClosedForm(EpilabError):
    """A formula could not be found, though numbers can be."""


@contextmanager
def deadline(seconds: float, message: str) -> Iterator[None]:
    """Interrupt the block after `seconds`, and raise NoClosedForm with the message."""
    thread = ctypes.c_ulong(threading.get_ident())
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
    finished, lock = threading.Event(), threading.Lock()

    class Expired(BaseException):
        """This block's own, so that deadlines can nest. Not an Exception, which SymPy may catch."""

    def watch() -> None:
        wait = seconds
        while not finished.wait(wait):
            with lock:
                if not finished.is_set():
                    interrupt(thread, ctypes.py_object(Expired))
            wait = 0.5  # again, in case it arrived where Python ignores exceptions

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with lock:
                finished.set()
    except Expired:
        finished.set()
        raise NoClosedForm(message) from None


@contextmanager
def symbolic(what: str) -> Iterator[None]:
    """Give symbolic work its time, and say what to do if no formula comes of it."""
    try:
        with deadline(SYMBOLIC_SECONDS, f"it took more than {SYMBOLIC_SECONDS:g} s"):
            yield
    except NoClosedForm as reason:
        raise NoClosedForm(
            f"No closed form was found for {what} of this model: {reason}. Pass the parameter "
            "values too, and you get numbers."
        ) from None
