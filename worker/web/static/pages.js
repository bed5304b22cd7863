const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

// Reload when an open request's status changes. The server holds each call until it does, or briefly.
async function watch({ dataset }) {
  for (;;) {
    try {
      const { status } = await (await fetch(dataset.watch)).json();
      if (typeof status === "string" && status !== dataset.status) return location.reload();
    } catch {
      await pause(3000); // The server is away; the request is safe, so keep asking.
    }
  }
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

document.querySelectorAll("[data-then-press]").forEach(pressAfterChange);
document.querySelectorAll("form[enctype]").forEach(proposeTimeZone);
document.querySelectorAll("[data-watch]").forEach(watch);
document.querySelectorAll("[data-fetch]").forEach(fillIn);
document.querySelector("[aria-invalid]")?.focus();
