// The clock's bar, the switches above the road, and the keys.

const driverNames = (wanted) => [
  ...new Set(runs.flatMap((run) => run.drivers.filter(wanted).map((vehicle) => vehicle.id))),
];

function togglePlaying() {
  const again = !state.playing && state.time >= duration;
  change({ playing: !state.playing, time: again ? 0 : state.time });
}

function stepBy(steps) {
  change({ playing: false });
  seek((Math.round(state.time / longest.dt) + steps) * longest.dt);
}

function stageBy(count) {
  const next = longest.stages[Math.max(longest.stageAt(state.time).index + count, 0)];
  seek(next ? next.first * longest.dt : duration);
}

function followBy(count) {
  const names = driverNames(() => true);
  follow(names.at((names.indexOf(state.follow) + count) % names.length));
}

const zoomBy = (factor) => change({ zoom: clamp(state.zoom * factor, 1 / 8, 8) });

function mountClock() {
  const slider = byId("time");
  slider.max = duration;
  slider.addEventListener("input", () => seek(Math.round(slider.value / longest.dt) * longest.dt));
  byId("play").addEventListener("click", togglePlaying);

  const at = (time) => ({ style: `left: ${(100 * time) / duration}%` });
  const starts = longest.stages.length <= 120 ? longest.stages : [];
  const troubles = new Set(runs.flatMap((run) => run.events.map((event) => event.step * run.dt)));
  byId("ticks").append(
    ...starts.map((stage) => html("i", at(stage.first * longest.dt))),
    ...[...troubles].map((time) => html("b", at(time), "\u25bc")),
  );
  watch(() => [state.time], () => {
    const stage = `stage ${longest.stageAt(state.time).index + 1} of ${longest.stages.length}`;
    slider.value = state.time;
    slider.setAttribute("aria-valuetext", `${seconds(state.time)}, ${stage}`);
    byId("clock").replaceChildren(html("b", {}, seconds(state.time)), html("span", { class: "muted" }, stage));
  });

  let request, last;
  function frame(now) {
    const time = Math.min(state.time + ((now - (last ?? now)) / 1000) * byId("rate").value, duration);
    last = now;
    request = requestAnimationFrame(frame);
    change({ time, playing: time < duration });
  }
  watch(() => [state.playing], () => {
    byId("play").textContent = state.playing ? "Pause" : "Play";
    last = null;
    if (state.playing) request = requestAnimationFrame(frame);
    else cancelAnimationFrame(request);
  });
}

function mountSwitches() {
  const humans = driverNames((vehicle) => vehicle.kind === "hv");
  for (const [view, title] of [...Object.entries(page.views), ["all", "All three"]]) {
    const disabled = view !== "happens" && !(humans.length && played) ? "" : null;
    const input = html("input", { type: "radio", name: "view", disabled, change: () => change({ view }) });
    byId("views").append(html("label", {}, input, title));
    watch(() => [state.view], () => (input.checked = state.view === view));
  }
  for (const [key, names, choose] of [
    ["follow", driverNames(() => true), follow],
    ["human", humans, (human) => change({ human })],
  ]) {
    const select = byId(key);
    select.append(...names.map((name) => new Option(name, name)));
    select.addEventListener("change", () => choose(select.value));
    watch(() => [state[key]], () => (select.value = state[key]));
  }
  byId("human-label").hidden = humans.length < 2;
  byId("zones").checked = state.zones;
  byId("zones").addEventListener("change", (event) => change({ zones: event.target.checked }));
  byId("zoom-in").addEventListener("click", () => zoomBy(Math.SQRT2));
  byId("zoom-out").addEventListener("click", () => zoomBy(Math.SQRT1_2));
}

function mountKeys() {
  const radios = [...byId("views").querySelectorAll("input")];
  const actions = new Map([
    [" ", togglePlaying],
    ["ArrowLeft", () => stepBy(-1)],
    ["ArrowRight", () => stepBy(1)],
    ["[", () => stageBy(-1)],
    ["]", () => stageBy(1)],
    ["n", () => followBy(1)],
    ["p", () => followBy(-1)],
    ["+", () => zoomBy(Math.SQRT2)],
    ["=", () => zoomBy(Math.SQRT2)],
    ["-", () => zoomBy(Math.SQRT1_2)],
    ["l", () => byId("next-lost").click()],
    ...radios.map((radio, i) => [String(i + 1), () => radio.click()]),
  ]);
  document.addEventListener("keydown", (event) => {
    const { key, target } = event;
    const action = actions.get(key.length === 1 ? key.toLowerCase() : key);
    const shortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"[]".includes(key);
    const taken =
      target.matches("select") ||
      (key === " " && target.matches("button, summary, [type=checkbox]")) ||
      (key.startsWith("Arrow") && target.matches("[type=radio]"));
    if (!action || shortcut || event.metaKey || taken) return;
    event.preventDefault();
    action();
  });
}
