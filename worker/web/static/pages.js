const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Show an open request's progress, and reload when it is final. The server holds each call until then, or briefly.
async function watch(notice) {
  const bar = notice.querySelector("progress");
  for (;;) {
    try {
      const { status, words, share_done } = await (await fetch(notice.dataset.watch)).json();
      if (typeof status !== "string") throw new Error("no status");
      if (status !== notice.dataset.status) return location.reload();
      notice.querySelector("[role=status]").textContent = words;
      if (share_done === null) bar.removeAttribute("value");
      else bar.value = share_done;
    } catch {
      await pause(3000); // The server is away; the request is safe, so keep asking.
    }
  }
}

// A table that is wider than its place becomes a list of cards, in which each cell has its column's name.
function stackIfClipped(place) {
  const table = place.querySelector("table");
  let fittedTo = 0;
  new ResizeObserver(() => {
    if (!table || place.clientWidth === fittedTo) return;
    fittedTo = place.clientWidth;
    requestAnimationFrame(() => {
      table.classList.remove("stacked");
      if (place.scrollWidth <= place.clientWidth + 1) return;
      labelCells(table);
      table.classList.add("stacked");
    });
  }).observe(place);
}

function labelCells(table) {
  const rows = [...table.rows];
  const head = rows.find((row) => row.querySelector("th[scope=col]"));
  if (!head) return;
  head.classList.add("head-row");
  const names = [...head.cells].map((cell) => cell.textContent.trim());
  for (const cell of rows.filter((row) => row !== head).flatMap((row) => [...row.cells])) {
    if (cell.colSpan === 1 && names[cell.cellIndex]) cell.dataset.label = names[cell.cellIndex];
  }
}

function offerPrinting(button) {
  button.hidden = false;
  button.addEventListener("click", () => print());
}

async function fillIn(placeholder) {
  const answer = await fetch(placeholder.dataset.fetch);
  const part = new DOMParser().parseFromString(await answer.text(), "text/html").querySelector("#fetched");
  if (part) placeholder.replaceWith(part);
}

// A chosen file is read at once.
function pressAfterChange(control) {
  control.addEventListener("change", () => document.getElementById(control.dataset.thenPress).click());
}

// A new form starts in the browser's time zone. One that was filled in from a request keeps that request's.
function proposeTimeZone(form) {
  const zone = form.elements["calendar.time_zone"];
  if (!zone.value && !form.elements.start_at.value) zone.value = Intl.DateTimeFormat().resolvedOptions().timeZone;
}

// What was typed and not yet sent comes back after a reload, or after Back. The server keeps what was sent.
function keepTyped(form, index) {
  const key = `${location.pathname}${location.search} ${index} ${form.dataset.keep}`;
  const controls = [...form.elements].filter((control) => control.name && !["hidden", "file", "submit"].includes(control.type));
  const stateOf = (control) => (["radio", "checkbox"].includes(control.type) ? "checked" : "value");
  try {
    const kept = JSON.parse(sessionStorage.getItem(key));
    const isReturn = performance.getEntriesByType("navigation")[0].type !== "navigate";
    if (isReturn && kept?.length === controls.length) controls.forEach((control, place) => (control[stateOf(control)] = kept[place]));
    else sessionStorage.removeItem(key);
  } catch {
    return; // The browser allows no storage.
  }
  form.addEventListener("input", () => {
    try {
      sessionStorage.setItem(key, JSON.stringify(controls.map((control) => control[stateOf(control)])));
    } catch {
      sessionStorage.removeItem(key); // A long pasted list does not fit.
    }
  });
}

// A form that is sent after the session has ended would be lost, with its files. So ask first, and sign in on the spot.
function guardForms(signOut) {
  const address = new URL("session", signOut.action);
  let checked = null;
  document.addEventListener("submit", async (event) => {
    const { target: form, submitter } = event;
    const isPosted = form.getAttribute("method") === "post";
    if (event.defaultPrevented || !isPosted || form === signOut || form === checked) return;
    event.preventDefault();
    const answer = await fetch(address).catch(() => null);
    if (answer?.redirected && !(await signInAgain(await answer.text()))) return;
    checked = form;
    form.requestSubmit(submitter);
    checked = null;
  });
}

// Show the form of the sign-in page in a dialog. Resolves to whether there is a session again.
function signInAgain(html) {
  const dialog = Object.assign(document.createElement("dialog"), { ariaLabel: "Sign in again" });
  const notice = Object.assign(document.createElement("p"), { className: "notice" });
  notice.textContent = "Your session has ended. Sign in, and what you have entered is sent.";
  const show = (html) => {
    const form = new DOMParser().parseFromString(html, "text/html").querySelector("main form");
    if (form) dialog.replaceChildren(notice, form);
    dialog.querySelector("[name=key]").focus();
  };
  dialog.addEventListener("submit", async (event) => {
    event.preventDefault();
    const body = new URLSearchParams(new FormData(event.target));
    const answer = await fetch(event.target.action, { method: "POST", body });
    if (!answer.ok) return show(await answer.text());
    for (const token of document.querySelectorAll("[name=csrf]")) token.value = body.get("csrf");
    dialog.close("signed in");
  });
  document.body.append(dialog);
  dialog.showModal();
  show(html);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(Boolean(dialog.returnValue));
    });
  });
}

// A row filter is removed by choosing no column for it.
function clearFilterWith(picker) {
  const value = picker.form.elements[picker.name.replace("column", "value")];
  picker.addEventListener("change", () => picker.value || (value.value = ""));
}

document.querySelectorAll("header form[action$='/sign-out']").forEach(guardForms);
document.querySelectorAll("[name^=where_column_]").forEach(clearFilterWith);
document.querySelectorAll("form[data-keep]").forEach(keepTyped);
document.querySelectorAll("[data-then-press]").forEach(pressAfterChange);
document.querySelectorAll("form:has([name='calendar.time_zone'])").forEach(proposeTimeZone);
document.querySelectorAll("[data-watch]").forEach(watch);
document.querySelectorAll(".scroll").forEach(stackIfClipped);
document.querySelectorAll("[data-print]").forEach(offerPrinting);
// Only once the board is there, since the server works hard for these.
addEventListener("load", () => document.querySelectorAll("[data-fetch]").forEach(fillIn));
document.querySelector("[aria-invalid]")?.focus();
