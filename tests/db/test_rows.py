"""Rows reach their columns by name, on every path of the bulk insert."""

from datetime import UTC, datetime
from typing import NamedTuple

import pytest
from sqlalchemy import Column, MetaData, Table, Text, select

from db import bulk, tables
from db.dialects import UtcTime
from db.plants import tables as plant_tables
from db.values import RequestInfo

ROW_TYPES = {
    tables.requests: tables.RequestRow,
    tables.pending: tables.PendingRow,
    tables.outcomes: tables.OutcomeRow,
    tables.audit_events: tables.AuditRow,
    tables.search_terms: tables.SearchTermRow,
    tables.unsorted_jobs: tables.UnsortedJobsRow,
    tables.job_buckets: tables.JobBucketRow,
    tables.archived_requests: tables.TombstoneRow,
    tables.outbox: tables.OutboxRow,
    plant_tables.plants: plant_tables.Head,
    plant_tables.plant_events: plant_tables.EventRow,
    plant_tables.plant_snapshots: plant_tables.SnapshotRow,
    plant_tables.plant_orders: plant_tables.OrderRow,
    plant_tables.plant_jobs: plant_tables.JobRow,
    plant_tables.plant_dates: plant_tables.DatesRow,
}


@pytest.mark.parametrize("table", ROW_TYPES, ids=str)
def test_a_row_type_has_a_field_for_each_column_that_the_database_does_not_fill(table):
    generated = {"id"} if table in (tables.audit_events, tables.unsorted_jobs, tables.job_buckets) else set()
    assert set(ROW_TYPES[table]._fields) == set(table.columns.keys()) - generated


def test_all_that_is_known_of_a_request_has_a_column():
    assert set(RequestInfo._fields) <= set(tables.RequestRow._fields)


class Shuffled(NamedTuple):
    third: str
    at: datetime
    first: str


@pytest.mark.parametrize("count", [1, 100])
def test_fields_go_to_the_columns_of_their_names_whatever_else_the_table_has(database, count):
    columns = [Column("first", Text), Column("at", UtcTime), Column("third", Text), Column("added_later", Text)]
    table = Table("trial", MetaData(), *columns)
    now = datetime.now(UTC)
    with database.write() as connection:
        table.create(connection)
        bulk.insert_rows(connection, {table: [Shuffled(third="3", at=now, first="1")] * count})
        assert connection.execute(select(table)).all() == [("1", now, "3", None)] * count
