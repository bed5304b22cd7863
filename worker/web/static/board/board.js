// The plant board: its controls, the pointer and the keys. Users' text reaches the page only as textContent.

import { Axis, HOUR, number } from "./axis.js";
import { Painter } from "./painter.js";
import { Plan } from "./plan.js";
import { AXIS_HEIGHT, Viewport } from "./viewport.js";

const REACH_PIXELS = 5;

class Board {
  #job = null;
  #isPaintPending = false;

  constructor(root) {
    this.root = root;
    this.scroller = root.querySelector(".board-view");
    this.canvas = root.querySelector("canvas");
    this.plan = new Plan(JSON.parse(root.querySelector("script").textContent));
    this.axis = new Axis(this.plan);
    this.viewport = new Viewport(this.scroller, this.plan);
    this.painter = new Painter(this.canvas, this.plan, this.axis, this.viewport);
    root.hidden = false;
    this.#listen();
    const lit = this.plan.jobs.id.indexOf(root.dataset.litJob);
    if (lit >= 0) {
      this.#choose(lit);
      this.#zoom("order");
    }
    this.painter.paint(this.#job);
    performance.mark("board-ready");
  }

  #listen() {
    const { scroller, canvas, viewport } = this;
    new ResizeObserver(() => (viewport.layOut(), this.#repaint())).observe(scroller);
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
    for (const button of this.root.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.#zoom(button.dataset.zoom));
    }
  }

  #repaint() {
    if (this.#isPaintPending) return;
    this.#isPaintPending = true;
    requestAnimationFrame(() => {
      this.#isPaintPending = false;
      if (this.viewport.width) this.painter.paint(this.#job);
    });
  }

  // To "in", "out", "plan", "order" or so many hours: around the chosen job, or else from the left edge on.
  #zoom(level) {
    const { plan, viewport } = this;
    const chosenX = this.#job === null ? viewport.left : viewport.x(plan.jobs.start[this.#job]);
    const x = Math.max(viewport.left, Math.min(chosenX, viewport.width));
    if (level === "in" || level === "out") viewport.zoomBy(level === "in" ? 2 : 0.5, x);
    else if (level === "plan") viewport.showSpan(Infinity, x);
    else if (level === "order") viewport.showPeriod(...plan.spanOf(plan.jobs.order[this.#job]));
    else viewport.showSpan((Number(level) * HOUR) / plan.unitMilliseconds, x);
    if (level !== "order") this.#reveal();
    this.#repaint();
  }

  #wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // A pinch on a touchpad comes with ctrlKey too.
    event.preventDefault();
    this.viewport.zoomBy(Math.exp(-Math.max(-50, Math.min(event.deltaY, 50)) / 150), event.offsetX);
    this.#repaint();
  }

  // For the mouse. A finger scrolls by itself.
  #drag(press) {
    const { scroller, canvas } = this;
    const { scrollLeft, scrollTop } = scroller;
    this.hasDragged = false;
    if (press.pointerType !== "mouse" || press.button !== 0) return;
    const dragging = new AbortController();
    const follow = ({ clientX, clientY }) => {
      const [right, down] = [clientX - press.clientX, clientY - press.clientY];
      this.hasDragged ||= Math.hypot(right, down) > REACH_PIXELS;
      if (this.hasDragged) scroller.scrollTo(scrollLeft - right, scrollTop - down);
    };
    canvas.setPointerCapture(press.pointerId);
    canvas.addEventListener("pointermove", follow, { signal: dragging.signal });
    canvas.addEventListener("lostpointercapture", () => dragging.abort(), { once: true });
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
    if (job !== null) {
      const { orders, jobs } = this.plan;
      const order = jobs.order[job];
      const query = new URLSearchParams({ [orders.isLoneJob[order] ? "job_id" : "name"]: orders.name[order] });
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
    const { label, ships, timing } = this.plan.orders;
    const order = this.plan.jobs.order[job];
    const date = ships[order] === null ? "has no date" : `ships ${ships[order]}`;
    return [`Order ${label[order]} ${date}`, timing[order]].filter(Boolean).join(", ");
  }

  #jobText(job) {
    const { jobs, lanes, unit } = this.plan;
    const period = `${this.axis.moment(jobs.start[job])} to ${this.axis.moment(jobs.end[job], true)}`;
    const work = [number(Number(jobs.work[job].toPrecision(4))), unit].filter(Boolean).join(" ");
    const people = jobs.resource[job] === 1 ? "1 person" : `${number(jobs.resource[job])} people`;
    return `${jobs.id[job]} on ${lanes[jobs.lane[job]].name}: ${period}, ${work} of work, ${people}`;
  }
}

document.querySelectorAll(".board").forEach((root) => new Board(root));
