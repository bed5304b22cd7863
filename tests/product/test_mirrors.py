"""Results are built as typed dicts, which is several times as fast as building their models. The two must agree."""

from typing import get_type_hints

import pytest

from api_schemas import AsListed, Certificate, Pause, PlanWarning, ResultSummary, ScheduledJob, Summary
from api_schemas.record import PlanFigures
from worker.planning import results
from worker.planning.calendar import PauseFields
from worker.service.records import SummaryFields


@pytest.mark.parametrize(
    ("typed_dict", "model"),
    [
        (results.PlanTotals, PlanFigures),
        (results.CertificateFields, Certificate),
        (results.AsListedFields, AsListed),
        (results.WarningFields, PlanWarning),
        (results.ResultFields, ResultSummary),
        (results.ScheduleRow, ScheduledJob),
        (PauseFields, Pause),
        (SummaryFields, Summary),
    ],
    ids=lambda each: each.__name__,
)
def test_a_typed_dict_has_its_models_fields_and_requires_those_that_the_model_does(typed_dict, model):
    fields = {info.alias or name: info for name, info in model.model_fields.items()}
    assert get_type_hints(typed_dict).keys() == fields.keys()
    assert {name for name, info in fields.items() if info.is_required()} <= typed_dict.__required_keys__
