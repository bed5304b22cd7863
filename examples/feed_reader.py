"""Print every finished request, and go on after a restart where it stopped. It needs only the standard library.

DUESOLVE_URL=http://127.0.0.1:8000 DUESOLVE_API_KEY=... python feed_reader.py
"""

import json
import os
import sys
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

# In a real system, store the cursor in the same transaction as what you do with the items.
CURSOR_FILE = Path("feed-cursor.txt")

headers = {"Authorization": f"Bearer {os.environ.get('DUESOLVE_API_KEY', '')}"}
cursor = CURSOR_FILE.read_text() if CURSOR_FILE.exists() else ""
while True:
    url = f"{os.environ['DUESOLVE_URL']}/v1/results?{urlencode({'after': cursor, 'wait': 30})}"
    try:
        with urlopen(Request(url, headers=headers), timeout=45) as response:
            page = json.load(response)
    except OSError as error:
        if isinstance(error, HTTPError) and error.code < 500:
            sys.exit(error.read().decode())
        print(f"waiting for duesolve: {error}", file=sys.stderr)
        time.sleep(5)
        continue
    for summary in page["items"]:
        print(summary["request_id"], summary["status"], flush=True)
    cursor = page["next_cursor"]
    CURSOR_FILE.write_text(cursor)
