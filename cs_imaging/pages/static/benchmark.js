// Starts the report of a benchmark: a table for each metric, whose cells lead to their pictures.

import "pages/study.js";
import { unpackedPicture } from "pages/arrays.js";
import { byId, element, pageData, paragraphs, Segments } from "pages/dom.js";
import { Viewer } from "pages/viewer.js";

const { images, points, labels, start } = pageData();

function offerMetrics() {
  const tables = [...byId("metrics").children];
  const choose = (chosen) => {
    metrics.set(chosen);
    for (const [index, table] of tables.entries()) table.hidden = String(index) !== chosen;
  };
  const metrics = new Segments("Metric", { ...tables.map((table) => table.dataset.metric) }, choose);
  byId("metrics").prepend(metrics.node);
  choose("0");
}

function offerPictures() {
  const viewer = new Viewer(byId("viewer"));
  const selectOf = (name, texts) => element("select", { name }, ...texts.map((text) => new Option(text)));
  const image = selectOf(
    "image",
    images.map(({ name }) => name),
  );
  const point = selectOf("point", points);
  const ticks = labels.map((_, index) => element("input", { type: "checkbox", checked: start.labels.includes(index) }));
  byId("choices").append(
    element("label", {}, "Image", image),
    element("label", {}, "At", point),
    ...ticks.map((tick, index) => element("label", { class: "tick" }, tick, labels[index])),
  );
  let latest;

  async function show(label) {
    const { scene, original, cases } = images[image.selectedIndex];
    const found = labels.map((_, index) => cases[`${point.selectedIndex} ${index}`]);
    for (const [index, tick] of ticks.entries()) tick.disabled = !found[index];
    const chosen = found.filter((one, index) => one && ticks[index].checked);
    const pending = Promise.all([original, ...chosen].map(unpackedPicture));
    latest = pending;
    const pictures = await pending;
    if (pending !== latest) return;
    byId("doubts").replaceChildren(
      ...paragraphs(
        chosen.flatMap(({ warnings }) => warnings),
        "warning",
      ),
    );
    viewer.show({ ...scene, pictures });
    if (found[label]) viewer.set({ first: 1 + chosen.indexOf(found[label]), second: 0 });
  }

  byId("choices").addEventListener("change", () => show());
  byId("metrics").addEventListener("click", async (event) => {
    const place = event.target.closest("[data-place]")?.dataset.place;
    if (!place) return;
    event.preventDefault();
    const [label, ...indices] = place.split(" ").map(Number).reverse();
    [point.selectedIndex, image.selectedIndex] = indices;
    ticks[label].checked = true;
    await show(label);
    viewer.stage.focus({ preventScroll: true });
    byId("pictures").scrollIntoView();
  });
  point.selectedIndex = start.point;
  return show();
}

offerMetrics();
if (images.length) await offerPictures();
