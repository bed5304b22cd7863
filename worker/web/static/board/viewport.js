// Which part of the plan is in sight. The browser scrolls an empty sheet of the plan's size, and the canvas stays put.

import { Folding } from "./folding.js";

export const LANE_HEIGHT = 30;
export const AXIS_HEIGHT = 42;
const WIDEST_SHEET = 8_000_000; // Browsers cannot lay out much more.
const MARGIN = 24;

export class Viewport {
  #zoom = 1; // the plan's width, in widths of the view
  #laidOutScale = 1; // the pixels per unit for which the sheet has its width

  constructor(scroller, plan) {
    this.scroller = scroller;
    this.sheet = scroller.firstElementChild;
    this.plan = plan;
    this.fold(true);
    this.longestName = Math.max(...plan.lanes.map((lane) => lane.name.length));
    this.sheet.style.height = `${AXIS_HEIGHT + LANE_HEIGHT * plan.lanes.length}px`;
  }

  fold(isOn) {
    this.folding = new Folding(this.plan, isOn);
    this.length = this.folding.place(this.plan.end) * 1.01 || 1;
  }

  // The share of the plan's time that is not folded away.
  get shownShare() {
    return this.folding.place(this.plan.end) / this.plan.end || 1;
  }

  get width() {
    return this.scroller.clientWidth;
  }

  get height() {
    return this.scroller.clientHeight;
  }

  // The width of the lanes' names.
  get left() {
    return Math.round(Math.min(16 + 8.5 * this.longestName, 220, 0.3 * this.width));
  }

  get pixelsPerUnit() {
    return ((this.width - this.left) * this.#zoom) / this.length;
  }

  x(time) {
    return this.left + this.folding.place(time) * this.pixelsPerUnit - this.scroller.scrollLeft;
  }

  timeAt(x) {
    return this.folding.time((x - this.left + this.scroller.scrollLeft) / this.pixelsPerUnit);
  }

  y(lane) {
    return AXIS_HEIGHT + lane * LANE_HEIGHT - this.scroller.scrollTop;
  }

  laneAt(y) {
    return Math.floor((y - AXIS_HEIGHT + this.scroller.scrollTop) / LANE_HEIGHT);
  }

  // Show so much unfolded time, and keep the moment at `x` in its place.
  showSpan(span, x) {
    const time = this.timeAt(x);
    this.#zoom = Math.max(1, Math.min(this.length / span, WIDEST_SHEET / this.width));
    this.layOut();
    this.scroller.scrollLeft += this.x(time) - x;
  }

  zoomBy(factor, x) {
    this.showSpan(this.length / this.#zoom / factor, x);
  }

  showPeriod(since, until, marginShare = 0.05) {
    const [from, to] = [this.folding.place(since), this.folding.place(until)];
    const margin = marginShare * (to - from);
    this.showSpan(to - from + 2 * margin || this.length, this.left);
    this.scroller.scrollLeft = (from - margin) * this.pixelsPerUnit;
  }

  // Scroll as little as brings a bar into sight, or its start if it is too long.
  reveal(lane, from, to) {
    this.scroller.scrollLeft += Math.max(this.x(to) + MARGIN - this.width, 0);
    this.scroller.scrollLeft += Math.min(this.x(from) - MARGIN - this.left, 0);
    this.scroller.scrollTop += Math.max(this.y(lane + 1) - this.height, 0);
    this.scroller.scrollTop += Math.min(this.y(lane) - AXIS_HEIGHT, 0);
  }

  // After a change of width, as when a tablet is turned, the same time is at the left edge.
  fitWidth() {
    const place = this.scroller.scrollLeft / this.#laidOutScale;
    this.layOut();
    if (place) this.scroller.scrollLeft = place * this.pixelsPerUnit;
  }

  layOut() {
    this.#laidOutScale = this.pixelsPerUnit;
    this.sheet.style.width = this.#zoom === 1 ? "" : `${this.left + this.length * this.pixelsPerUnit}px`;
  }
}
