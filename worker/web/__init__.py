"""The HTTP server: `api` for programs, `pages` for people. Both reach the store through `backend`."""
