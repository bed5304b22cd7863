"""Every operation that a door or a worker offers, and the only caller of `db`. It knows neither Redis nor HTTP.

| Module | Offers |
|---|---|
| `store` | The handle on the database, which the other modules' functions take first |
| `submission` | Submit requests, once `validation` has looked at them |
| `requests` | Read, cancel and replay a request |
| `records` | A stored request as the JSON and the models of the contract |
| `follow_ups` | From a stored plan to the next request: what-if, adopt, quote and replan |
| `plants` | Live plants: their events, searches, questions, quotes and what-ifs |
| `plans` | A stored plan's orders, their waits, and the load |
| `analysis`, `verification` | Evaluate, curve, compare and verify |
| `history` | Pages, exports, totals, the latest plans, and one job's plans |
| `feed`, `webhooks` | Finished requests in order; their receivers and signed events |
| `solving` | Solve a batch, or search a shop; with no store, too |
| `work` | What workers do: claim, solve, renew a lease, finish, requeue, publish |
| `archives`, `archive_file` | Move old requests into a file and back; that file's format |
| `drafts` | The pages' forms and files, between one page and the next |
| `keys`, `monitoring` | API keys and sessions; figures for `status` and the metrics |

The types and exceptions of `db` that callers meet are exported here. Importing them is cheap.
"""

from db.errors import DatabaseUnavailable, DatabaseUnusable
from db.values import Door, OutboxEntry, Outcome, Receipt, Refusal, ResultEvent, StoredRequest

__all__ = [
    "DatabaseUnavailable",
    "DatabaseUnusable",
    "Door",
    "OutboxEntry",
    "Outcome",
    "Receipt",
    "Refusal",
    "ResultEvent",
    "StoredRequest",
]
