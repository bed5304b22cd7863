// Folds away the time in which every machine is closed. A "place" is a time less all that is folded before it.

const ROUNDING = 1e-3;

export class Folding {
  #folds = []; // each as {from, to, place}

  constructor(plan, isOn) {
    let folded = 0;
    for (const [from, to] of isOn && plan.calendars ? closedForAll(plan.calendars) : []) {
      this.#folds.push({ from, to, place: from - folded });
      folded += to - from;
    }
  }

  place(time) {
    const fold = this.#last((each) => each.from <= time);
    return fold ? fold.place + Math.max(time - fold.to, 0) : time;
  }

  // At a fold, the time at which work goes on.
  time(place) {
    const fold = this.#last((each) => each.place <= place);
    return fold ? fold.to + place - fold.place : place;
  }

  // A fold's start is hidden too, as its place belongs to its end.
  hides(time) {
    const fold = this.#last((each) => each.from < time + ROUNDING);
    return Boolean(fold) && time + ROUNDING < fold.to;
  }

  between(from, to) {
    return this.#folds.filter((fold) => fold.to >= from && fold.from <= to);
  }

  #last(hasBegun) {
    let [low, high] = [0, this.#folds.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (hasBegun(this.#folds[middle])) low = middle + 1;
      else high = middle;
    }
    return this.#folds[low - 1];
  }
}

// Each calendar lists the times at which it opens and closes, in turn.
function closedForAll(calendars) {
  const open = calendars.flatMap((edges) => edges.flatMap((edge, index) => (index % 2 && edges[index - 1] < edge ? [[edges[index - 1], edge]] : [])));
  const closed = [];
  let reached = 0;
  for (const [opens, closes] of open.sort(([one], [other]) => one - other)) {
    if (opens > reached) closed.push([reached, opens]);
    reached = Math.max(reached, closes);
  }
  return closed;
}
