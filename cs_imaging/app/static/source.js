// Choosing what to work on: a sample or a file, and how it is read.

import { byId, pageData } from "pages/dom.js";
import { fetched, Latest } from "app/connection.js";
import { Crop } from "app/crop.js";
import { clearError, field, numberOf, showError, watch } from "app/form.js";

const first = pageData();

async function upload(file, beside) {
  if (file.size > first.most_bytes) {
    throw new Error(
      `${file.name} is over the limit of ${first.limit} for an upload: start the app as cs-imaging app FILE`,
    );
  }
  const query = new URLSearchParams({ name: file.name, ...(beside && { beside }) });
  return (await (await fetched(`uploads?${query}`, { method: "POST", body: file })).json()).key;
}

function fillSelect(name, values, chosen) {
  byId(name).replaceChildren(...values.map((value) => new Option(value, value, false, value === chosen)));
  field(name).hidden = values.length < 2;
}

export class Source {
  asked; // of the source that was last read without an error
  facts; // as the server describes it
  #choices;
  #tried;
  #isStranded = false; // the controls show a file that could not be read

  /** `opened(cause)` is called when there is something new to work on, `busy(text)` and `failed()` on the way. */
  constructor({ opened, busy, failed }) {
    Object.assign(this, { busy, failed });
    this.requests = new Latest({
      message: (message, request) => {
        request.choices ??= message.choices;
        if (message.choices) this.#offer(message.choices);
        if (!message.source) return;
        [this.asked, this.facts, this.#choices] = [request.asked.source, message.source, request.choices];
        this.#describe();
        opened(request.cause);
      },
      error: (text, { choices, cause }) => {
        // A file that might be read in another way stays chosen, so that the way can be changed.
        const hasOtherWays =
          choices && (choices.readings.length + choices.channels.length > 1 || choices.reading === "k-space");
        this.#isStranded = field("crop").hidden = field("white").hidden = true;
        if (!hasOtherWays) this.settle();
        showError(text, cause);
        failed();
      },
    });
    this.crop = new Crop((top, left) => {
      this.asked = this.#tried = { ...this.asked, top, left };
      opened("crop");
    });
    this.#listen();
    for (const name of ["channel", "reading", "axes", "trajectory", "white"]) field(name).hidden = true;
    if (![...byId("key").options].some(({ value }) => value === first.key)) this.#list(first.title, first.key);
    this.#open({ key: first.key }, "key");
  }

  get title() {
    return [...byId("key").options].find(({ value }) => value === this.asked.key).text;
  }

  #listen() {
    watch(byId("source"), (name) => {
      if (name === "key") this.#open({ key: byId("key").value }, name);
      else if (name === "white") this.#open({ ...this.#tried, white: numberOf(name) }, name);
      else this.#open({ ...this.#tried, white: null, [name]: byId(name).value }, name);
    });
    for (const [button, chooser] of [
      ["open", "chooser"],
      ["trajectory", "trajectory-chooser"],
    ]) {
      byId(button).addEventListener("click", () => byId(chooser).click());
      byId(chooser).addEventListener("change", ({ target }) => {
        this.#receive([...target.files], button === "trajectory");
        target.value = "";
      });
    }
    const hovering = (isOver) => (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", isOver);
    };
    addEventListener("dragover", hovering(true));
    addEventListener("dragleave", hovering(false));
    addEventListener("drop", hovering(false));
    addEventListener("drop", (event) => this.#receive([...event.dataTransfer.files]));
  }

  /** A scan may come with its Pulseq file, and a BART array with its header. */
  async #receive(files, isTrajectory) {
    if (!files.length) return;
    const trajectory = isTrajectory ? files[0] : files.find(({ name }) => /\.seq$/i.test(name));
    const header = files.find(({ name }) => /\.hdr$/i.test(name));
    const [main, ...others] = files.filter((file) => file !== trajectory && file !== header);
    try {
      if (others.length) throw new Error("open one file at a time. Only a .seq or a .hdr can come with another");
      if (!main && (header || field("trajectory").hidden)) {
        throw new Error(`${files[0].name} goes with a file of MRI raw data: open both together`);
      }
      this.busy(`Uploading ${(main ?? trajectory).name} …`);
      const asked = main ? { key: await upload(main) } : { ...this.#tried };
      if (header) await upload(header, asked.key);
      if (trajectory) Object.assign(asked, { trajectory: await upload(trajectory), trajectoryName: trajectory.name });
      if (main) this.#list(main.name, asked.key);
      this.#open(asked, main ? "key" : "trajectory");
    } catch (error) {
      showError(error.message, "key");
      this.failed();
    }
  }

  /** A second file of one name gets a number. */
  #list(name, key) {
    const taken = [...byId("files").children].map(({ textContent }) => textContent);
    let title = name;
    for (let count = 2; taken.includes(title); count++) title = `${name} (${count})`;
    byId("files").append(new Option(title, key));
    byId("files").hidden = false;
  }

  #open(source, cause) {
    this.#tried = source;
    this.#isStranded = false;
    byId("key").value = source.key;
    clearError();
    this.busy(`Reading ${byId("key").selectedOptions[0].text} …`);
    this.requests.ask({ action: "describe", asked: { source }, cause });
  }

  /** After an error, goes back to the source that was last read. */
  settle() {
    if (!this.#isStranded || !this.asked) return;
    this.#isStranded = false;
    const failed = byId("key").selectedOptions[0];
    if (failed.value !== this.asked.key && failed.parentElement === byId("files")) failed.remove();
    this.#tried = this.asked;
    byId("key").value = this.asked.key;
    byId("files").hidden = !byId("files").children.length;
    this.#offer(this.#choices);
    this.#describe();
  }

  #offer({ readings, reading, channels, channel, is_array: isArray }) {
    fillSelect("reading", readings, reading);
    fillSelect("channel", channels, channel);
    field("trajectory").hidden = reading !== "k-space";
    field("axes").hidden = reading !== "k-space" || !isArray;
    byId("axes").value = this.#tried.axes ?? "";
    byId("trajectory").textContent = this.#tried.trajectoryName ?? "Open …";
  }

  #describe() {
    const { white, takes_white: takesWhite, crop } = this.facts;
    byId("white").value = white ?? "";
    field("white").hidden = !takesWhite;
    field("crop").hidden = !crop;
    if (crop) this.crop.show(crop);
  }
}
