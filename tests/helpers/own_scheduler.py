"""A deployment as docs/clusters.md sets it up, with every address moved to loopback."""

import contextlib
import os
import re
import shlex
import signal
import subprocess

import psutil
import yaml
from distributed import Client, Security

from clusters import Clustered, free_ports, importing_first
from datasets import ROOT
from deployment import BIN, free_port, until


class Guide(Clustered):
    def __init__(self, directory):
        super().__init__(directory)
        self.dask, self.commands, port = [], [], free_port()
        self.scheduler = f"tls://127.0.0.10:{port}"
        page = (
            (ROOT / "docs" / "clusters.md")
            .read_text()
            .replace("192.0.2.10:7402", f"127.0.0.1:{self.ports['server2']}")
            .replace("192.0.2.", "127.0.0.")
            .replace(":8786", f":{port}")
            .replace(":7500-7501", free_ports(2).removeprefix("127.0.0.1"))
        )
        self._environment = self.environment | {"DASK_TEMPORARY_DIRECTORY": str(self.directory)}
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
            assert all(x.startswith("127.") for x in re.findall(r"\d+\.\d+\.\d+\.\d+", block))
            (self._write if language == "yaml" else self._run)(block)

    def _write(self, block):
        for name in re.findall(r"(\w+)\.yaml", block.splitlines()[0]):
            if name == "dask":
                (self.directory / "dask.yaml").write_text(block)
            else:
                self.configure(
                    name, cluster=yaml.safe_load(block)["cluster"] | {"block_cells": 100}
                )

    def _run(self, block):
        for line in block.replace("\\\n", "").splitlines():
            program, *words = shlex.split(line)
            if program == "export":
                self._environment |= dict(word.split("=") for word in words)
            elif words[-1] == "&":
                self.commands.append([BIN / program, *words[:-1]])
            else:
                subprocess.run([BIN / program, *words], cwd=self.directory, check=True)

    def start_dask(self):
        with (self.directory / "dask.log").open("a") as log:
            place = {"cwd": self.directory, "env": self._environment, "stderr": log}
            for command in self.commands:
                self.dask.append(subprocess.Popen(command, start_new_session=True, **place))
        self.wait_for_workers()
        return self

    @contextlib.contextmanager
    def another_worker(self, first_on_path):
        """A fifth worker, which looks for packages in that directory first."""
        command = list(self.commands[-1])
        command[command.index("--nworkers") + 1] = "1"
        environment = importing_first(first_on_path, self._environment)
        place = {"cwd": self.directory, "env": environment, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, **place) as worker:
            try:
                self.wait_for_workers(5)
                yield
            finally:
                worker.terminate()
        self.wait_for_workers()

    def wait_for_workers(self, count=4):
        with self.dask_client() as client:
            until(lambda: len(client.nthreads()) == count)

    def dask_client(self):
        certificate, key = (str(self.directory / f"cluster.{end}") for end in ("crt", "key"))
        files = Security(tls_ca_file=certificate, tls_client_cert=certificate, tls_client_key=key)
        return Client(self.scheduler, security=files, set_as_default=False, timeout=60)

    def own_workers(self):
        with self.dask_client() as client:
            return [psutil.Process(pid) for pid in client.run(os.getpid).values()]

    def stop_dask(self):
        while self.dask:
            process = self.dask.pop()
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def close(self):
        super().close()
        self.stop_dask()
