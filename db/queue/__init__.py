"""A request's way through the store: `accept` writes it, `work` finishes it, `outbox` and `webhooks` announce it."""
