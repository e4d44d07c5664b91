"""Compilation of numerical kernels, on first use and cached on disk."""

import functools
import logging
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

# Sums may be reordered, so that loops vectorize. NaN keeps its meaning: it marks excluded samples.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
_lock = threading.Lock()


@functools.cache
def _listen_for_compilation() -> None:
    """numba sends the event only for a function that is not in its cache."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        told = False

        def on_start(self, started: Any) -> None:
            ours = started.data["dispatcher"].py_func.__module__.startswith("neo_ai2.")
            if ours and not self.told:
                self.told = True
                logging.getLogger("neo_ai2").warning(
                    "neo_ai2: compiling numerical kernels; this takes some seconds, once per "
                    "installation"
                )

        def on_end(self, ended: Any) -> None: ...

    event.register("numba:compile", Announcer())


def _compile(function: Callable[..., Any]) -> Callable[..., Any]:
    import numba

    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    # Kernels allocate nothing and are called from Python alone, which spares numba much code.
    options |= {"_nrt": False, "no_cfunc_wrapper": True}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        dispatcher = numba.njit(**options)(function)
    _listen_for_compilation()
    compiled: Callable[..., Any] = dispatcher
    return compiled


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile `function` with numba when it is first called, which keeps imports quick.

    A kernel releases the GIL. It cannot call another kernel, nor make or return an array.
    """
    compiled: list[Callable[..., R]] = []

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        if not compiled:
            with _lock:
                if not compiled:
                    compiled.append(_compile(function))
        return compiled[0](*args, **kwargs)

    return call
