"""A planner's steps on a store, each solved before the next."""

import json

from tests.support.store import LEASE, claim, finish, original, send, store_of
from worker.service import analysis, follow_ups, requests, submission, verification, work


class Planner:
    """Each step returns its record, which has been verified."""

    def __init__(self, database):
        self.database = database
        self.store = store_of(database)

    def submit(self, request_id, request):
        send(self.database, request | {"request_id": request_id})
        return self.solved(request_id)

    def send(self, step, request_id, new_id, **body):
        """Store a follow-up without solving it, and return its disposition."""
        message = follow_ups.message_for(self.store, step, request_id, body, "cli", "user:test", new_id)
        [receipt] = submission.submit(self.store, [message])
        return receipt.disposition

    def step(self, step, request_id, new_id, **body):
        self.send(step, request_id, new_id, **body)
        return self.solved(new_id)

    def decide(self, request_id, new_id, step="what-if", **body):
        """Try a change or a quote, and adopt it."""
        self.step(step, request_id, f"{new_id}-tried", **body)
        return self.step("adopt", f"{new_id}-tried", new_id)

    def replay(self, request_id, new_id, **changes):
        message = requests.replay_message(self.store, request_id, changes | {"request_id": new_id}, "cli", "user:test")
        submission.submit(self.store, [message])
        return self.solved(new_id)

    def work(self):
        """Do what the workers would."""
        while claimed := claim(self.database):
            finish(self.database, claimed)
        while claimed := work.claim(self.store, "token", "worker:test", LEASE, search=True):
            [(number, content)] = claimed.contents.items()
            outcomes, bugs = work.search(self.store, number, content, lambda _: False)
            assert bugs == {}
            conclusion = follow_ups.conclude_quote(self.store, number, outcomes[number])
            work.finish(self.store, {number: conclusion.outcome}, "worker:test")

    def solved(self, request_id):
        self.work()
        record = self.record(request_id)
        assert record.status == "solved", record.errors
        assert verification.verify(self.store, request_id).faults == []
        return record

    def record(self, request_id):
        return requests.record(self.store, request_id)

    def request(self, request_id):
        return json.loads(original(self.database, request_id))

    def jobs(self, request_id):
        """The jobs of a stored request, by id."""
        return {job["id"]: job for job in self.request(request_id)["jobs"]}

    def changes(self, before_id, after_id):
        return analysis.compare(self.store, before_id, after_id).orders


def rows(record):
    return {row.id: row for row in record.result.schedule}


def ends(record):
    """When each job is done, with its wait."""
    return {row.id: row.completion + row.wait for row in record.result.schedule}


def warnings(record):
    return {warning.code: warning.message for warning in record.result.warnings}
