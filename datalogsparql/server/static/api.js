// Asking the server.

const PAUSE = 140;

export async function post(action, question, signal) {
  const headers = { "Content-Type": "application/json" };
  const request = { method: "POST", headers, body: JSON.stringify(question), signal };
  const response = await fetch(`_private/${action}`, request).catch(() => {
    throw new Error("the server does not answer; is `datalogsparql serve` still running?");
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

const isSame = (a, b) =>
  Object.keys(a).length === Object.keys(b).length &&
  Object.keys(a).every((key) => a[key] === b[key]);

/** A series of questions of which only the latest counts: an earlier one's reply never arrives. */
export class Channel {
  #asked = {};
  #controller;
  #onChange;
  /** The latest reply. While the channel is busy, it is that of an earlier question. */
  reply = null;
  busy = false;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  ask(action, question) {
    const asked = { action, ...question };
    if (isSame(asked, this.#asked)) return;
    const isTyping = action === this.#asked.action;
    if (!isTyping) this.reply = null;
    this.#controller?.abort();
    const { signal } = (this.#controller = new AbortController());
    this.#asked = asked;
    this.busy = true;
    setTimeout(() => signal.aborted || this.#send(action, question, signal), isTyping ? PAUSE : 0);
  }

  async #send(action, question, signal) {
    const reply = await post(action, question, signal)
      .then((response) => response.json())
      .catch(({ message }) => ({ error: { message }, problems: [] }));
    if (signal.aborted) return;
    this.reply = reply;
    this.busy = false;
    this.#onChange(reply);
  }

  close() {
    this.#controller?.abort();
    this.#asked = {};
    this.reply = null;
    this.busy = false;
  }
}
