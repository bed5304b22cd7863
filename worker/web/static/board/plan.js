// The plan that worker/presentation/board.py or plant_board.py wrote into the page. Jobs, orders and lanes are named by their places.

export class Plan {
  constructor(data) {
    Object.assign(this, data);
    const { lane, order, end, wait } = this.jobs;
    this.jobsOfLane = this.lanes.map(() => []);
    this.jobsOfOrder = this.orders.name.map(() => []);
    this.end = this.now ?? 0;
    for (let job = 0; job < lane.length; job++) {
      this.jobsOfLane[lane[job]].push(job);
      this.jobsOfOrder[order[job]].push(job);
      this.end = Math.max(this.end, end[job] + wait[job]);
    }
    this.end ||= 1;
  }

  // The lane's job that is nearest to a time, and how far from it that is. Null if the lane is empty.
  nearest(lane, time) {
    let best = null;
    for (const job of this.jobsOfLane[lane]) {
      const distance = Math.max(this.jobs.start[job] - time, time - this.jobs.end[job], 0);
      if (best === null || distance < best.distance) best = { job, distance };
    }
    return best;
  }

  // The job before (-1) or after (1) this one on its station.
  alongLane(job, step) {
    return beside(this.jobsOfLane[this.jobs.lane[job]], job, step);
  }

  alongRoute(job, step) {
    return beside(this.jobsOfOrder[this.jobs.order[job]], job, step);
  }

  // The job at about the same time in the next lane above (-1) or below (1) that has any.
  acrossLanes(job, step) {
    const middle = (this.jobs.start[job] + this.jobs.end[job]) / 2;
    for (let lane = this.jobs.lane[job] + step; lane in this.lanes; lane += step) {
      const found = this.nearest(lane, middle);
      if (found) return found.job;
    }
    return job;
  }

  // From an order's first start, or a deadline that has passed by then, until it is done.
  spanOf(order) {
    const { start, end, wait } = this.jobs;
    const route = this.jobsOfOrder[order];
    const from = Math.min(start[route[0]], Math.max(this.orders.deadline[order] ?? Infinity, 0));
    return [from, route.reduce((last, job) => Math.max(last, end[job] + wait[job]), 0)];
  }
}

function beside(jobs, job, step) {
  return jobs[jobs.indexOf(job) + step] ?? job;
}
