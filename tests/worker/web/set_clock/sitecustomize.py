"""For processes that have this folder on PYTHONPATH, a plant's wall clock shows the seconds in the file TEST_CLOCK."""

import os
import time
from pathlib import Path

time.time_ns = lambda: int(Path(os.environ["TEST_CLOCK"]).read_text()) * 1_000_000_000
