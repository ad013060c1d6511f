// The settings: their sliders, what each use asks for, and errors beside their causes.

import { byId, element } from "pages/dom.js";

const WITH_PHOTONS = ["hadamard", "pixels"];
let level = 1; // one of 255 grey levels, in the image's units

export const field = (name) => document.querySelector(`[data-field="${name}"]`);

/** An empty field is null. */
export const numberOf = (name) => (byId(name).value === "" ? null : byId(name).valueAsNumber);

/** From a slider's position to its setting, and back. */
function scaleOf({ dataset, max }) {
  const short = (value, digits) => Number(value.toPrecision(digits));
  if (dataset.scale === "white") return { to: (at) => short(at * level, 3), from: (value) => value / level };
  if (dataset.scale !== "log") return { to: (at) => at, from: (value) => value };
  const to = (at) => (dataset.ends === "off" && at >= Number(max) ? "" : short(10 ** at, 2));
  return { to, from: (value) => (value === null ? max : Math.log10(Math.max(value, 1e-9))) };
}

function placeSliders() {
  for (const slider of document.querySelectorAll("[data-for]")) {
    slider.value = scaleOf(slider).from(numberOf(slider.dataset.for));
    slider.setAttribute("aria-valuetext", byId(slider.dataset.for).value || "off");
  }
}

/** `changed` gets the name of the field. A slider counts as it moves, and a typed number once it is entered. */
export function watch(form, changed) {
  const nameOf = (control) => control.closest("[data-field]")?.dataset.field;
  form.addEventListener("submit", (event) => event.preventDefault());
  form.addEventListener("input", ({ target }) => {
    if (!target.dataset.for) return;
    byId(target.dataset.for).value = scaleOf(target).to(target.valueAsNumber);
    target.setAttribute("aria-valuetext", byId(target.dataset.for).value || "off");
    changed(nameOf(target));
  });
  form.addEventListener("change", ({ target }) => {
    if (target.dataset.for || target.type === "file") return;
    placeSliders();
    changed(nameOf(target));
  });
}

/** Keeps the noise at its share of white, and chooses a method that suits the source. */
export function adopt(source, before) {
  const next = (source.scale ?? 255) / 255;
  for (const name of ["noise", "added"]) byId(name).value = Number(((numberOf(name) * next) / level).toPrecision(3));
  level = next;
  const unit = level === 1 ? "σ, in grey levels" : "σ, in image units";
  for (const name of ["noise", "added"]) field(name).querySelector("small").textContent = unit;
  if (source.measured && !before?.measured) byId("method").value = source.measured === "blocks" ? "blocks" : "nonlocal";
  placeSliders();
}

/** Offers only what the source and the sensing can take. */
export function offer(source) {
  const { sensing, method, photons } = byId("reconstruct").elements;
  byId("measuring").hidden = Boolean(source.measured);
  for (const option of source.measured ? [] : sensing.options)
    option.disabled = !source.sensings.includes(option.value);
  if (sensing.selectedOptions[0].disabled) sensing.value = source.sensings[0];
  const isBlocks = (source.measured ?? sensing.value) === "blocks";
  method.options[0].disabled = !isBlocks;
  if (method.selectedOptions[0].disabled) method.value = "joint";
  field("ratio").querySelector("small").textContent = isBlocks ? "of each block" : "of the pixels";
  field("solver").hidden = field("preset").hidden = !isBlocks;
  photons.disabled = field("photons").querySelector("[data-for]").disabled = !WITH_PHOTONS.includes(sensing.value);
  byId("no-photons").hidden = !photons.disabled;
}

export function settingsOf(use) {
  const data = new FormData(byId(use));
  const text = (name) => data.get(name);
  return {
    reconstruct: () => ({
      ...Object.fromEntries(["sensing", "method", "solver", "preset", "reject"].map((name) => [name, text(name)])),
      ratio: numberOf("ratio"),
      noise: numberOf("noise"),
      photons: byId("photons").disabled ? null : numberOf("photons"),
      uncertainty: data.has("uncertainty"),
    }),
    approximate: () => ({ epsilon: numberOf("epsilon"), solver: text("coder") }),
    compare: () => ({
      contenders: data.getAll("contenders"),
      ratios: data.getAll("ratios").map(Number),
      target: numberOf("target"),
      trials: numberOf("trials"),
      noise: numberOf("added"),
      preset: text("procedure"),
      overlap: data.has("overlap"),
    }),
  }[use]();
}

export const clearError = () => byId("error")?.remove();

/** Under the field that was changed last, or else under the source. */
export function showError(text, cause) {
  clearError();
  const place = field(cause)?.offsetParent ? field(cause) : field("key");
  const shown = element("p", { id: "error", class: "error", role: "alert" }, text);
  place.append(shown);
  shown.scrollIntoView({ block: "nearest" });
}
