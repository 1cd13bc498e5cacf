"""`truthshare-server`, with one fault: faulty_daemon.py ACTION POINT --config FILE"""

import os
import signal
import sys
import time
from pathlib import Path

from truthshare_protocol import circuit
from truthshare_protocol.net import messages
from truthshare_server import cli
from truthshare_server.store import Store

action, point, *arguments = sys.argv[1:]
evaluate, update = circuit.evaluate_on_shares, Store.update


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def hold():
    """Wait for as long as ROLE.hold exists. ROLE.held says that the point is reached."""
    config = Path(arguments[-1])
    config.with_suffix(".held").touch()
    while config.with_suffix(".hold").exists():
        time.sleep(0.02)


def blurt():
    raise ValueError("-".join(["a", "secret", "share"]))


def renumber():
    messages.VERSION += 1


def reach(here):
    if here == point:
        {"die": die, "hold": hold, "blurt": blurt, "renumber": renumber}[action]()


def evaluate_with_points(party, matrix, shape, method, progress):
    def report(iteration):
        progress(iteration)
        reach(f"iteration-{iteration}")

    reach("set-up")
    return evaluate(party, matrix, shape, method, report)


def update_with_points(store, job, record, result=None):
    step = "result" if result else record.state
    reach(f"before-{step}")
    update(store, job, record, result)
    reach(f"after-{step}")


circuit.evaluate_on_shares, Store.update = evaluate_with_points, update_with_points
reach("start")
cli.main(arguments)
