// All that stands around the pictures: numbers, progress, warnings, code and downloads.

import { button, byId, element, paragraphs } from "pages/dom.js";
import { addressOf, fetched } from "app/connection.js";

const COMPILING = "Compiling kernels. This takes some seconds, on the first run only.";
const FORMATS = { png: "PNG", tif: "TIFF", npy: "NPY", nii: "NIfTI", html: "Report" };

export function showStatus(text) {
  byId("status").textContent = text;
  byId("progress").hidden = byId("cancel").hidden = true;
}

/** `progress` has the share that is done of each stage, the latest last. */
export function showProgress({ progress = {}, compiling }, doing) {
  const { cases, images, ...stages } = progress;
  const [stage, share] = (doing !== "Comparing" && Object.entries(stages).at(-1)) || [];
  const done = doing === "Comparing" ? cases : share;
  const percent = (part) => `${Math.round(100 * part)} %`;
  let told = done === undefined ? `${doing} …` : `${doing}${stage ? ` (${stage})` : ""}: ${percent(done)}`;
  if (stage && images) told += `, with ${percent(images)} of the images done`;
  byId("status").textContent = compiling ? COMPILING : told;
  if (done === undefined) byId("progress").removeAttribute("value");
  else byId("progress").value = done;
  byId("progress").hidden = byId("cancel").hidden = false;
}

/** A message of the server's, or none. Downloads are named after `stem`. */
export function showFacts(message, stem, error) {
  const {
    numbers = [],
    lines = {},
    warnings = [],
    notes = [],
    command = "",
    python = "",
    formats = [],
    result,
  } = message ?? {};
  const numberOf = ({ name, label, value, unit }) =>
    element(
      "div",
      { "data-name": name },
      element("dt", {}, label),
      element("dd", {}, element("b", {}, value), ` ${unit}`),
    );
  byId("numbers").replaceChildren(...numbers.map(numberOf));
  byId("numbers").classList.toggle("provisional", !result);
  byId("remarks").replaceChildren(...paragraphs(warnings, "warning"), ...paragraphs(notes, "note"));
  byId("lines").replaceChildren(
    ...Object.entries(lines).flatMap(([label, text]) => [element("dt", {}, label), element("dd", {}, text)]),
  );
  byId("command").textContent = command;
  byId("python").textContent = python;
  byId("code").hidden = !command;
  const offer = (suffix) => button(FORMATS[suffix], () => download(result, suffix, stem).catch(error));
  if (result || !message) byId("downloads").replaceChildren(...[...formats, "html"].map(offer));
  for (const one of [...byId("downloads").children, byId("pin")]) one.disabled = !result;
}

async function download(result, suffix, stem) {
  const response = await fetched(addressOf(result, suffix));
  const shown = [...byId("remarks").children].map(({ textContent }) => textContent);
  const warnings = JSON.parse(response.headers.get("X-Warnings")).filter((text) => !shown.includes(text));
  byId("remarks").append(...paragraphs(warnings, "warning"));
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${stem}.${suffix}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
