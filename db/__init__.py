"""The store. All SQL is here, and all that differs between Postgres and SQLite is in `dialects`.

A request is written by `accept`, claimed and finished by `work`, and read by `reads` and `history`.
Each change shares one transaction with its audit event.
"""
