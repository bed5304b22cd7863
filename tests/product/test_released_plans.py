"""Requests that were valid in 1.0 keep the plans that 1.0 gave them."""

import json
from pathlib import Path

import pytest
from pytest import approx

from tests.support.requests import solved

RELEASED = [json.loads(line) for line in Path(__file__).with_name("released_plans.jsonl").read_text().splitlines()]


def assert_holds(released, now):
    """Fields may have been added. The last digits of a power differ between processors."""
    if isinstance(released, dict):
        for name, value in released.items():
            assert_holds(value, now[name])
    elif isinstance(released, list):
        for pair in zip(released, now, strict=True):
            assert_holds(*pair)
    elif isinstance(released, float):
        assert now == approx(released, rel=1e-12, abs=1e-12)
    else:
        assert now == released


@pytest.mark.parametrize("case", RELEASED)
def test_a_released_plan_is_still_the_plan(case):
    record = solved(case["request"]).model_dump(mode="json")
    assert_holds({"status": case["status"], "result": case["result"]}, record)
