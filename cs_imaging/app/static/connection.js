// Talking to the server. Its answer to an action is a stream of messages: see jobs.py.

import { arrayOf } from "pages/arrays.js";

const TAB = `tabs/${crypto.randomUUID()}`;
const PATIENCE = 250; // ms. A request this young may show its picture before the next takes its place.
const GONE = "the app does not answer. If it was ended, start it again with cs-imaging app";

export const addressOf = (result, suffix) => `${TAB}/${result}/${suffix}`;

/** As `fetch`, but a refusal is thrown, with the server's message. */
export async function fetched(address, options) {
  const response = await fetch(address, options).catch(() => Promise.reject(new Error(GONE)));
  if (response.ok) return response;
  throw new Error(response.status === 400 ? (await response.json()).error : GONE);
}

export async function* messagesOf(action, asked, signal) {
  const response = await fetched(`${TAB}/${action}`, { method: "POST", body: JSON.stringify(asked), signal });
  const take = takerOf(response.body.getReader());
  for (let lengths = await take(8); lengths; lengths = await take(8)) {
    const [text, arrays] = [await take(new Uint32Array(lengths)[0]), await take(new Uint32Array(lengths)[1])];
    const revive = (_, value) => (value?.dtype && value.bytes ? arrayOf(arrays.slice(...value.bytes), value) : value);
    const message = JSON.parse(new TextDecoder().decode(text), revive);
    if (message.error) throw new Error(message.error);
    yield message;
  }
}

/** Gives a function that reads so many bytes, or null at the end. */
function takerOf(reader) {
  let rest = new Uint8Array();
  return async (count) => {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count; ) {
      if (!rest.length) rest = (await reader.read().catch(() => Promise.reject(new Error(GONE)))).value;
      if (!rest) return null;
      const part = rest.subarray(0, count - filled);
      bytes.set(part, filled);
      filled += part.length;
      rest = rest.subarray(part.length);
    }
    return bytes.buffer;
  };
}

/** Runs one request at a time. A new one replaces it, and the server then stops the old one's work. */
export class Latest {
  #running;
  #waiting;
  #timer;

  /** The handlers are `message(message, request)`, `error(text, request)` and `idle()`. */
  constructor(handlers) {
    this.handlers = handlers;
  }

  /** A request is {action, asked}, and whatever else its handlers want to know. */
  ask(request) {
    this.#waiting = request;
    const left = this.#running && !this.#running.hasShown ? this.#running.since + PATIENCE - performance.now() : 0;
    clearTimeout(this.#timer);
    if (left > 0) this.#timer = setTimeout(() => this.#next(), left);
    else this.#next();
  }

  cancel() {
    clearTimeout(this.#timer);
    this.#running?.controller.abort();
    this.#running = this.#waiting = undefined;
  }

  async #next() {
    const request = this.#waiting;
    this.cancel();
    const running = { controller: new AbortController(), since: performance.now() };
    this.#running = running;
    try {
      for await (const message of messagesOf(request.action, request.asked, running.controller.signal)) {
        if (running !== this.#running) return;
        running.hasShown ||= "scene" in message;
        const isReplaced = running.hasShown && this.#waiting;
        if (isReplaced) this.#next(); // first, so that the server works while this picture is drawn
        this.handlers.message(message, request);
      }
    } catch (error) {
      if (running === this.#running && !this.#waiting) this.handlers.error(error.message, request);
    }
    if (running !== this.#running) return;
    this.#running = undefined;
    if (this.#waiting) this.#next();
    else this.handlers.idle?.();
  }
}
