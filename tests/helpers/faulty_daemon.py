"""`truthshare-server`, with a fault planted at one point of a job."""

import os
import signal
import time
from pathlib import Path

import cheating_daemon
from truthshare_protocol.circuit.computation import WholeJob
from truthshare_protocol.errors import UnavailableError
from truthshare_protocol.net import messages
from truthshare_server.cli import commands
from truthshare_server.daemons import server
from truthshare_server.intake import submissions
from truthshare_server.storage.jobs import Job
from truthshare_server.storage.store import Store
from truthshare_server.storage.uploads import UploadTable


def die(config):
    # The dealer runs ahead, and could die before a server has its seed and so begins the attempt.
    for role in ("server1", "server2"):
        while " begins" not in config.with_name(f"{role}.log").read_text():
            time.sleep(0.02)
    os.kill(os.getpid(), signal.SIGKILL)


def hold(config):
    """Wait for as long as ROLE.hold exists. ROLE.held says that the point is reached."""
    config.with_suffix(".held").touch()
    while config.with_suffix(".hold").exists():
        time.sleep(0.02)


def blurt(config):
    raise ValueError("-".join(["a", "secret", "share"]))  # in pieces: a log shows this line


def renumber(config):
    """As a later release would, with other circuits."""
    for kind in (messages.Claim, messages.Propose, messages.Order):
        kind.VERSION += 1


def hang_up(config):
    """As a cheat would, to get another attempt. It forgets them, and so never holds the job."""
    Job.is_held = False
    if config.with_suffix(".cheat").exists():
        raise UnavailableError("The line is bad.")


def keep_first_uploads(config):
    """As a cheat would, acknowledge each later submission of a source, and keep its first."""
    add = UploadTable.add

    def add_unless_held(table, file, ids, sizes, *, replace):
        if not table.ids(file.parent.name, list(ids)):
            add(table, file, ids, sizes, replace=replace)
        return False

    UploadTable.add = add_unless_held


def lose_patience(config):
    server.SOURCE_IDLE_SECONDS = submissions._SECONDS_FOR_A_PIECE = 3


def plant(action, point, config):
    evaluate, update = WholeJob.evaluate, Store.update

    def reach(here):
        if here == point:
            actions = die, hold, blurt, renumber, hang_up, keep_first_uploads, lose_patience
            {each.__name__: each for each in actions + cheating_daemon.ACTIONS}[action](config)

    def evaluate_with_points(job, party, matrix, progress):
        def report(iteration):
            progress(iteration)
            if party.deals:
                party.flush()  # so that the servers can get as far
            reach(f"iteration-{iteration}")

        reach("set-up")
        return evaluate(job, party, matrix, report)

    def update_with_points(store, job, record, result=None):
        step = "result" if result else record.state
        reach(f"before-{step}")
        update(store, job, record, result)
        reach(f"after-{step}")

    WholeJob.evaluate, Store.update = evaluate_with_points, update_with_points
    reach("start")


def main(config, *fault):
    with Path(config).with_suffix(".log").open("a") as log:
        os.dup2(log.fileno(), 2)
    if fault:
        plant(*fault, Path(config))
    commands.server(["--config", config])
