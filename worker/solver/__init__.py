"""The mathematics: arrays in, a plan and its proof out. It knows nothing of requests, dates or storage.

`single` has the exact methods for one machine.
"""
