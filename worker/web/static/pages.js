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

document.querySelectorAll("[data-watch]").forEach(watch);
document.querySelectorAll("[data-fetch]").forEach(fillIn);
document.querySelector("[aria-invalid]")?.focus();
