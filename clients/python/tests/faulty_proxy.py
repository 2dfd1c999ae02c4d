import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit


def lose_answer(data, sent):
    return None


def stall(data, sent):
    return b""


def cut_after(count):
    return lambda data, sent: None if sent > count else data


@contextmanager
def faulty_proxy(server, *faults, all_used=True):
    """Relays to the server. The Nth fault rewrites the Nth connection's answers, or closes it with None."""
    pending = list(faults)

    class Relay(socketserver.BaseRequestHandler):
        def forward(self, far):
            with suppress(OSError):
                while data := self.request.recv(65536):
                    far.sendall(data)
                far.shutdown(socket.SHUT_RDWR)

        def handle(self):
            fault = pending.pop(0) if pending else lambda data, sent: data
            with socket.create_connection(("127.0.0.1", urlsplit(server).port)) as far, suppress(OSError):
                threading.Thread(target=self.forward, args=[far], daemon=True).start()
                sent = 0
                while (data := far.recv(65536)) and (data := fault(data, sent)) is not None:
                    self.request.sendall(data)
                    sent += len(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        proxy.daemon_threads = True
        threading.Thread(target=proxy.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{proxy.server_address[1]}"
        finally:
            proxy.shutdown()
    assert not (all_used and pending)
