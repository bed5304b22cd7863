import pytest

from api_schemas import InvalidInput
from worker.importers import json_files


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ('{\n "a": 1.0\n}', ['{\n "a": 1.0\n}']),
        ('[{"a":NaN} , 2]', ['{"a":NaN}', "2"]),
        ('{"a":1}\r\n\r\n{"b":2}', ['{"a":1}', '{"b":2}']),
        ('{"a":1}\n{"broken\n{"b":2}', ['{"a":1}', '{"broken', '{"b":2}']),
    ],
)
def test_json_files_are_split_into_requests_as_written(text, parts):
    assert json_files.split_file(text) == [part.encode() for part in parts]


@pytest.mark.parametrize("text", ["", "[]", "[1 2]", "[1,]", "[1] 2", '{\n "jobs": [\n {"id": 1}\n'])
def test_a_broken_json_file_is_refused_whole(text):
    with pytest.raises(InvalidInput):
        json_files.split_file(text)
