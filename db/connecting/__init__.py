"""Reaching the database: connections, transactions, their errors, and the state of the server."""
