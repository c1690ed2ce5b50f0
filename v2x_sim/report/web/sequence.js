// The sequence chart: a lifeline for each node, and a row for each message. Only rows in view exist.

const ROW = 26; // px, as in figures.css

class SequenceChart {
  /** `choose` is called with the index of a message that the reader picks. */
  constructor(choose) {
    Object.assign(this, { choose, box: byId("sequence"), messages: [], nodes: [], selected: -1 });
    this.box.addEventListener("scroll", () => this.#drawRows());
    this.box.addEventListener("click", (event) => {
      const y = event.clientY - this.box.getBoundingClientRect().top + this.box.scrollTop;
      if (event.target.closest(".message")) choose(Math.floor((y - this.box.clientTop) / ROW));
    });
    this.box.addEventListener("keydown", (event) => {
      const moves = { ArrowDown: 1, ArrowUp: -1, PageDown: 15, PageUp: -15, End: Infinity, Home: -Infinity };
      if (!(event.key in moves) || !this.messages.length) return;
      event.preventDefault();
      choose(clamp(this.selected + moves[event.key], 0, this.messages.length - 1));
    });
  }

  /** Nodes are {name, role}, from left to right. `start` is the stage's time, s. */
  show(nodes, messages, start) {
    Object.assign(this, { nodes, messages, start, selected: -1 });
    const lanes = (element) => html("div", { class: "lanes" }, nodes.map(element));
    const at = ({ name }) => `left: ${this.#across(name)}%;`;
    const widest = `max-width: ${98 / nodes.length}%`;
    byId("lifelines").replaceChildren(
      html("span", { class: "when muted" }, html("span", {}, "sent after"), "game, round"),
      lanes((node) => html("span", { class: `node ${node.role}`, style: at(node) + widest, title: node.name }, node.name)),
    );
    this.rows = html("div");
    const height = `height: ${messages.length * ROW}px; min-height: 100%`;
    const lifelines = lanes((node) => html("i", { class: "lifeline", style: at(node) }));
    this.box.replaceChildren(html("div", { class: "rows", style: height }, lifelines, this.rows));
    this.box.scrollTop = 0;
    this.#drawRows();
  }

  select(index) {
    this.selected = index;
    const { box } = this;
    box.scrollTop = clamp(box.scrollTop, (index + 2) * ROW - box.clientHeight, (index - 1) * ROW);
    this.#drawRows();
  }

  #across(name) {
    return (100 * (this.nodes.findIndex((node) => node.name === name) + 0.5)) / this.nodes.length;
  }

  #drawRows() {
    const first = Math.max(Math.floor(this.box.scrollTop / ROW) - 8, 0);
    const shown = this.messages.slice(first, first + 34);
    this.rows.replaceChildren(...shown.map((message, i) => this.#row(message, first + i)));
    if (this.selected < 0) this.box.removeAttribute("aria-activedescendant");
    else this.box.setAttribute("aria-activedescendant", `message-${this.selected}`);
  }

  #row(message, index) {
    const { kind, sender, receiver, game, round, packets } = message;
    const [before, lost] = [this.messages[index - 1], message.delay === null];
    const opens = before?.game !== game || before?.round !== round;
    const [from, goal] = [this.#across(sender), this.#across(receiver)];
    const to = lost ? goal + (Math.sign(from - goal) * 20) / this.nodes.length : goal;
    const label = `${kind}, ${lost ? "lost" : bytes(message.size)}`;
    const looks = { message: true, opens, lost, wired: !packets, upward: this.nodes.some((node) => node.name === receiver && node.role === "rsu") };
    const attributes = {
      id: `message-${index}`,
      class: Object.keys(looks).filter((look) => looks[look]).join(" "),
      style: `top: ${index * ROW}px`,
      role: "option",
      "aria-selected": index === this.selected,
      "aria-label": `${label}, from ${sender} to ${receiver}`,
    };
    const arrow = { class: to < from ? "arrow leftward" : "arrow", style: `left: ${Math.min(from, to)}%; width: ${Math.abs(to - from)}%` };
    const after = `${fixed(1000 * Math.max(message.time - this.start, 0), 1)} ms`;
    return html("div", attributes,
      html("span", { class: "when" }, html("span", {}, after), opens && (round ? `${shortened(game, 15)}, ${round}` : game)),
      html("div", { class: "lanes" }, html("div", arrow, html("span", {}, label))));
  }
}
