"""A webhook's receiver on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Delivery(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def request_id(self):
        return json.loads(self.body)["data"].get("request_id")


class Receiver:
    """It answers with `status`, once `may_answer` is set. Every attempt is kept, and those that it took apart.

    `headers` are added to each answer. With a `Content-Length` among them, the body that it promises never comes.
    """

    def __init__(self, status=204):
        self.status, self.attempts, self.taken = status, [], []
        self.headers, self.hangs_up = {}, False
        self.may_answer = threading.Event()
        self.may_answer.set()
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"

            def do_POST(self):
                size = int(self.headers["Content-Length"])
                delivery, status = Delivery(self.path, dict(self.headers), self.rfile.read(size)), receiver.status
                if len(delivery.body) < size:
                    return
                receiver.attempts.append(delivery)
                receiver.may_answer.wait()
                if status < 300:
                    receiver.taken.append(delivery)
                self.send_response(status)
                for name, value in ({"Location": "/elsewhere", "Content-Length": "0"} | receiver.headers).items():
                    self.send_header(name, value)
                self.end_headers()
                self.close_connection = receiver.hangs_up

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # A worker may be killed in the middle of an event.
        self.url = f"http://127.0.0.1:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()

    def request_ids(self):
        return [delivery.request_id for delivery in self.taken]

    def close(self):
        self.may_answer.set()
        self._server.shutdown()
        self._server.server_close()
