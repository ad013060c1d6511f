// Starts the app, and joins its parts: the source, the settings, the server and the viewer.

import { button, byId, enableCopying } from "pages/dom.js";
import { Viewer } from "pages/viewer.js";
import { CloseUp } from "app/closeup.js";
import { addressOf, Latest } from "app/connection.js";
import { adopt, clearError, offer, settingsOf, showError, watch } from "app/form.js";
import { showFacts, showProgress, showStatus } from "app/output.js";
import { Source } from "app/source.js";

const MOST_PINS = 4;
const BELOW_PICTURES = 64; // pixels, for the viewer's own controls
const USES = {
  reconstruct: { doing: "Reconstructing", gives: "reconstruction" },
  approximate: { doing: "Approximating", gives: "approximation" },
  compare: { doing: "Comparing", gives: "comparison" },
};
const narrow = matchMedia("(max-width: 800px)");

let use = "reconstruct";
let adopted; // the source that the settings suit
// For each use: the last good message, the request that it answered, and the pictures that are pinned.
const shown = Object.fromEntries(Object.keys(USES).map((name) => [name, { pins: [] }]));

const viewer = new Viewer(byId("viewer"), {
  ownsWheel: !narrow.matches,
  mode: narrow.matches ? "wipe" : "side", // on a phone, that keeps both pictures large
  pick: (pixel) => closeUp.open(shown[use].message, pixel),
  room: () => {
    if (narrow.matches) return innerHeight * 0.5;
    const above = viewer.stage.getBoundingClientRect().top + scrollY;
    const below = BELOW_PICTURES + viewer.toolbars.axes.offsetHeight + byId("close-up").offsetHeight;
    return Math.max(innerHeight - above - below, 260);
  },
});
const closeUp = new CloseUp(viewer, (text) => showError(text));
const requests = new Latest({
  message: (message, request) => {
    if (message.progress) return showProgress(message, USES[use].doing);
    const isSameSource = JSON.stringify(request.asked.source) === JSON.stringify(shown[use].request?.asked.source);
    shown[use] = { message, request, pins: isSameSource ? shown[use].pins : [] };
    clearError();
    draw();
    closeUp.open(message);
  },
  error: (text, { cause }) => showError(text, cause),
  idle: rest,
});
const source = new Source({
  busy: (text) => {
    requests.cancel();
    document.body.ariaBusy = true;
    showStatus(text);
  },
  failed: rest,
  opened: (cause) => {
    if (source.facts !== adopted) adopt(source.facts, adopted);
    adopted = source.facts;
    if (cause !== "crop") closeUp.close();
    if (use === "compare") rest();
    else run(cause);
  },
});

function run(cause) {
  if (!source.asked) return;
  source.settle();
  offer(source.facts);
  document.body.ariaBusy = true;
  if (use === "compare") showProgress({}, USES[use].doing);
  const stem = `${source.title.replace(/\.\w+$/, "")}-${USES[use].gives}`;
  requests.ask({ action: use, asked: { source: source.asked, ...settingsOf(use) }, cause, stem });
}

function isCurrent() {
  const { message, request } = shown[use];
  return (
    message?.result && JSON.stringify(request.asked) === JSON.stringify({ source: source.asked, ...settingsOf(use) })
  );
}

function rest() {
  document.body.ariaBusy = false;
  const { message } = shown[use];
  if (!message) showStatus("");
  else if (!message.result) showStatus("Stopped. This picture is unfinished.");
  else if (!isCurrent()) showStatus("This result is of earlier settings.");
  else if (message.opens) showStatus(`Click the picture to open a ${message.opens}.`);
  else showStatus(message.scene ? "Pin this result to compare it with the next." : "");
}

function draw() {
  const { message, request, pins } = shown[use];
  showFacts(message, request?.stem, (error) => showError(error.message));
  const unpin = (pin) => () => {
    pins.splice(pins.indexOf(pin), 1);
    draw();
  };
  byId("pins").replaceChildren(
    ...pins.map((pin) => button(`${pin.title} ✕`, unpin(pin), { title: "Remove this pin" })),
  );
  byId("pin").hidden = use === "compare";
  byId("invitation").hidden = use !== "compare" || Boolean(message);
  byId("report").hidden = use !== "compare" || !message;
  byId("viewer").hidden = !message?.scene;
  if (message?.scene) {
    viewer.show({ ...message.scene, pictures: [...message.scene.pictures, ...pins] });
  } else if (message && byId("report").dataset.result !== message.result) {
    byId("report").dataset.result = message.result;
    byId("report").contentWindow.location.replace(new URL(addressOf(message.result, "html"), location));
  }
}

function choose(next) {
  use = next;
  requests.cancel();
  closeUp.close();
  clearError();
  for (const name of Object.keys(USES)) {
    byId(name).hidden = name !== use;
    document.querySelector(`[data-use="${name}"]`).setAttribute("aria-pressed", name === use);
  }
  if (JSON.stringify(shown[use].request?.asked.source) !== JSON.stringify(source.asked)) shown[use] = { pins: [] };
  draw();
  if (use !== "compare" && !isCurrent()) run();
  else rest();
}

byId("pin").addEventListener("click", () => {
  const { message, pins } = shown[use];
  const picture = message.scene.pictures.find(({ role }) => role === "estimate");
  const title = `Pinned: ${message.summary}`;
  shown[use].pins = [...pins.filter((pin) => pin.title !== title), { ...picture, title }].slice(-MOST_PINS);
  draw();
});
byId("cancel").addEventListener("click", () => {
  requests.cancel();
  rest();
});
for (const tab of document.querySelectorAll("[data-use]")) tab.addEventListener("click", () => choose(tab.dataset.use));
watch(byId("reconstruct"), run);
watch(byId("approximate"), run);
watch(byId("compare"), () => document.body.ariaBusy === "true" || rest());
byId("compare").addEventListener("submit", () => run("run"));
enableCopying();
document.querySelector("[data-use]").setAttribute("aria-pressed", true);
draw();
