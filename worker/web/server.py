"""Serve the application with uvicorn."""

import socket

import uvicorn

from worker.runtime.network import is_loopback
from worker.runtime.settings import Settings
from worker.web.app import create_app
from worker.web.backend import Backend

# Longer than a proxy's usual 60, so that it never sends a request on a connection that we are just closing.
KEEP_ALIVE_SECONDS = 120


def serve(settings: Settings, host: str, port: int) -> None:
    """Serve until SIGTERM. Beyond loopback every call needs a key, even if none exists."""
    backend = Backend(settings, keys_required=not is_loopback(host))

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            backend.long_polls.close()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        create_app(backend),
        host,
        port,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=15,
    )
    Server(config).run()
