"""The questions that a plant answers, by the last part of their routes."""

from typing import NamedTuple

from pydantic import BaseModel

from api_schemas.plants import answers, queries


class Question(NamedTuple):
    """What a question takes and gives."""

    operation: str
    query: type[BaseModel]
    answer: type[BaseModel]
    description: str


QUESTIONS = {
    "next": Question(
        "get_next_jobs",
        queries.MachinesQuery,
        answers.NextJobs,
        "For each free station, the job to start now. All of these can start together.",
    ),
    "work-lists": Question(
        "get_work_lists",
        queries.WorkListsQuery,
        answers.WorkLists,
        "Each machine's jobs, in the order in which they are forecast.",
    ),
    "orders": Question(
        "list_plant_orders",
        queries.OrdersQuery,
        answers.PlantOrders,
        "The orders by name, with their likely and safe dates.",
    ),
    "order": Question(
        "get_plant_order",
        queries.OrderQuery,
        answers.OrderStory,
        "One order: its route as planned and as it happened, what it waits for, and how its dates moved.",
    ),
    "machines": Question(
        "list_plant_machines",
        queries.MachinesQuery,
        answers.PlantMachines,
        "Each machine's state, its listed and actual hours, and what has been learned of it.",
    ),
    "delivery": Question(
        "get_delivery",
        queries.DeliveryQuery,
        answers.Deliveries,
        "By day, week or month, how many orders shipped, were on time and kept their promises.",
    ),
    "events": Question("list_events", queries.EventsQuery, answers.Trail, "The trail, the last to arrive first."),
}
