// Time as the plant's clocks show it, wherever the browser is. A "wall" time is a Date whose UTC fields are those clocks.

const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
const A_MONDAY = 4 * DAY;
const LEAST_TICK_PIXELS = 48;

const words = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options }).format;
const weekday = words({ weekday: "short" });
const timeOfDay = words({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" });
const dayAndMonth = words({ day: "numeric", month: "short" });
export const number = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 6 }).format;

function every(length, label) {
  const floor = (wall) => Math.floor((wall - A_MONDAY) / length) * length + A_MONDAY;
  return { length, label, floor, next: (wall) => wall + length };
}

function everyMonths(count, label) {
  const shifted = (wall, steps) => {
    const date = new Date(wall);
    const month = (Math.floor((date.getUTCFullYear() * 12 + date.getUTCMonth()) / count) + steps) * count;
    return new Date(0).setUTCFullYear(Math.floor(month / 12), month % 12);
  };
  return { length: count * 30 * DAY, label, floor: (wall) => shifted(wall, 0), next: (wall) => shifted(wall, 1) };
}

const DAYS = every(DAY, (wall) => `${weekday(wall)} ${dayAndMonth(wall)}`);
const MONTHS = everyMonths(1, words({ month: "long", year: "numeric" }));
const YEARS = everyMonths(12, words({ year: "numeric" }));
// The steps of the lower and the upper row of labels, from the finest.
const SCALES = [
  ...[1, 5, 15, 30, 60, 120, 240, 360, 720].map((minutes) => [every(minutes * MINUTE, timeOfDay), DAYS]),
  [every(DAY, (wall) => `${weekday(wall)} ${new Date(wall).getUTCDate()}`), MONTHS],
  [every(7 * DAY, dayAndMonth), MONTHS],
  [every(14 * DAY, dayAndMonth), MONTHS],
  [everyMonths(1, words({ month: "short" })), YEARS],
  [everyMonths(3, words({ month: "short" })), YEARS],
  [YEARS],
  [everyMonths(240, YEARS.label)],
];

export class Axis {
  constructor({ startsAt, unitMilliseconds, utcOffsets }) {
    Object.assign(this, { startsAt, unitMilliseconds, utcOffsets });
    this.isDated = startsAt !== null;
  }

  // As the pages write a moment. What ends at midnight ends at 24:00.
  moment(time, isEnd = false) {
    if (!this.isDated) return number(time);
    const wall = Math.round(this.#wall(time) / MINUTE) * MINUTE;
    const isMidnight = isEnd && wall % DAY === 0;
    const day = new Date(isMidnight ? wall - DAY : wall);
    return `${weekday(day)} ${day.toISOString().slice(0, 10)} ${isMidnight ? "24:00" : timeOfDay(wall)}`;
  }

  // The lower and the upper row of round times between two times, each as {time, label}.
  ticks(from, to, pixelsPerUnit, folding, shownShare) {
    if (!this.isDated) return [roundNumbers(from, to, pixelsPerUnit), []];
    const shown = ({ length }) => (length > 4 * HOUR ? length * shownShare : length);
    const fits = ([lower]) => (shown(lower) / this.unitMilliseconds) * pixelsPerUnit >= LEAST_TICK_PIXELS;
    const [lower, upper] = SCALES.find(fits) ?? SCALES.at(-1);
    return [this.#steps(lower, from, to, folding), upper ? this.#steps(upper, from, to, folding) : []];
  }

  // A time of day is left out of a fold. Of the days in one, the last is named.
  #steps(step, from, to, folding) {
    const ticks = [];
    for (let wall = step.floor(this.#wall(from)); wall <= this.#wall(to); wall = step.next(wall)) {
      const time = this.#time(wall);
      const isSkipped = Math.abs(this.#wall(time) - wall) > MINUTE; // by the change to summer time
      if (isSkipped || (step.length < DAY && folding.hides(time))) continue;
      if (ticks.length && folding.place(ticks.at(-1).time) === folding.place(time)) ticks.pop();
      ticks.push({ time, label: step.label(wall) });
    }
    return ticks;
  }

  #offset(time) {
    const [, minutes] = this.utcOffsets.findLast(([since]) => since <= time) ?? this.utcOffsets[0];
    return minutes * MINUTE;
  }

  #wall(time) {
    return this.startsAt + time * this.unitMilliseconds + this.#offset(time);
  }

  #time(wall) {
    const timeWith = (offset) => (wall - offset - this.startsAt) / this.unitMilliseconds;
    return timeWith(this.#offset(timeWith(this.#offset(timeWith(0)))));
  }
}

function roundNumbers(from, to, pixelsPerUnit) {
  const least = (1.5 * LEAST_TICK_PIXELS) / pixelsPerUnit;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const ticks = [];
  for (let count = Math.floor(from / step); count * step <= to; count++) {
    ticks.push({ time: count * step, label: number(count * step) });
  }
  return ticks;
}
