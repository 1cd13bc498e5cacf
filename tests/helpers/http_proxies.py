"""HTTP proxies on loopback: a small one in this process, and tinyproxy."""

import base64
import contextlib
import select
import shutil
import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from deployment import free_port, until


class SmallProxy(ThreadingHTTPServer):
    """Tunnels to the loopback addresses in `routes`, each of which stands for another port."""

    def __init__(self, routes, credentials=None):
        super().__init__(("127.0.0.1", 0), _Tunnel)
        self.routes, self.credentials = routes, credentials
        self.address = f"127.0.0.1:{self.server_port}"
        self.requests = 0
        self.passed_on = bytearray()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _Tunnel(BaseHTTPRequestHandler):
    def do_CONNECT(self):
        self.server.requests += 1
        shown = self.headers.get("Proxy-Authorization", "").removeprefix("Basic ")
        credentials = base64.b64decode(shown).decode()
        if self.server.credentials not in (None, credentials):
            return self.send_error(407, f"Wrong: {credentials}")  # as a careless proxy might
        if self.path not in self.server.routes or not self.path.startswith("127."):
            return self.send_error(403)
        try:
            host = self.path.rpartition(":")[0]
            far = socket.create_connection((host, self.server.routes[self.path]))
        except OSError:
            return self.send_error(502)
        with far, contextlib.suppress(OSError):
            self.send_response(200)
            self.end_headers()
            return self._pass_on(self.connection, far)

    def _pass_on(self, near, far):
        while True:
            for source in select.select([near, far], [], [])[0]:
                if not (chunk := source.recv(1 << 16)):
                    return
                self.server.passed_on += chunk
                (far if source is near else near).sendall(chunk)

    def log_message(self, *_):
        pass


class Tinyproxy:
    """Tunnels to `ports`, for a caller that has the credentials."""

    def __init__(self, directory, ports, credentials):
        program, self._port = shutil.which("tinyproxy"), free_port()
        assert program, "This needs tinyproxy: apt-get install tinyproxy-bin."
        self.address = f"127.0.0.1:{self._port}"
        lines = [
            "Listen 127.0.0.1",  # by default it listens on every interface
            f"Port {self._port}",
            "Allow 127.0.0.1",
            "Timeout 60",
            f"BasicAuth {credentials.replace(':', ' ')}",
            *(f"ConnectPort {port}" for port in ports),
        ]
        config, self.log = directory / "tinyproxy.conf", directory / "tinyproxy.log"
        config.write_text("\n".join(lines) + "\n")
        with self.log.open("w") as log:
            self._process = subprocess.Popen([program, "-d", "-c", config], stdout=log, stderr=log)
        until(self._listens)

    def _listens(self):
        assert self._process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self._port)) == 0

    def close(self):
        self._process.kill()
        self._process.wait()
