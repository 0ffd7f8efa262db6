// When the arc or a product changes, the server renders the form again and its parts are swapped in.

import { fetchPage } from "./podium.js";

const form = document.getElementById("run-form");
let latest = 0;

const entries = () => new URLSearchParams(new FormData(form));

async function replan(changed) {
  const request = ++latest;
  form.setAttribute("aria-busy", "true");
  const body = entries();
  const page = await fetchPage(form.action, { method: "POST", body }).catch(() => null);
  if (request !== latest) return;
  // The answer does not know what was typed meanwhile, and would wipe it out.
  if (page && String(entries()) !== String(body)) return replan(changed);
  form.removeAttribute("aria-busy");
  if (!page) return HTMLFormElement.prototype.submit.call(form);

  const focused = document.activeElement;
  for (const part of form.querySelectorAll("[data-part]")) {
    const fresh = page.getElementById(part.id);
    // Leave alone what the user may be typing in.
    if (part.dataset.for && part.dataset.for === fresh.dataset.for) continue;
    if (part.id === "date" && changed?.name !== "mission") continue;
    part.replaceWith(fresh);
  }
  if (!focused.isConnected && focused.id) refocus(focused);
  remember();
}

/** Go on in the new part. A field that was being typed in is put back, with its cursor. */
function refocus(earlier) {
  const fresh = document.getElementById(earlier.id);
  const isTyping = ["text", "number"].includes(earlier.type) && fresh?.value === earlier.value;
  if (isTyping) fresh.replaceWith(earlier);
  (isTyping ? earlier : fresh)?.focus();
}

/** A file that is ticked takes the place of another version of the same data. */
function swapIn(box) {
  if (!box.checked || !box.dataset.covers) return;
  for (const other of box.closest(".slot").querySelectorAll("input")) {
    if (other !== box && other.dataset.covers === box.dataset.covers) other.checked = false;
  }
}

// Back loads the page as it first came. The browser would restore the fields but not the parts that
// were swapped in, and so show one method with another's settings. The history keeps both instead.
function remember() {
  history.replaceState({ html: form.innerHTML, entries: String(entries()) }, "");
}

function restore(state) {
  const values = new URLSearchParams(state.entries);
  const token = form.elements.csrfmiddlewaretoken.value;
  form.innerHTML = state.html;
  form.elements.csrfmiddlewaretoken.value = token;
  for (const field of form.elements) {
    if (field.type === "checkbox") field.checked = values.getAll(field.name).includes(field.value);
    else if (field.type !== "hidden" && values.has(field.name)) field.value = values.get(field.name);
  }
  replan();
}

if (form) {
  form.addEventListener("change", (event) => {
    swapIn(event.target);
    if (event.target.closest("[data-replans]")) replan(event.target);
  });
  for (const moment of ["change", "submit"]) form.addEventListener(moment, remember);
  const cameBack = performance.getEntriesByType("navigation")[0]?.type === "back_forward";
  if (cameBack && history.state?.html) restore(history.state);
}
