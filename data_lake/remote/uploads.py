"""Sends a file in one request, so that a push that is killed leaves no parts on the server."""

import asyncio
import mmap
import time
from collections.abc import Awaitable, Callable
from pathlib import Path

_LARGEST = 5 * 10**9  # bytes that S3 takes in one request
_SLOWEST = 1000  # bytes a second
_GLANCE = 0.02  # s


Request = Callable[..., Awaitable[object]]


async def upload(path: Path, send: Request, ping: Request, patience: float) -> None:
    """A server says nothing during an upload, so `ping` asks at times whether it is still there."""
    with path.open("rb") as file:
        view = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    sending = asyncio.ensure_future(send(view, use_multipart=len(view) > _LARGEST))
    began = asked = time.monotonic()
    while not (await asyncio.wait([sending], timeout=_GLANCE))[0]:
        view.madvise(mmap.MADV_DONTNEED)  # or the whole file would end up in this process's memory
        if time.monotonic() > began + patience + len(view) / _SLOWEST:
            raise TimeoutError("the upload stalled")
        if time.monotonic() > asked + patience:
            await ping()
            asked = time.monotonic()
    sending.result()
