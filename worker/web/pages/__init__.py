"""The pages for planners, rendered on the server. Scripts only add comfort."""
