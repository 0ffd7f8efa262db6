// Behaviour that any page can ask for with a data attribute.

const REFRESH_MS = 4000;
const PATIENCE_MS = 15000;

/** Fetch a page of this site, parsed. */
export async function fetchPage(url, options) {
  const response = await fetch(url, options);
  if (!response.ok || response.redirected) throw new Error(`The server answered ${response.status}.`);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

document.addEventListener("submit", (event) => {
  const { confirm: question, busy } = event.target.dataset;
  if (question && !confirm(question)) event.preventDefault();
  else if (busy && event.submitter) event.submitter.textContent = busy;
});

let heardAt = new Date();

/** Say whether the server answered. If not, what the page shows is dimmed, since it may be old. */
function showContact(answered) {
  if (answered) heardAt = new Date();
  const notice = document.getElementById("stale");
  const since = heardAt.toISOString().slice(0, 19).replace("T", " ");
  const text = `The server does not answer, or you are signed out. This page shows the state of ${since} UTC.`;
  if (notice.textContent !== text) notice.textContent = text;
  notice.hidden = answered;
  document.body.classList.toggle("stale", !answered);
}

/** Replace a part's content. The focus, what is unfolded and the tables' scrolling stay. */
function renew(part, fresh) {
  const all = (selector) => [...part.querySelectorAll(selector)];
  const focusable = "a, button, summary, [tabindex]";
  const focused = all(focusable).indexOf(document.activeElement);
  const unfolded = all("details").map((each) => each.open);
  const scrolled = all(".scroll").map((each) => [each.scrollLeft, each.scrollTop]);
  const tag = document.activeElement.tagName;
  part.replaceChildren(...fresh.childNodes);
  all("details").forEach((each, index) => (each.open = unfolded[index] ?? each.open));
  all(".scroll").forEach((each, index) => each.scrollTo(...(scrolled[index] ?? [0, 0])));
  const successor = all(focusable)[focused];
  if (successor?.tagName === tag) successor.focus({ preventScroll: true });
}

async function refresh() {
  const parts = [...document.querySelectorAll("[data-refresh]")];
  if (!parts.length) return;
  if (!document.hidden) {
    const page = await fetchPage(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
    showContact(page !== null);
    for (const part of page ? parts : []) {
      const fresh = page.getElementById(part.id);
      const typing = part.querySelector("input:focus, select:focus, textarea:focus");
      if (!fresh) part.remove();
      else if (!typing && fresh.innerHTML !== part.innerHTML) renew(part, fresh);
    }
  }
  setTimeout(refresh, REFRESH_MS);
}
setTimeout(refresh, REFRESH_MS);

// On a narrow screen, bring the first day with data into view.
for (const calendar of document.querySelectorAll(".calendar")) {
  const first = calendar.querySelector("td a.day")?.closest("td");
  if (first) calendar.parentElement.scrollLeft = first.offsetLeft - calendar.rows[0].cells[0].offsetWidth - 30;
}

// A long list of boxes, such as a fleet's satellites, is ticked or cleared at once.
document.addEventListener("click", ({ target }) => {
  if (!target.matches(".tick-all")) return;
  const boxes = [...target.closest("fieldset").querySelectorAll("input:enabled")];
  const tick = boxes.some((box) => !box.checked);
  for (const box of boxes) box.checked = tick;
  boxes[0]?.dispatchEvent(new Event("change", { bubbles: true }));
});
