"""The commands under `duesolve plant`. They reach a plant through a `clients.PlantClient`, and print by `views`."""
