// The one WebSocket of the UI protocol. It tells of "open" and "close", and always comes back.

const RETRY_MS = 500;
const POLL_MS = 1000;

export const pause = (ms = RETRY_MS) => new Promise((resolve) => setTimeout(resolve, ms));

/** A procedure failed, or never answered. `answer` is its whole payload, if one came. */
export class Refusal extends Error {
  constructor(message, answer) {
    super(message);
    this.answer = answer;
  }
}

export class Connection extends EventTarget {
  #socket;
  #waiting = new Map();

  get isOpen() {
    return this.#socket?.readyState === WebSocket.OPEN;
  }

  open() {
    const scheme = location.protocol === "https:" ? "wss" : "ws";
    this.#socket = new WebSocket(`${scheme}://${location.host}/ui`, "ui0.0.1");
    this.#socket.onopen = () => this.dispatchEvent(new Event("open"));
    this.#socket.onmessage = ({ data }) => this.#hear(JSON.parse(data));
    this.#socket.onclose = ({ reason }) => {
      const why = `The connection was lost before the answer came${reason && `: ${reason}`}.`;
      for (const { reject } of this.#waiting.values()) reject(new Refusal(why));
      this.#waiting.clear();
      this.dispatchEvent(new Event("close"));
      pause().then(() => this.open());
    };
  }

  call(procedure, payload = {}) {
    return this.#send(procedure, payload);
  }

  /** `take` gets each answer of a feed. It never resolves, and rejects when the feed ends. */
  follow(procedure, take) {
    return this.#send(procedure, {}, take);
  }

  /** Asks about once a second until `signal` aborts, and less often if the answers are slow. */
  async poll(procedure, payload, { take, refused, signal }) {
    while (!signal?.aborted) {
      const began = performance.now();
      if (this.isOpen) {
        const answer = await this.call(procedure, payload).catch((refusal) => refusal);
        if (signal?.aborted) return;
        if (!(answer instanceof Refusal)) take(answer);
        else if (answer.answer) refused(answer.message);
      }
      const took = performance.now() - began;
      await pause(Math.min(Math.max(POLL_MS - took, 3 * took), 5 * POLL_MS));
    }
  }

  #send(procedure, payload, take) {
    return new Promise((resolve, reject) => {
      if (!this.isOpen) throw new Refusal("There is no connection, so nothing was sent.");
      const id = uuid();
      this.#waiting.set(id, { resolve, reject, take });
      this.#socket.send(JSON.stringify([id, procedure, payload]));
    });
  }

  #hear([id, answer]) {
    const request = this.#waiting.get(id);
    if (!request) return;
    if (answer.status === "success" && request.take) return request.take(answer);
    this.#waiting.delete(id);
    if (answer.status === "success") request.resolve(answer);
    else request.reject(new Refusal(causeOf(answer), answer));
  }
}

function causeOf(answer) {
  return answer.errorMessage ?? answer.responsesFailed?.[0]?.errorMessage ?? "It failed.";
}

// Browsers keep crypto.randomUUID from pages that came over plain HTTP, unless from loopback.
function uuid() {
  const digits = [...crypto.getRandomValues(new Uint8Array(30))];
  const digit = () => (digits.pop() % 16).toString(16);
  return "xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx".replace(/x/g, digit);
}
