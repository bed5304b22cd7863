"""The limits that the contract states."""

import math
from datetime import timedelta
from typing import NamedTuple


class Limits(NamedTuple):
    """The limits that whoever runs the service can change."""

    jobs: int = 100_000
    request_bytes: int = 32 * 1024 * 1024
    time_limit: float = 600  # seconds of search


DEFAULT_LIMITS = Limits()
# For reading a stored request, which met the limits of its day.
NO_LIMITS = Limits(jobs=2**62, request_bytes=2**62, time_limit=math.inf)

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,127}$"
ID_RULE = "1 to 128 letters, digits and . _ : -, starting with a letter or digit"

# Job ids and labels are indexed, and a Postgres index entry holds about 2,700 bytes.
MAX_TEXT_LENGTH = 500
MAX_NAME_LENGTH = 100
MAX_LABELS = 32

MAX_SHIFTS = 30
MAX_PERIODS = 2_000  # that are closed, or open
CALENDAR_YEARS = range(1970, 9001)
# With a calendar or deadlines, no timestamp lies further from the start.
HORIZON_YEARS = 100
HORIZON = timedelta(days=HORIZON_YEARS * 365.25)
MAX_PAUSES = 1_000  # that a result lists

MAX_SHOP_JOBS = 50_000
MAX_MACHINES = 1_000
MAX_STATIONS = 10_000  # of all machines together
MAX_ALTERNATIVES = 100  # of one job
MAX_LINKS = 1_000_000  # pairs of a job and one that it waits for
MAX_CREW = 1_000_000
MAX_POOLS = 10_000
MAX_NEEDS = 20  # of one job
MAX_CHANGEOVERS = 250_000
MAX_DETAILS = 30
DEFAULT_TIME_LIMIT = 10.0

MAX_ERRORS = 50
MAX_BATCH_REQUESTS = 1_000
MAX_PAGE_SIZE = 500
MAX_WAIT_SECONDS = 60
MAX_CURVE_POINTS = 200
MAX_CURVE_WORK = 2_500_000  # points times jobs
MAX_COMPARED_JOBS = 1_000
MAX_LOAD_PERIODS = 106  # two years of weeks, and one period for the rest

# How much of an oversized or unreadable message is stored.
KEPT_PREFIX_BYTES = 64 * 1024
