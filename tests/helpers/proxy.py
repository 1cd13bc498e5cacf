"""A loopback TCP proxy, with which a test can cut, stall or slow one link."""

import contextlib
import socket
import threading
import time


class Proxy:
    def __init__(self, port):
        self._target, self._sockets = ("127.0.0.1", port), []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._flowing, self._is_cut, self._allowance = threading.Event(), False, None
        self._flowing.set()
        self.bytes_a_second = None
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Close the connections, and each new one."""
        self._is_cut = True
        while self._sockets:
            _hang_up(self._sockets.pop())

    def cut_after(self, count):
        """Cut once that many more bytes have passed."""
        self._allowance = count

    def stall(self):
        """Keep the connections open, and pass nothing on."""
        self._flowing.clear()

    def mend(self):
        self._is_cut, self._allowance = False, None
        self._flowing.set()

    def close(self):
        _hang_up(self._listener)
        self._listener.close()
        self.cut()
        self._flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._join, args=(near,), daemon=True).start()

    def _join(self, near):
        with contextlib.suppress(OSError), near, socket.create_connection(self._target) as far:
            self._sockets += near, far
            if not self._is_cut:
                back = threading.Thread(target=self._pass_on, args=(far, near), daemon=True)
                back.start()
                self._pass_on(near, far)
                back.join()

    def _pass_on(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while chunk := source.recv(1 << 16):
                self._flowing.wait()
                if self._allowance is not None:
                    self._allowance -= len(chunk)
                    if self._allowance < 0:
                        self.cut()
                if self.bytes_a_second:
                    time.sleep(len(chunk) / self.bytes_a_second)
                sink.sendall(chunk)
        self._flowing.wait()
        _hang_up(sink)


def _hang_up(sock):
    with contextlib.suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
