// The pages of a plant: they keep themselves current, and their forms grow rows.

const POLL_MILLISECONDS = 2000;
// A page that is slow to make is asked for less often, so that it cannot keep a large plant from answering others.
const PAUSE_OVER_WORK = 5;

// Whatever someone is typing, choosing or dragging must not be replaced under their hands.
function isInUse(part) {
  const hasText = [...part.querySelectorAll("input:not([type=hidden], [type=checkbox])")].some((input) => input.value !== input.defaultValue);
  const focus = part.contains(document.activeElement) && document.activeElement.matches("input:not([type=checkbox]), select");
  return hasText || focus || part.querySelector("details[open], .is-dragging, button:active") !== null;
}

async function fetched(address) {
  const answer = await fetch(address, { redirect: "error", signal: AbortSignal.timeout(60_000) });
  if (!answer.ok && answer.status !== 422) throw new Error(answer.statusText);
  return answer;
}

// The focus goes back to the control that says the same, so that a key never presses another job's button.
function replaceKeepingFocus(part, fresh) {
  const words = (control) => `${control.closest("[aria-label]")?.ariaLabel} ${control.textContent}`;
  const focused = part.contains(document.activeElement) ? words(document.activeElement) : null;
  document.dispatchEvent(new CustomEvent("refreshing"));
  part.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach(stackIfClipped);
  document.dispatchEvent(new CustomEvent("refreshed"));
  [...fresh.querySelectorAll("a, button, summary, [tabindex]")].find((control) => words(control) === focused)?.focus({ preventScroll: true });
}

async function refresh(part) {
  const { revision } = await (await fetched(part.dataset.poll)).json();
  if (isInUse(part) || (revision === part.dataset.revision && !part.querySelector("[data-pending]"))) return;
  const page = new DOMParser().parseFromString(await (await fetched(location.href)).text(), "text/html");
  if (!isInUse(part)) replaceKeepingFocus(part, document.adoptNode(page.querySelector("#plant")));
}

async function keepCurrent() {
  let lastTook = 0;
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, Math.min(POLL_MILLISECONDS + PAUSE_OVER_WORK * lastTook, 60_000)));
    const part = document.querySelector("[data-poll]");
    if (!part) return;
    if (document.hidden) continue;
    const began = performance.now();
    const isCurrent = await refresh(part).then(() => true, () => false);
    lastTook = performance.now() - began;
    document.getElementById("out-of-date").hidden = isCurrent;
  }
}

// A row of the what-if form shows only the controls that its kind of change needs.
function showNeededControls(row) {
  const kind = row.querySelector("[name=kind]")?.value;
  for (const control of row.querySelectorAll("[data-for]")) control.hidden = !control.dataset.for.split(" ").includes(kind);
}

function offerMoreRows(button) {
  const rows = document.getElementById(button.dataset.addRow);
  [...rows.children].forEach(showNeededControls);
  rows.addEventListener("change", (event) => showNeededControls(event.target.closest("li")));
  button.hidden = false;
  button.addEventListener("click", () => {
    const row = rows.appendChild(rows.lastElementChild.cloneNode(true));
    row.querySelectorAll("input, select").forEach((control) => (control.value = ""));
    showNeededControls(row);
    row.querySelector("select").focus();
  });
}

document.querySelectorAll("[data-time-zone]").forEach((input) => (input.value = Intl.DateTimeFormat().resolvedOptions().timeZone));
document.querySelectorAll("[data-add-row]").forEach(offerMoreRows);
keepCurrent();
