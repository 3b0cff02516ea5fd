"""Returns freed memory to the system.

Tables of many sizes come and go as the head moves. glibc keeps the holes between them resident,
so the process would creep upward although what it uses is bounded.
"""

import asyncio
import ctypes
import sys
from typing import NoReturn

_EVERY_S = 5.0


async def keep_trimmed() -> NoReturn:
    while True:
        await asyncio.sleep(_EVERY_S)
        await asyncio.to_thread(trim)


def trim() -> None:
    """Does nothing under another C library."""
    if sys.platform == "linux" and (malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        malloc_trim(ctypes.c_size_t(0))
