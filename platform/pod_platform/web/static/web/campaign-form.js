// The campaign form says, before it is sent, which delivered orbits its runs would replace.

import { fetchPage } from "./podium.js";

const form = document.getElementById("campaign-form");
let latest = 0;

async function foresee() {
  const request = ++latest;
  const body = new URLSearchParams(new FormData(form));
  body.set("name", body.get("name") || "Unnamed");
  const page = await fetchPage(location.href, { method: "POST", body }).catch(() => null);
  if (page && request === latest) document.getElementById("effects").replaceWith(page.getElementById("effects"));
}

if (form) {
  form.addEventListener("change", foresee);
  addEventListener("pageshow", foresee);
}
