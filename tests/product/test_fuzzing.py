"""The parsers that we wrote, fed mutated input: each gives an answer or a clear refusal.

FUZZ_ROUNDS in the environment makes a longer run.
"""

import io
import json
import os
import random
import zipfile
from contextlib import closing, suppress

from api_schemas import InvalidInput, Limits
from api_schemas.parsing import to_json
from api_schemas.plants.questions import QUESTIONS
from api_schemas.types import is_id
from db.history.pages import decode_cursor, encode_cursor
from db.schema import open_database
from db.values import Outcome
from tests.support import stories
from tests.support.messages import envelope, malformed_messages
from tests.support.plants import Stored
from tests.support.requests import ROOT, paper
from tests.support.sheets import read, unzipped, workbook, zipped
from worker.importers import json_files
from worker.queue import names
from worker.queue.celery_messages import unwrap_celery_message
from worker.queue.dispatch import task_named_in
from worker.service.validation import validate_message

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 400))
PIECES = [
    *(
        text.encode()
        for text in ['"', ",", ";", "\t", "\n", "\r", "\0", "-", ":", ".", "e999", "9" * 400, "Total", "任务", "²"]
    ),
    *(
        b"\xff\xfe",
        b"\x81",
        b"[",
        b"{",
        b"null",
        b"\\ud800",
        b"sep=;\n",
        b"workload",
        b'="',
        b"XFD1048576",
        b"<",
        b"nan",
    ),
]
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1e308,
    float("nan"),
    10**400,
    "",
    "\0",
    "\ud800",
    "x" * 600,
    [],
    [[]],
    {},
    {"\ud800": 1},
]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.randbytes(1), data[rng.randrange(start + 1) :][:30]])
        data[start : start + rng.choice([0, 0, 1, 8])] = piece * rng.choice([1, 1, 1, 50])
    return bytes(data)


def with_an_odd_value(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    copy, key = value.copy(), rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy[key] = with_an_odd_value(rng, value[key])
    return copy


def assert_read_or_refused(data, **choices):
    try:
        assert read(data, **choices).jobs
    except InvalidInput as refusal:
        assert to_json(Outcome.without_plan("rejected", refusal.errors).errors)  # noqa: PT017


def test_delimited_files():
    rng, columns = random.Random(1), {"id": ["Order+Op"], "nominal_time": ["Mach Hrs Remaining"]}
    samples = [(ROOT / "examples" / name).read_bytes() for name in ("jobs.csv", "erp_export.csv")]
    for _ in range(ROUNDS):
        assert_read_or_refused(mutated(rng, samples[0]))
        assert_read_or_refused(mutated(rng, samples[1]), columns=columns, where=["Work Centre=MILL-1"])
        assert_read_or_refused(mutated(rng, rng.choice([b"1,5\n2\n", "任务\t负荷\n齿轮\t1".encode("gb18030")])))


def test_workbooks():
    rng = random.Random(2)
    sample = workbook(Jobs=[["id", "workload"], [(123, "000000"), 1.5], ["B", (0.25, "h:mm")]], Other=[["x"]])
    with zipfile.ZipFile(io.BytesIO(sample)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "theme" not in name}
    for _ in range(ROUNDS // 4):
        changed, file = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 9]), io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in parts.items():
                archive.writestr(name, mutated(rng, data) if name == changed else data)
        assert_read_or_refused(file.getvalue())
        assert_read_or_refused(mutated(rng, sample))


def test_exports_of_every_format():
    rng = random.Random(4)
    samples = [path.read_bytes() for path in sorted((ROOT / "tests/worker/importers/exports").glob("*-*"))]
    samples.append((ROOT / "examples" / "open_orders.csv").read_bytes())
    ods = unzipped((ROOT / "tests/worker/importers/exports/libreoffice.ods").read_bytes())["content.xml"].encode()
    for _ in range(ROUNDS * 2):
        assert_read_or_refused(mutated(rng, rng.choice(samples)), fields={})
    for _ in range(ROUNDS // 4):
        assert_read_or_refused(zipped({"content.xml": mutated(rng, ods)}))


def test_celery_messages_and_the_requests_in_them():
    rng, malformed = random.Random(3), malformed_messages()[3:]
    jobs = [{"id": 1, "nominal_time": 1, "nominal_resource": 2, "min_resource": 1, "max_resource": 2}, 3]
    request = paper(
        jobs=jobs, whole_units=True, labels={"a": "b"}, source="s", request_id="a", reply_to="b", problem="P1"
    )
    request |= {"start_at": "2026-12-21T06:00Z", "time_unit": "hours", "position_exponent": 0, "delta": 1}
    for _ in range(ROUNDS):
        for raw in (
            mutated(rng, rng.choice(malformed)),
            json.dumps(with_an_odd_value(rng, json.loads(envelope(request)))).encode(),
            envelope(None, body=with_an_odd_value(rng, [[request], {}, {}])),
            envelope(with_an_odd_value(rng, with_an_odd_value(rng, request))),
            envelope(mutated(rng, json.dumps(request).encode()).decode(errors="replace")),
        ):
            submission = validate_message(unwrap_celery_message(raw, "1-0", "test", Limits()), Limits())
            assert is_id(submission.info.request_id)
            assert bool(submission.content) != bool(
                json.loads(Outcome.without_plan("rejected", submission.errors).errors)
            )
            assert task_named_in(raw, names.WORK_QUEUE) is None


def test_cursors_and_json_files():
    rng, lines = random.Random(4), (ROOT / "examples" / "paper.jsonl").read_bytes()
    for _ in range(ROUNDS):
        with suppress(InvalidInput):
            position = decode_cursor(mutated(rng, b"65c1d2e3f4a5b-1f").decode(errors="replace"))
            assert decode_cursor(encode_cursor(position)) == position
        with suppress(InvalidInput):
            text = mutated(rng, rng.choice([lines, b'[{"k": 1}, [2], "3"]'])).decode(errors="replace")
            assert all(part.decode() in text for part in json_files.split_file(text))


def test_a_plants_events_and_the_plant_that_takes_them(tmp_path, compiled_search):
    """Whatever is accepted leaves a plant that answers."""
    rng = random.Random(5)
    with closing(open_database(f"sqlite:///{tmp_path}/fuzzed.db")) as database:
        for round_number in range(ROUNDS // 40):
            plant = Stored(database, **stories.SETTINGS)
            events = [
                with_an_odd_value(rng, each) if rng.random() < 0.5 else each for each in stories.story(round_number)
            ]
            for start in range(0, len(events), 10):
                assert to_json(plant.send(*events[start : start + 10]).model_dump())
                assert all(plant.ask(route).model_dump_json() for route in QUESTIONS.keys() - {"order"})
                assert all(plant.ask("order", name=name).route for name in plant.orders())
