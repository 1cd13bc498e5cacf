"""Lets a test ask a Dask worker whether it is computing: see `clusters.is_computing`.

Python runs this at the start of each process that has this directory on its PYTHONPATH. Dask's own
client would not do, since a local cluster lets in nobody but its daemon.
"""

import contextlib
import os
import socket
import sys
import threading
import traceback


def _is_in_a_task():
    """Whether any thread is inside the daemons' package, which a worker enters only for a task."""
    return any(
        frame.f_globals.get("__name__", "").startswith("truthshare_server.")
        for innermost in sys._current_frames().values()
        for frame, _ in traceback.walk_stack(innermost)
    )


def _answer():
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(f"\0truthshare-test-worker-{os.getpid()}")
        listener.listen()
        while True:
            with listener.accept()[0] as caller, contextlib.suppress(ConnectionError):
                caller.sendall(b"yes" if _is_in_a_task() else b"no")


if "--multiprocessing-fork" in sys.orig_argv:
    threading.Thread(target=_answer, daemon=True).start()
