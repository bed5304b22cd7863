"""The HTTP server: `api` for programs, `pages` for people. Both call the service through `backend`."""
