"""Computing on a thread, so that the event loop stays free to answer."""

import asyncio
import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from truthshare_protocol.net.link import Link

T = TypeVar("T")


async def on_thread(work: Callable[[], T], *links: Link) -> T:
    """Run `work`, which has the links to itself. Cancelling cuts them, which ends it."""
    executor = ThreadPoolExecutor(1)
    future = asyncio.get_running_loop().run_in_executor(executor, work)
    executor.shutdown(wait=False)
    try:
        await asyncio.wait([future])
    except asyncio.CancelledError:
        for link in links:
            link.interrupt()
        # The links must not be closed, nor the memory given to another job, before it has ended.
        while not future.done():
            with contextlib.suppress(asyncio.CancelledError):
                await asyncio.wait([future])
        future.exception()
        raise
    return future.result()


def on_this_loop(function: Callable[[], T]) -> Callable[[], T]:
    """Let a thread call what belongs to the event loop, such as the store, and wait for it."""
    loop = asyncio.get_running_loop()

    async def call() -> T:
        return function()

    return lambda: asyncio.run_coroutine_threadsafe(call(), loop).result()
