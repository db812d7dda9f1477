// Keeps the answer in step with the fields. The server checks every value, and writes every word of the answer.
"use strict";

const byId = id => document.getElementById(id);
const form = byId("fields"), results = byId("results"), statusLine = byId("status");
const fields = [...form.querySelectorAll(".field")];
const pageId = Math.random().toString(36).slice(2);
const TYPING_PAUSE = 350;  // milliseconds, so that the 6 of 600 is neither run nor refused

let pinned = form.dataset.pinned ?? null;  // the query of the pinned scenario
let shownQuery = null;  // the query of the scenario whose answer is shown
let lastChanged = null, typingTimer = null, isAsking = false;

// Fields. Each keeps its value in data-text, as the address holds it: a percentage as a share.

const rounded = number => String(Number(number.toPrecision(12)));

function setUpChoices(field) {
  for (const button of field.querySelectorAll("[type=radio]")) {
    button.checked = button.value === field.dataset.text;
    button.addEventListener("change", () => change(field, button.value));
  }
}

function setUpNumber(field, box, slider) {
  const scale = Number(box.dataset.scale), stops = slider ? slider.dataset.stops.split(" ").map(Number) : [];
  const showInBox = text => { box.value = text === "" ? "" : rounded(Number(text) * scale); };
  const moveSlider = text => {
    if (!slider) return;
    const distances = stops.map(stop => Math.abs(stop - Number(text)));
    slider.value = Math.max(0, distances.indexOf(Math.min(...distances)));
    slider.setAttribute("aria-valuetext", `${box.value} ${box.nextElementSibling.textContent}`.trim());
  };
  const typed = () => {
    if (box.validity.badInput) return "not a number";
    return box.value === "" ? "" : rounded(box.valueAsNumber / scale);
  };
  showInBox(field.dataset.text);
  moveSlider(field.dataset.text);
  box.addEventListener("input", () => {
    moveSlider(typed());
    change(field, typed(), TYPING_PAUSE);
  });
  box.addEventListener("change", () => change(field, typed()));
  slider?.addEventListener("input", () => {
    const text = rounded(stops[slider.value]);
    showInBox(text);
    moveSlider(text);
    change(field, text);
  });
}

function change(field, text, pause = 0) {
  if (text === field.dataset.text && typingTimer === null) return;
  field.dataset.text = text;
  lastChanged = field;
  showStatus("", true);
  results.setAttribute("aria-busy", "true");
  clearTimeout(typingTimer);
  typingTimer = setTimeout(() => { typingTimer = null; ask(); }, pause);
}

function wantedQuery() {
  const query = new URLSearchParams(fields.map(field => [field.dataset.key, field.dataset.text]));
  if (pinned !== null) query.set("pinned", pinned);
  return String(query);
}

// Asking. One request is under way at a time. The server answers within a moment, if only with its progress, and a
// request with other values cancels the run before it.

async function ask() {
  if (isAsking) return;
  isAsking = true;
  results.setAttribute("aria-busy", "true");
  try {
    while (typingTimer === null) {
      const query = wantedQuery();
      const reply = await (await fetch(`answer?${query}`, {headers: {"X-Epikit-Page": pageId}})).json();
      if (query !== wantedQuery()) continue;
      if (reply.idle) showIdle(reply.idle);
      if (reply.working) {
        showMessage(null, "");
        showProgress(reply);
        continue;
      }
      (reply.refused ? showRefusal : showAnswer)(reply);
      break;
    }
  } catch {
    showStatus("epikit has stopped. Start it again, and reload this page.", true);
  }
  results.setAttribute("aria-busy", String(typingTimer !== null));
  isAsking = false;
}

// Showing

function showStatus(text, isStale) {
  statusLine.querySelector("progress").hidden = true;
  statusLine.querySelector("span").textContent = text;
  statusLine.classList.toggle("stale", isStale);
  results.classList.toggle("stale", isStale);
  // Pinning and downloading are for the answer that is shown, so they wait until it is that of the fields.
  byId("pin").disabled = isStale;
  for (const link of [byId("report"), byId("config")]) {
    link.hidden = shownQuery === null;
    if (isStale) link.removeAttribute("href");
    else link.href = `${link.id}?${shownQuery}`;
  }
}

function showProgress({working, shareDone}) {
  const bar = statusLine.querySelector("progress"), words = statusLine.querySelector("span");
  statusLine.classList.remove("stale");
  bar.hidden = false;
  if (shareDone === null) bar.removeAttribute("value");
  else bar.value = shareDone;
  if (words.textContent !== `${working}…`) words.textContent = `${working}…`;
}

function showIdle(keys) {
  for (const field of fields) {
    const isIdle = keys.includes(field.dataset.key);
    field.classList.toggle("idle", isIdle);
    for (const input of field.querySelectorAll("input")) input.disabled = isIdle;
  }
}

function showMessage(atFault, text) {
  for (const field of fields) {
    field.querySelector(".message").textContent = field === atFault ? text : "";
    field.querySelector("fieldset, input").setAttribute("aria-invalid", String(field === atFault));
  }
  byId("message").textContent = atFault ? "" : text;
}

function showRefusal({refused, key}) {
  showIdle([]);  // the refused value may be in any field
  showMessage(fields.find(field => field.dataset.key === key) ?? lastChanged, refused);
  showStatus(shownQuery === null ? "A value was refused." : "A value was refused. This is still the answer from before.", true);
}

function showAnswer({title, answer, notes, fieldNotes, comparison, pinnedAnswer, query, own}) {
  shownQuery = own;
  document.title = title;
  byId("answer").innerHTML = answer;
  byId("notes").querySelector("div").innerHTML = notes;
  byId("notes").hidden = !notes.trim();
  for (const field of fields) field.querySelector(".field-note").textContent = fieldNotes[field.dataset.key] ?? "";
  byId("comparison").innerHTML = comparison;
  byId("pinned").querySelector("div").innerHTML = pinnedAnswer;
  byId("beside").hidden = byId("pinned").hidden = !comparison;
  history.replaceState(null, "", query ? `?${query}` : location.pathname);
  showMessage(null, "");
  showStatus(pinned !== null && !comparison ? "This scenario is pinned. Change a value to compare." : "", false);
}

function pin(query) {
  pinned = query;
  lastChanged = null;
  byId("unpin").hidden = pinned === null;
  ask();
}

for (const field of fields) {
  const box = field.querySelector("[type=number]");
  if (box) setUpNumber(field, box, field.querySelector("[type=range]"));
  else setUpChoices(field);
}
form.addEventListener("submit", event => event.preventDefault());
byId("pin").addEventListener("click", () => pin(shownQuery));
byId("unpin").addEventListener("click", () => { byId("pin").focus(); pin(null); });
pin(pinned);
