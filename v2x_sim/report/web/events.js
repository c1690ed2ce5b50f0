// The list of what went wrong.

const MOST_EVENTS = 500;
const OF_ONE_VEHICLE = ["Fallback", "Safety check", "Not arrived"];

const listed = (names) => names.slice(0, 3).join(", ") + (names.length > 3 ? ` and ${names.length - 3} more` : "");

/** A run's events. Vehicles that had the same event at the same step share one. */
function gathered(run) {
  const events = new Map();
  run.events.forEach((event, i) => {
    const key = OF_ONE_VEHICLE.includes(event.kind) ? `${event.step} ${event.detail}` : i;
    if (!events.has(key)) events.set(key, { ...event, run, time: event.step * run.dt, who: [] });
    events.get(key).who.push(...event.who);
  });
  return [...events.values()];
}

function eventRow({ run, time, kind, who, detail }, index) {
  function show() {
    change({ time, playing: false });
    follow(who.find((name) => run.byName.has(name)));
    byId("roads").scrollIntoView({ block: "nearest" });
  }
  // The list is one stop for Tab, however long it is.
  function move(event) {
    const side = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
    if (!side) return;
    event.preventDefault();
    event.target.closest("tr")[side]?.querySelector("button").focus();
  }
  const attributes = { click: show, keydown: move, tabindex: index ? -1 : 0, title: "Show it on the road" };
  const names = html("span", { title: who.join(", ") }, listed(who));
  return [html("button", attributes, seconds(time)), [run.tag(), html("b", {}, kind)], names, detail];
}

function mountEvents() {
  const all = runs.flatMap(gathered);
  if (!all.length) return;
  const counts = new Map();
  for (const { kind } of runs.flatMap((run) => run.events)) counts.set(kind, (counts.get(kind) ?? 0) + 1);
  const rows = [...counts.keys()]
    .flatMap((kind) => all.filter((event) => event.kind === kind).slice(0, MOST_EVENTS))
    .sort((a, b) => a.time - b.time)
    .map(eventRow);
  const tally = [...counts].map(([kind, count]) => `${kind.toLowerCase()} \u00d7 ${whole(count)}`);
  const cut = rows.length < all.length ? `. The first ${MOST_EVENTS} of each kind are listed.` : "";
  byId("events").hidden = false;
  byId("events").append(
    html("h2", {}, "What went wrong ", html("span", { class: "muted" }, tally.join(", ") + cut)),
    html("div", { class: "card scroll" }, table(["When", "What", "Who", "Detail"], rows)),
  );
}
