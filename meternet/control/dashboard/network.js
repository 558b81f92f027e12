// What the page knows of the network, and what the user has picked in it.
// It tells of "counters", of "links" when their settings change, and of "pick".

import { Recent } from "./recent.js";

export class Network extends EventTarget {
  nodes = new Map();
  links = new Map();
  counters = null;
  cutOff = new Set();
  #flows = new Recent();
  #connection;
  #revision;
  #isListing = false;

  constructor(connection) {
    super();
    this.#connection = connection;
    addEventListener("hashchange", () => this.#tell("pick"));
  }

  on(event, listener, signal) {
    this.addEventListener(event, listener, { signal });
  }

  async load() {
    const { nodes } = await this.#connection.call("listNodes");
    this.nodes = new Map(nodes.map((node) => [node.name, node]));
    await this.listLinks();
  }

  async listLinks() {
    const { revision, links } = await this.#connection.call("listLinks");
    this.#revision = revision;
    this.links = new Map(links.map((link) => [link.name, link]));
    this.cutOff = new Set(links.flatMap((link) => spokes(link, link.cut)));
    this.#tell("links");
  }

  count(counters) {
    this.counters = counters;
    this.#flows.add(counters.links, counters.elapsedS);
    const [off, dead] = [new Set(counters.off), new Set(counters.dead)];
    for (const [name, node] of this.nodes) {
      node.state = dead.has(name) ? "dead" : off.has(name) ? "off" : "up";
    }
    if (counters.revision !== this.#revision && !this.#isListing) {
      this.#isListing = true;
      // If it fails, the revisions still differ at the next count.
      const done = () => (this.#isListing = false);
      this.listLinks().then(done, done);
    }
    this.#tell("counters");
  }

  /** One figure of a link's direction over the last minute, as `[seconds from now, value]`. */
  series(link, way, figure) {
    return this.#flows.points((links) => links[link][way][figure]);
  }

  /** A node, a link, or both for that node's part of the link. The address keeps it. */
  get picked() {
    const wanted = new URLSearchParams(location.hash.slice(1));
    return { node: this.nodes.get(wanted.get("node")), link: this.links.get(wanted.get("link")) };
  }

  pick(names) {
    history.replaceState(null, "", `#${new URLSearchParams(names)}`);
    this.#tell("pick");
  }

  #tell(event) {
    this.dispatchEvent(new Event(event));
  }
}

/** Of some pairs of a link, the ends that gather round the hub. */
export const spokes = (link, indexes) => indexes.map((index) => link.pairs[index][1 - link.hub]);
