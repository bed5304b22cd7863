// Draws what is in sight, and nothing else. A late order's bars are striped, so that colour is not the only signal.

import { AXIS_HEIGHT, LANE_HEIGHT } from "./viewport.js";

const INK = "#1c2733";
const FAINT = "#55616e";
const GRID = "#eceff3";
const RULE = "#b9c1ca";
const BLUE = "#2166ac";
const ORANGE = "#b8480a";
const GREEN = "#2b7a4b";
const DONE = "#6f7c89";
const RED = "#a8261c";
const DOWN = "#f6cfca";
const CLOSED = "#e1e5ea";
const FADED = 0.3;
const BAR_TOP = 5;
const BAR_HEIGHT = LANE_HEIGHT - 2 * BAR_TOP;
const THINNEST_STRIPED_BAR = 8; // Stripes would only speckle a thinner one.
const THINNEST_FOLDED_DAY = 20; // Closer than this, the folds' lines would hide the bars.
const FONT = "12px system-ui, sans-serif";

export class Painter {
  constructor(canvas, plan, axis, viewport) {
    Object.assign(this, { canvas, plan, axis, viewport, pen: canvas.getContext("2d") });
    this.stripes = this.pen.createPattern(stripedTile(), "repeat");
  }

  // `job` is the chosen one, whose order is lit, or null. `move` is where it is being dragged.
  paint(job, move = null) {
    const { pen, plan, viewport } = this;
    this.#prepare();
    const litOrder = job === null ? null : plan.jobs.order[job];
    const [lowerTicks, upperTicks] = this.axis.ticks(this.from, this.to, this.pixelsPerUnit, viewport.folding, viewport.shownShare);
    const lanes = [];
    const lastLane = Math.min(viewport.laneAt(this.height), plan.lanes.length - 1);
    for (let lane = viewport.laneAt(AXIS_HEIGHT); lane <= lastLane; lane++) lanes.push(lane);

    for (const { time } of lowerTicks) this.#box(this.#x(time), AXIS_HEIGHT, 1, this.height, GRID);
    for (const lane of lanes) this.#lane(lane, litOrder);
    this.#folds();
    if (plan.now !== undefined) this.#now();
    if (litOrder !== null) this.#route(litOrder, job);
    if (move) this.#move(move);
    this.#box(0, 0, this.left, this.height, "white");
    for (const lane of lanes) this.#name(lane, litOrder);
    this.#box(0, 0, this.width, AXIS_HEIGHT, "white");
    pen.font = FONT;
    this.#tickRow(lowerTicks, AXIS_HEIGHT / 2, FAINT, false);
    pen.font = `600 ${FONT}`;
    this.#tickRow(upperTicks, 0, INK, true);
    if (plan.now !== undefined) this.#flag(this.#x(plan.now), AXIS_HEIGHT - 17, "now", RED);
    this.#box(0, AXIS_HEIGHT - 1, this.width, 1, RULE);
    this.#box(this.left - 1, 0, 1, this.height, RULE);
  }

