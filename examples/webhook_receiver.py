"""Take signed events, and print each finished request once. It needs `pip install standardwebhooks`.

WEBHOOK_SECRET=$(duesolve webhooks add example http://127.0.0.1:9000) python webhook_receiver.py 9000
"""

import os
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

webhook = Webhook(os.environ["WEBHOOK_SECRET"])
# An event may come again, under the same id. In a real system, keep the ids in your database.
seen_ids = set()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        try:
            event = webhook.verify(body, dict(self.headers))
        except WebhookVerificationError:
            self.send_error(401)
            return
        if event["type"] == "request.finished" and self.headers["webhook-id"] not in seen_ids:
            print(event["data"]["request_id"], event["data"]["status"], flush=True)
            seen_ids.add(self.headers["webhook-id"])
        self.send_response(204)
        self.end_headers()


HTTPServer(("127.0.0.1", int(sys.argv[1])), Receiver).serve_forever()
