"""Keeps an exception from a signal handler, such as Ctrl-C's, out of LLVM.

Python runs a pending handler inside whatever Python code the main thread comes to next. LLVM calls such code when it
asks for cached machine code, and goes on with a null pointer if that raises. So kernels are compiled and loaded in
another thread. `boxing` closes the same gap in a kernel's results.
"""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from numba.core.compiler_lock import global_compiler_lock


def off_main_thread(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Call a kernel's `compile`, so that the main thread only waits for it and can be interrupted meanwhile."""
    # A thread that holds numba's lock is compiling something else. Another would wait for it for ever.
    if threading.current_thread() is not threading.main_thread() or global_compiler_lock.is_locked():
        return compile_for(signature)
    executor = ThreadPoolExecutor(1)
    try:
        return executor.submit(compile_for, signature).result()
    finally:
        executor.shutdown(wait=False)
