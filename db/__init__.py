"""The store. All SQL is here, and only `worker.service` calls it.

A request is written by `accept`, claimed and finished by `work`, and read by `reads` and `history`.
Each change shares one transaction with its audit event. `tables` has the schema and its typed rows,
`values` what goes in and out, and `formats` the encodings inside columns. `archiving` and `restoring` move old
requests out and back. What differs between Postgres and SQLite is in `dialects`, `connections`, `driver_errors`,
`server`, and the driver-level inserts in `bulk`.
"""
