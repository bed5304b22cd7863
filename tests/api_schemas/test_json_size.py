import json
import tracemalloc

import pytest

from api_schemas import InvalidInput, Limits, parse_request
from tests.support.messages import envelope
from tests.support.requests import paper
from worker.importers import json_files
from worker.queue.celery_messages import unwrap_celery_message
from worker.service.validation import Message, validate_message

EMPTY_JOBS = '{"request_id": "a", "jobs": [' + "{}," * 520_000 + "{}]}"
LIMITS = Limits(jobs=5_000)  # Tracing memory makes each job that is counted slow.


def by_stream(text):
    return validate_message(Message(body=text.encode(), door="stream", actor=""), LIMITS).errors[0]


def in_utf_16(text):
    return validate_message(Message(body=text.encode("utf-16"), door="http", actor=""), LIMITS).errors[0]


def by_celery(text):
    return unwrap_celery_message(text.encode(), "1-0", "", LIMITS).error


def in_a_batch(text):
    with pytest.raises(InvalidInput) as refusal:
        json_files.split_array(f"[{{}}, {text}]", 1_000, LIMITS)
    return refusal.value.errors[0]


@pytest.mark.parametrize("door", [by_stream, in_utf_16, by_celery, in_a_batch])
def test_too_many_jobs_are_refused_without_being_parsed(door):
    tracemalloc.start()
    try:
        error = door(EMPTY_JOBS)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert error.code == "too_many_jobs"
    assert peak < 8 * len(EMPTY_JOBS)  # Parsed, it takes 25 times its size.


def test_so_are_they_inside_a_celery_message():
    message = envelope(paper(jobs=[[]] * 600_000))
    assert unwrap_celery_message(message, "1-0", "", Limits()).error.code == "too_many_jobs"


def test_so_are_too_many_values_elsewhere():
    assert by_stream('{"jobs": [1], "x": [' + "[]," * 600_000 + "[]]}").code == "too_long"


def test_brackets_and_commas_inside_text_do_not_count():
    jobs = [{"id": f'{number}\\"' + "[{," * 150, "workload": 1} for number in range(2_500)]
    assert len(parse_request(json.dumps(paper(jobs=jobs))).jobs) == 2_500
