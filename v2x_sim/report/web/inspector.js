// One message, decoded.

const DROP_REASONS = new Map([
  ["loss", "lost on the air"],
  ["weak", "too weak to be sensed"],
  ["busy", "the receiver was busy with another packet"],
  ["noise", "garbled by noise"],
  ["collision", "lost in a collision"],
  ["range", "out of range"],
  ["outage", "lost in an outage"],
  ["stopped", "not carried, as its game had stopped"],
  ["late", "still under way when its receiver left or the run ended"],
]);

function bodyField([depth, text, values]) {
  const indented = { style: `margin-left: ${2 * depth}ch` };
  return values ? html("details", indented, html("summary", {}, text), values) : html("p", indented, text);
}

function inspect(message) {
  if (!message) {
    const hint = "Click a message to decode it, or move through the chart with the arrow keys.";
    byId("inspector").replaceChildren(html("p", { class: "empty" }, hint));
    return;
  }
  const { number, kind, sender, receiver, time, delay, packets, fate, body } = message;
  const facts = [
    ["Number", `${number} in the log`],
    ["Game", message.round ? `${message.game}, round ${message.round}` : message.game],
    ["Sent", `at ${fixed(time, 6)} s`],
    ["Fate", delay === null ? `\u2715 ${DROP_REASONS.get(fate) ?? fate}` : `delivered after ${fixed(delay / 1000, 3)} ms`],
    ["Size", `${whole(message.size)} bytes, ${packets ? `in ${packets} packet${packets > 1 ? "s" : ""}` : "by wire"}`],
  ];
  const absent = `Its body was left out to keep the page small. To print it: v2x-sim log DIR --message ${number}`;
  byId("inspector").replaceChildren(
    html("h3", {}, `${kind}: ${sender} \u2192 ${receiver}`),
    html("dl", {}, facts.filter(([, text]) => text).flatMap(([term, text]) => [html("dt", {}, term), html("dd", {}, text)])),
    body === null ? html("p", { class: "note" }, absent) : html("div", { class: "fields" }, body.length ? body.map(bodyField) : "It has no fields."),
  );
}
