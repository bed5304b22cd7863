// Where a job of a live plant may be moved. A move is {to, words, lane, time}; the server reads its `to`.

const MOST_PLACES_AHEAD = 30;

export class Moves {
  constructor(plan) {
    this.plan = plan;
  }

  canMove(job) {
    return job !== null && ["ready", "coming"].includes(this.plan.jobs.state?.[job]);
  }

  // All that the keyboard offers: ahead of the nearest earlier jobs, to the front, and to each other machine.
  of(job) {
    if (!this.canMove(job)) return [];
    const { jobs, lanes } = this.plan;
    const earlier = this.#queue(job, jobs.lane[job]).filter((other) => jobs.start[other] < jobs.start[job]).reverse();
    const nearest = earlier.filter((_, place) => place < MOST_PLACES_AHEAD || place === earlier.length - 1);
    const others = jobs.machines[job].filter((machine) => machine && machine !== lanes[jobs.lane[job]].machine);
    return [...nearest.map((other) => this.#aheadOf(other)), ...others.map((machine) => ({ to: `machine:${machine}`, words: `to ${machine}` }))];
  }

  // What dropping a job there means, or null if it cannot go there.
  at(job, lane, time) {
    const { jobs, lanes } = this.plan;
    const machine = lanes[lane]?.machine;
    const isOwn = machine === lanes[jobs.lane[job]].machine;
    if (!isOwn && !(machine && jobs.machines[job].includes(machine))) return null;
    const next = this.#queue(job, lane).find((other) => jobs.end[other] > time);
    if (isOwn) return next !== undefined && jobs.start[next] < jobs.start[job] ? this.#aheadOf(next) : null;
    return next === undefined ? { to: `machine:${machine}`, words: `to ${machine}`, lane, time } : this.#aheadOf(next);
  }

  // A job cannot pass the earlier steps of its own order.
  #queue(job, lane) {
    const { order } = this.plan.jobs;
    return this.plan.jobsOfLane[lane].filter((other) => this.canMove(other) && order[other] !== order[job]);
  }

  #aheadOf(job) {
    const { id, lane, start } = this.plan.jobs;
    return { to: `before:${id[job]}`, words: `ahead of ${id[job]}`, lane: lane[job], time: start[job] };
  }
}
