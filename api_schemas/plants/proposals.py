"""Quotes and what-ifs. Neither changes a plant until it is taken up."""

from datetime import datetime
from typing import Literal

from pydantic import ConfigDict, Field

from api_schemas.calendar import DateOrTimestamp
from api_schemas.plants.answers import Conflict, Receipts
from api_schemas.plants.limits import MAX_QUOTE_JOBS, MAX_WHAT_IF_EVENTS
from api_schemas.plants.settings import Confidence
from api_schemas.shop import Reference
from api_schemas.types import LazyModel, RawObject


class _Body(LazyModel):
    model_config = ConfigDict(extra="forbid")


class QuoteWanted(_Body):
    """New orders to find dates for."""

    jobs: list[RawObject] = Field(
        min_length=1,
        max_length=MAX_QUOTE_JOBS,
        fail_fast=True,
        description="As a request's. Any deadline is the customer's wish.",
    )
    confidence: Confidence | None = Field(default=None, description="By default the plant's.")


class QuotedOrder(LazyModel):
    """The dates that can be offered for one order."""

    name: str
    earliest_at: datetime = Field(description="With expected times, and without taking room that others need.")
    safe_at: datetime = Field(description="It ships by then with the quote's confidence.")
    deadline_at: datetime | None = Field(description="The customer's wish.")
    on_time_chance: float | None = Field(description="The chance of meeting that wish.")


class PlantQuote(LazyModel):
    """A quote, as it was when it was made."""

    quote_id: str
    version: int
    now: datetime
    confidence: float
    orders: list[QuotedOrder]
    notes: list[str] = Field(description="What the dates assume.")
    accepted: bool = False


class Acceptance(_Body):
    """What was agreed with the customer."""

    deadline: DateOrTimestamp | None = Field(default=None, description="By default each order's safe date.")
    order: Reference | None = Field(default=None, description="The order's name, if it has another by now.")


class WhatIfWanted(_Body):
    """Changes to try on a plant."""

    events: list[RawObject] = Field(default_factory=list, max_length=MAX_WHAT_IF_EVENTS, fail_fast=True)
    settings: RawObject = Field(default_factory=dict, description="Merged into the plant's. Null removes one.")


class MovedOrder(LazyModel):
    """An order that a what-if moves. A null date means that it has none, as it is held, gone or not there yet."""

    name: str
    deadline_at: datetime | None = Field(description="In the what-if.")
    ships_at_before: datetime | None
    ships_at: datetime | None
    late_before: bool
    late: bool


class PlantWhatIf(LazyModel):
    """What some changes would do."""

    what_if_id: str
    version: int
    now: datetime
    state: Literal["searching", "searched", "placed"] = Field(
        description="Unless it is `searched`, the dates are those of the plant's sequence under the changes."
    )
    request_id: str | None = Field(description="Its search, if the changes call for one.")
    gains: list[MovedOrder] = Field(description="The orders that ship sooner or get a date, the furthest moved first.")
    losses: list[MovedOrder] = Field(description="The orders that ship later or lose their date.")
    late_orders_before: int
    late_orders: int
    conflicts: list[Conflict] = Field(description="Those that the changes bring.")
    adopted: bool = False


class Promise(LazyModel):
    """The date that an order was given."""

    name: str
    deadline_at: datetime


class AcceptedQuote(Receipts):
    """The events that added a quote's orders."""

    orders: list[Promise]
