"""Faults at exact moments, for workers that have this folder on PYTHONPATH. The product has no such hooks.

A test arms a trap by making a file in the folder TEST_TRAPS. The first process to take it springs it,
and leaves its process id in a file of the same name ending in .sprung.
"""

import os
import signal
import sys
import time
from pathlib import Path


def springs(name):
    trap = Path(os.environ["TEST_TRAPS"], name)
    try:
        trap.unlink()
    except FileNotFoundError:
        return False
    trap.with_suffix(".pid").write_text(str(os.getpid()))
    trap.with_suffix(".pid").rename(trap.with_suffix(".sprung"))
    return True


def before(holder, name, action):
    original = getattr(holder, name)

    def trapped(*arguments):
        action(*arguments)
        return original(*arguments)

    setattr(holder, name, trapped)


def when_solving(contents):
    sources = {content.source for content in contents}
    if "kills" in sources or springs("die-solving"):
        os.kill(os.getpid(), signal.SIGKILL)
    if "raises" in sources:
        raise ZeroDivisionError("a bug")
    if "stalls" in sources:
        time.sleep(3600)


def when_searching(content, *_):
    if b'"source":"kills"' in content or springs("die-searching"):
        os.kill(os.getpid(), signal.SIGKILL)
    if b'"source":"raises"' in content:
        raise ZeroDivisionError("a bug")


def when_validating(message, _):
    if b"kills-its-reader" in message.body and not message.error:
        os.kill(os.getpid(), signal.SIGKILL)


def when_storing(*_):
    if springs("freeze-before-storing"):
        os.kill(os.getpid(), signal.SIGSTOP)


def when_concluding_a_quote(*_):
    if springs("outage-before-concluding"):
        raise DatabaseUnavailable("gone for a moment")


def when_acknowledging(*_):
    if springs("die-before-acknowledging"):
        os.kill(os.getpid(), signal.SIGKILL)


if {"worker", "pool", "intake"} & set(sys.orig_argv):
    from db.queue import work
    from worker.planning.single import solving
    from worker.queue import stream
    from worker.service import DatabaseUnavailable, follow_ups, submission
    from worker.service import solving as service_solving

    before(solving, "solve", when_solving)
    before(service_solving, "search", when_searching)
    before(submission, "validate_message", when_validating)
    before(work, "finish", when_storing)
    before(follow_ups, "conclude_quote", when_concluding_a_quote)
    before(stream.RequestStream, "remove", when_acknowledging)

    if "TEST_SEARCH_IDLE_SECONDS" in os.environ:
        from worker.queue import pool_process

        pool_process.SEARCH_IDLE_SECONDS = float(os.environ["TEST_SEARCH_IDLE_SECONDS"])
