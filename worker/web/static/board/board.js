// The plant board: its controls, the pointer and the keys. Users' text reaches the page only as textContent.

import { Axis, HOUR, number } from "./axis.js";
import { Moves } from "./moves.js";
import { Painter } from "./painter.js";
import { Plan } from "./plan.js";
import { AXIS_HEIGHT, Viewport } from "./viewport.js";

const REACH_PIXELS = 5;
const EDGE_PIXELS = 30; // A job that is dragged so near the edge scrolls the board.
const PIXELS_AN_HOUR = 22; // at first, on a live plant's board

class Board {
  #job = null;
  #move = null;
  #isPaintPending = false;

  // `sight` is that of the board which this one replaces, if any.
  constructor(root, sight) {
    this.root = root;
    this.scroller = root.querySelector(".board-view");
    this.canvas = root.querySelector("canvas");
    this.plan = new Plan(JSON.parse(root.querySelector("script").textContent));
    this.axis = new Axis(this.plan);
    this.viewport = new Viewport(this.scroller, this.plan);
    this.painter = new Painter(this.canvas, this.plan, this.axis, this.viewport);
    this.moves = new Moves(this.plan);
    this.folded = root.querySelector("[data-fold]");
    this.moveForm = root.querySelector(".move");
    root.hidden = false;
    this.#listen();
    const lit = this.plan.jobs.id.indexOf(sight ? sight.job : root.dataset.litJob);
    if (lit >= 0) this.#choose(lit);
    if (sight) this.#show(sight);
    else if (lit >= 0) this.#zoom("order");
    else if (this.plan.now !== undefined) this.#showNow();
    if (lit >= 0 && !sight?.staysPut) this.#reveal();
    this.painter.paint(this.#job);
    performance.mark("board-ready");
  }

  // What is in sight, in terms that hold for a later board of the same plant.
  get sight() {
    const { plan, viewport } = this;
    const period = [viewport.left, viewport.width].map((x) => plan.startsAt + viewport.timeAt(x) * plan.unitMilliseconds);
    return { period, top: this.scroller.scrollTop, isFolded: this.folded?.checked, job: plan.jobs.id[this.#job] };
  }

  #show({ period, top, isFolded }) {
    const { plan, viewport } = this;
    this.folded.checked = isFolded;
    viewport.fold(isFolded);
    viewport.showPeriod(...period.map((instant) => (instant - plan.startsAt) / plan.unitMilliseconds), 0);
    this.scroller.scrollTop = top;
    this.#repaint();
  }

  #showNow() {
    const { plan, viewport } = this;
    const room = viewport.width - viewport.left;
    viewport.showSpan(room / PIXELS_AN_HOUR, viewport.left);
    this.scroller.scrollLeft += viewport.x(plan.now) - viewport.left - room / 5;
  }

  #listen() {
    const { scroller, canvas, viewport } = this;
    new ResizeObserver(() => (viewport.fitWidth(), this.#repaint())).observe(scroller);
    scroller.addEventListener("scroll", () => this.#repaint());
    scroller.addEventListener("keydown", (event) => this.#press(event));
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    canvas.addEventListener("pointerdown", (event) => this.#drag(event));
    canvas.addEventListener("click", (event) => this.hasDragged || this.#choose(this.#jobAt(event)));
    canvas.addEventListener("dblclick", () => this.#openOrder());
    canvas.addEventListener("pointermove", (event) => {
      const job = this.#jobAt(event);
      canvas.classList.toggle("over-job", job !== null);
      canvas.title = job === null ? "" : `${this.#orderText(job)}\n${this.#jobText(job)}`;
    });
    this.folded?.addEventListener("change", () => this.#show(this.sight));
    this.moveForm?.addEventListener("submit", () => keepSight(this.sight));
    for (const button of this.root.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.#zoom(button.dataset.zoom));
    }
  }

  #repaint() {
    if (this.#isPaintPending) return;
    this.#isPaintPending = true;
    requestAnimationFrame(() => {
      this.#isPaintPending = false;
      if (this.viewport.width) this.painter.paint(this.#job, this.#move);
    });
  }

  // To "in", "out", "plan", "order", "now" or so many hours: around the chosen job, or else from the left edge on.
  #zoom(level) {
    const { plan, viewport } = this;
    const chosenX = this.#job === null ? viewport.left : viewport.x(plan.jobs.start[this.#job]);
    const x = Math.max(viewport.left, Math.min(chosenX, viewport.width));
    if (level === "in" || level === "out") viewport.zoomBy(level === "in" ? 2 : 0.5, x);
    else if (level === "plan") viewport.showSpan(Infinity, x);
    else if (level === "order") viewport.showPeriod(...plan.spanOf(plan.jobs.order[this.#job]));
    else if (level === "now") this.#showNow();
    else viewport.showSpan(((Number(level) * HOUR) / plan.unitMilliseconds) * (level > 8 ? viewport.shownShare : 1), x);
    if (level !== "order" && level !== "now") this.#reveal();
    this.#repaint();
  }

  #wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // A pinch on a touchpad comes with ctrlKey too.
    event.preventDefault();
    this.viewport.zoomBy(Math.exp(-Math.max(-50, Math.min(event.deltaY, 50)) / 150), event.offsetX);
    this.#repaint();
  }

  // The mouse drags a job that can move, or else the board. A finger scrolls by itself.
  #drag(press) {
    const { scroller, canvas } = this;
    const { scrollLeft, scrollTop } = scroller;
    this.hasDragged = false;
    if (press.pointerType !== "mouse" || press.button !== 0) return;
    const dragging = new AbortController();
    const job = this.#jobAt(press);
    const isMoving = this.moveForm !== null && this.moves.canMove(job);
    const follow = (event) => {
      const [right, down] = [event.clientX - press.clientX, event.clientY - press.clientY];
      this.hasDragged ||= Math.hypot(right, down) > REACH_PIXELS;
      if (this.hasDragged && isMoving) this.#carry(job, event);
      else if (this.hasDragged) scroller.scrollTo(scrollLeft - right, scrollTop - down);
    };
    const end = () => {
      dragging.abort();
      this.root.classList.remove("is-dragging", "cannot-drop");
      this.#move = null;
      this.#repaint();
    };
    this.root.classList.add("is-dragging");
    canvas.setPointerCapture(press.pointerId);
    canvas.addEventListener("pointermove", follow, { signal: dragging.signal });
    canvas.addEventListener("pointerup", () => this.#move && this.#tryMove(this.#move), { signal: dragging.signal });
    canvas.addEventListener("lostpointercapture", end, { signal: dragging.signal });
    addEventListener("keydown", ({ key }) => key === "Escape" && end(), { signal: dragging.signal });
  }

  #carry(job, { offsetX, offsetY }) {
    const { viewport } = this;
    const beyond = (place, low, high) => Math.min(place - low - EDGE_PIXELS, 0) + Math.max(place - high + EDGE_PIXELS, 0);
    this.scroller.scrollBy(beyond(offsetX, viewport.left, viewport.width) / 2, beyond(offsetY, AXIS_HEIGHT - EDGE_PIXELS, viewport.height) / 2);
    if (this.#job !== job) this.#choose(job);
    this.#move = this.moves.at(job, viewport.laneAt(offsetY), viewport.timeAt(offsetX));
    this.root.classList.toggle("cannot-drop", this.#move === null);
    this.#repaint();
  }

  #tryMove({ to, words }) {
    this.moveForm.elements.to.replaceChildren(new Option(words, to));
    this.moveForm.requestSubmit();
  }

  #offerMoves(job) {
    const moves = this.moves.of(job);
    this.moveForm.hidden = moves.length === 0;
    this.moveForm.elements.job.value = this.plan.jobs.id[job] ?? "";
    this.moveForm.elements.to.replaceChildren(...moves.map(({ to, words }) => new Option(words, to)));
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { plan } = this;
    const move = (next) => {
      this.#choose(this.#job === null ? this.#firstInSight() : next(this.#job));
      this.#reveal();
    };
    const sideways = (step) => move((job) => (event.shiftKey ? plan.alongRoute(job, step) : plan.alongLane(job, step)));
    const action = {
      ArrowLeft: () => sideways(-1),
      ArrowRight: () => sideways(1),
      ArrowUp: () => move((job) => plan.acrossLanes(job, -1)),
      ArrowDown: () => move((job) => plan.acrossLanes(job, 1)),
      Enter: () => this.#openOrder(),
      m: () => this.moveForm?.elements.to.focus(),
      Escape: () => this.#choose(null),
      "+": () => this.#zoom("in"),
      "=": () => this.#zoom("in"),
      "-": () => this.#zoom("out"),
      0: () => this.#zoom("plan"),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  #firstInSight() {
    const { plan, viewport } = this;
    for (let lane = viewport.laneAt(AXIS_HEIGHT); lane in plan.lanes; lane++) {
      const found = plan.nearest(lane, viewport.timeAt(viewport.left));
      if (found) return found.job;
    }
    return 0;
  }

  #jobAt({ offsetX, offsetY }) {
    const { plan, viewport } = this;
    const lane = viewport.laneAt(offsetY);
    if (offsetX < viewport.left || offsetY < AXIS_HEIGHT || !(lane in plan.lanes)) return null;
    const found = plan.nearest(lane, viewport.timeAt(offsetX));
    return found && found.distance * viewport.pixelsPerUnit <= REACH_PIXELS ? found.job : null;
  }

  #reveal() {
    const { lane, start, end } = this.plan.jobs;
    if (this.#job !== null) this.viewport.reveal(lane[this.#job], start[this.#job], end[this.#job]);
  }

  #choose(job) {
    const part = (name) => this.root.querySelector(`.chosen-${name}`);
    this.#job = job;
    this.root.classList.toggle("has-choice", job !== null);
    this.root.querySelector("[data-zoom=order]").disabled = job === null;
    if (this.moveForm) this.#offerMoves(job);
    if (job !== null) {
      const { orders, jobs } = this.plan;
      const order = jobs.order[job];
      const query = new URLSearchParams({ [orders.isLoneJob?.[order] ? "job_id" : "name"]: orders.name[order] });
      part("link").href = `${this.root.dataset.orderPage}?${query}`;
      part("link").textContent = this.#orderText(job);
      part("details").textContent = orders.details[order];
      part("job").textContent = this.#jobText(job);
    }
    this.#repaint();
  }

  #openOrder() {
    if (this.#job !== null) this.root.querySelector(".chosen-link").click();
  }

  #orderText(job) {
    const { label, ships, timing, ending } = this.plan.orders;
    const order = this.plan.jobs.order[job];
    const date = ships[order] === null ? "has no date" : `${ending?.[order] ?? "ships"} ${ships[order]}`;
    return [`Order ${label[order]} ${date}`, timing[order]].filter(Boolean).join(", ");
  }

  #jobText(job) {
    const { jobs, lanes, unit } = this.plan;
    const period = `${this.axis.moment(jobs.start[job])} to ${this.axis.moment(jobs.end[job], true)}`;
    if (jobs.state) return `${jobs.id[job]} on ${lanes[jobs.lane[job]].name}, ${jobs.state[job]}: ${period}`;
    const work = [number(Number(jobs.work[job].toPrecision(4))), unit].filter(Boolean).join(" ");
    const people = jobs.resource[job] === 1 ? "1 person" : `${number(jobs.resource[job])} people`;
    return `${jobs.id[job]} on ${lanes[jobs.lane[job]].name}: ${period}, ${work} of work, ${people}`;
  }
}

// Trying a move leads to other pages of the same board, which go on showing what was in sight.
function keepSight(sight) {
  try {
    sessionStorage.setItem(location.pathname, JSON.stringify(sight));
  } catch {
    // The browser allows no storage, so the next board shows the job's order.
  }
}

function keptSight(job) {
  try {
    const sight = JSON.parse(sessionStorage.getItem(location.pathname));
    return job && sight?.job === job && document.referrer.includes(location.pathname) ? sight : null;
  } catch {
    return null;
  }
}

let board = null;
let lastSight = null;

function showBoard() {
  const root = document.querySelector(".board");
  board = root && new Board(root, lastSight ?? keptSight(root.dataset.litJob));
}

document.addEventListener("refreshing", () => (lastSight = board && { ...board.sight, staysPut: true }));
document.addEventListener("refreshed", showBoard);
showBoard();
