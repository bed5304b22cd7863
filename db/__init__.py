"""The store. All SQL is here, and only `worker.service` calls it.

| Package | Subject |
|---|---|
| `connecting` | Connections and transactions |
| `queue` | Accepting, claiming and finishing requests. Each change shares one transaction with its audit event |
| `history` | Reading and searching what is stored |
| `plants` | Live plants: their trails of events, snapshots, current plans, quotes and what-ifs |
| `retention` | Archiving, restoring, and mending gaps in the feed |

They share `tables` (the schema and its typed rows), `values` (what goes in and out), `formats` (the encodings inside
columns), `dialects` (what differs between Postgres and SQLite) and `bulk` (inserts through the drivers).
`schema` opens a database, and upgrades it with the `migrations`.
`keys` and `drafts` hold API keys and the pages' forms.
"""