  // The viewport's figures are read once, since each read may make the browser lay out the page.
  #prepare() {
    const { canvas, viewport } = this;
    const { width, height, left, pixelsPerUnit } = viewport;
    Object.assign(this, { width, height, left, pixelsPerUnit, from: viewport.timeAt(left), to: viewport.timeAt(width) });
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    canvas.style.width = `${width}px`;
    canvas.style.height = `${height}px`;
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.textBaseline = "middle";
    this.pen.font = FONT;
  }

  // Kept near the canvas, since far beyond it coordinates lose their precision.
  #x(time) {
    const { folding } = this.viewport;
    const x = this.left + (folding.place(time) - folding.place(this.from)) * this.pixelsPerUnit;
    return Math.max(-50, Math.min(x, this.width + 50));
  }

  #box(x, y, width, height, fill) {
    this.pen.fillStyle = fill;
    this.pen.fillRect(x, y, width, height);
  }

  // Closed time lies over the bars, and a thin bar across it joins the parts of a job that pauses.
  #lane(lane, litOrder) {
    const { pen, plan } = this;
    const { start, end, wait, order } = plan.jobs;
    const y = this.viewport.y(lane);
    const jobs = plan.jobsOfLane[lane].filter((job) => end[job] + wait[job] >= this.from && start[job] <= this.to);
    const isFaded = (job) => litOrder !== null && order[job] !== litOrder;
    const isLate = (job) => this.#isLate(job);
    const plannedFill = (job) => (plan.orders.ships[order[job]] === null ? FAINT : BLUE); // A held order has no date.
    const fill = (job) => ({ finished: DONE, running: GREEN })[plan.jobs.state?.[job]] ?? plannedFill(job);
    const closed = this.#closedSpans(lane);
    for (const job of jobs) {
      pen.globalAlpha = isFaded(job) ? FADED : 1;
      const [left, right] = [this.#x(start[job]), this.#x(end[job])];
      const width = right - left > 4 ? right - left - 1 : Math.max(right - left, 1);
      const lateFill = width < THINNEST_STRIPED_BAR ? ORANGE : this.stripes;
      this.#box(left, y + BAR_TOP, width, BAR_HEIGHT, isLate(job) ? lateFill : fill(job));
    }
    pen.globalAlpha = 1;
    const { downUntil } = plan.lanes[lane];
    const down = downUntil ? [[this.#x(plan.now), this.#x(downUntil)]] : [];
    for (const [left, right] of closed) this.#box(left, y, right - left, LANE_HEIGHT, CLOSED);
    for (const [left, right] of down) this.#box(left, y, right - left, LANE_HEIGHT, DOWN);
    closed.push(...down);
    closed.sort(([one], [other]) => one - other);
    for (const job of jobs) {
      const [left, right] = [this.#x(start[job]), this.#x(end[job])];
      pen.globalAlpha = isFaded(job) ? FADED : 1;
      for (const [pauses, resumes] of closed) {
        const isPause = left < pauses + 0.01 && resumes < right + 0.01;
        if (isPause) this.#box(pauses, y + LANE_HEIGHT / 2 - 1, resumes - pauses, 2, isLate(job) ? ORANGE : fill(job));
      }
      const takesNoTime = start[job] === end[job]; // It needs no open hour, so it may lie in closed time.
      if (takesNoTime) this.#box(left - 1, y + BAR_TOP, 3, BAR_HEIGHT, isLate(job) ? ORANGE : fill(job));
      if (wait[job]) this.#dots(right, this.#x(end[job] + wait[job]), y + LANE_HEIGHT - 4);
      pen.globalAlpha = 1;
      this.#label(job, y, closed, isFaded(job) ? INK : "white");
    }
    this.#box(0, y + LANE_HEIGHT - 1, this.width, 1, GRID);
  }

  // What has been started shows that instead.
  #isLate(job) {
    const { jobs, orders } = this.plan;
    return orders.isLate[jobs.order[job]] && !["finished", "running"].includes(jobs.state?.[job]);
  }

  #folds() {
    const folds = this.viewport.folding.between(this.from, this.to);
    if (folds.length * THINNEST_FOLDED_DAY > this.width) return;
    for (const { from } of folds) this.#box(this.#x(from), AXIS_HEIGHT, 1, this.height, "#1c273330");
  }

  #now() {
    this.#box(this.#x(this.plan.now) - 1, AXIS_HEIGHT, 2, this.height, RED);
  }

  #move({ lane, time, words }) {
    const [x, y] = [Math.max(this.#x(time), this.left), this.viewport.y(lane)];
    this.#box(x - 2, y, 4, LANE_HEIGHT, INK);
    this.#flag(x, y + (lane ? -16 : LANE_HEIGHT), words, INK);
  }

  #flag(x, y, text, colour) {
    const { pen } = this;
    if (x < this.left || x > this.width) return;
    const width = pen.measureText(text).width + 8;
    const left = Math.min(x - 1, this.width - width);
    this.#box(left, y, width, 16, colour);
    pen.fillStyle = "white";
    pen.fillText(text, left + 4, y + 9);
  }

  #dots(left, right, y) {
    for (let x = left; x < right; x += 4) this.#box(x, y, 2, 2, INK);
  }

  #closedSpans(lane) {
    const edges = this.plan.calendars?.[this.plan.lanes[lane].calendar];
    const spans = [];
    for (let opens = 0; edges && opens < edges.length; opens += 2) {
      const [since, until] = [edges[opens - 1] ?? 0, edges[opens]];
      if (since < until && until > this.from && since < this.to) spans.push([this.#x(since), this.#x(until)]);
    }
    if (edges && this.axis.isDated) spans.push([this.#x(edges.at(-1) ?? 0), this.width + 50]);
    return spans.filter(([left, right]) => right - left > 0.01);
  }

  // The order's name goes into the first part of the bar in which the job is at work, and that has room.
  #label(job, y, closed, colour) {
    const { pen, plan } = this;
    let left = Math.max(this.#x(plan.jobs.start[job]), this.left);
    const right = Math.min(this.#x(plan.jobs.end[job]), this.width);
    if (right - left < 14) return;
    const label = plan.orders.label[plan.jobs.order[job]];
    const needed = pen.measureText(label).width + 6;
    for (const [pauses, resumes] of [...closed, [right, right]]) {
      if (Math.min(pauses, right) - left >= needed) {
        const isOnStripes = colour === "white" && this.#isLate(job);
        if (isOnStripes) this.#box(left, y + BAR_TOP + 3, needed - 1, BAR_HEIGHT - 6, ORANGE);
        pen.fillStyle = colour;
        pen.fillText(label, left + 3, y + LANE_HEIGHT / 2 + 1);
        return;
      }
      left = Math.max(left, resumes);
    }
  }

  #route(order, chosenJob) {
    const { pen, plan, viewport } = this;
    const { start, end, lane, after } = plan.jobs;
    const middle = (job) => viewport.y(lane[job]) + LANE_HEIGHT / 2;
    pen.strokeStyle = INK;
    for (const job of plan.jobsOfOrder[order]) {
      const left = this.#x(start[job]);
      pen.lineWidth = job === chosenJob ? 3 : 1;
      pen.strokeRect(left, viewport.y(lane[job]) + BAR_TOP, Math.max(this.#x(end[job]) - left, 2), BAR_HEIGHT);
      pen.lineWidth = 1.5;
      for (const earlier of after[job]) {
        const leaves = this.#x(end[earlier]);
        pen.beginPath();
        pen.moveTo(leaves, middle(earlier));
        pen.bezierCurveTo(leaves + 18, middle(earlier), left - 18, middle(job), left, middle(job));
        pen.stroke();
      }
    }
    const deadline = plan.orders.deadline[order];
    if (deadline !== null) this.#deadline(this.#x(deadline));
  }

  #deadline(x) {
    if (x < this.left || x > this.width) return;
    for (let y = AXIS_HEIGHT; y < this.height; y += 9) this.#box(x - 1, y, 2, 6, INK);
    this.#flag(x, AXIS_HEIGHT, "due", INK);
  }

  #name(lane, litOrder) {
    const { pen, plan } = this;
    const y = this.viewport.y(lane);
    const isOnRoute = plan.jobsOfOrder[litOrder]?.some((job) => plan.jobs.lane[job] === lane);
    pen.font = isOnRoute ? `700 ${FONT}` : FONT;
    pen.fillStyle = INK;
    pen.fillText(this.#fitted(plan.lanes[lane].name, this.left - 10), 6, y + LANE_HEIGHT / 2 + 1);
    this.#box(0, y + LANE_HEIGHT - 1, this.left, 1, GRID);
  }

  // Cut from the middle, since names tend to differ at their ends.
  #fitted(name, width) {
    const letters = [...name];
    let text = name;
    for (let kept = letters.length >> 1; kept > 0 && this.pen.measureText(text).width > width; kept--) {
      text = `${letters.slice(0, kept).join("")}…${letters.slice(-kept).join("")}`;
    }
    return text;
  }

  // A label that names a whole period stays in sight for as long as the period does.
  #tickRow(ticks, y, colour, namesPeriods) {
    const { pen } = this;
    ticks.forEach(({ time, label }, index) => {
      const x = this.#x(time);
      if (x >= this.left) this.#box(x, y + 4, 1, AXIS_HEIGHT - y, RULE);
      else if (!namesPeriods) return;
      const left = Math.max(x, this.left) + 4;
      const room = Math.min(index + 1 in ticks ? this.#x(ticks[index + 1].time) : Infinity, this.width) - left;
      pen.fillStyle = colour;
      if (pen.measureText(label).width <= room) pen.fillText(label, left, y + 12);
    });
  }
}

function stripedTile() {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const pen = tile.getContext("2d");
  pen.fillStyle = ORANGE;
  pen.fillRect(0, 0, 8, 8);
  pen.strokeStyle = "#f0b48a";
  pen.lineWidth = 1.5;
  for (const x of [-8, 0, 8]) {
    pen.moveTo(x, 8);
    pen.lineTo(x + 8, 0);
  }
  pen.stroke();
  return tile;
}
