// Choosing the messages that the sequence chart shows: the present stage's, around one vehicle.

const MOST_CAVS = 5;
const RSU_NAME = /^rsu(-[1-9]\d*)?$/;

/** A stage's embedded messages as objects, in the order in which they were sent. */
function messagesOf(run, stage) {
  const { words, stages } = run.log;
  const { columns } = stages[stage.index];
  return range(columns.time.length).map((i) => {
    const message = Object.fromEntries(Object.entries(columns).map(([key, values]) => [key, values[i]]));
    for (const key of ["kind", "sender", "receiver", "game", "fate"]) message[key] = words[message[key]];
    return { ...message, time: message.time / 1e6 };
  });
}

function nodesFor(run, stage, wired, messages) {
  const near = run.nearest("cav", run.vehicle(state.follow), stage.first).slice(0, MOST_CAVS);
  const cavs = near.sort((a, b) => a.place - b.place).map(({ id }) => ({ name: id, role: "cav" }));
  const inLog = (names) => names.filter((name) => run.log.words.includes(name));
  const wires = (...names) => (wired ? inLog(names).map((name) => ({ name, role: "wired" })) : []);
  const shown = new Set(cavs.map(({ name }) => name));
  const theirs = messages.filter((one) => one.packets && (shown.has(one.sender) || shown.has(one.receiver)));
  const rsus = [...new Set(theirs.flatMap((one) => [one.sender, one.receiver]))].filter((name) => RSU_NAME.test(name)).sort();
  const units = (rsus.length ? rsus : inLog(["rsu"])).map((name) => ({ name, role: "rsu" }));
  return [...wires("coordinator", "sensor"), ...units, ...cavs, ...wires("autopilot")];
}

function messageCount(run, stage) {
  const { sent, lost, size } = run.log.stages[stage.index];
  const cavs = run.drivers.filter((vehicle) => vehicle.kind === "cav").length;
  const some = cavs > MOST_CAVS ? ` Shown: the ${MOST_CAVS} of ${cavs} CAVs nearest to ${run.vehicle(state.follow).id}.` : "";
  return `Stage ${stage.index + 1}: ${whole(sent)} by radio, ${bytes(size)}, ${whole(lost)} lost.${some}`;
}

function mountMessages() {
  const [runChoice, wired] = [byId("log-run"), byId("wired")];
  const run = () => runs[runChoice.selectedIndex];
  runChoice.append(...runs.map((one) => new Option(`${one.letter}: ${one.label}`)));
  byId("log-run-label").hidden = runs.length < 2;
  for (const control of [runChoice, wired]) control.addEventListener("change", () => change({}));

  const chart = new SequenceChart(choose);
  function choose(index) {
    change({ playing: false });
    chart.select(index);
    inspect(chart.messages[index]);
  }
  byId("next-lost").addEventListener("click", () => {
    const lost = range(chart.messages.length).filter((i) => chart.messages[i].delay === null);
    choose(lost.find((i) => i > chart.selected) ?? lost[0]);
    chart.box.focus();
  });

  watch(() => [run(), run().stageAt(state.time), state.follow, wired.checked], () => {
    const { log, dt } = run();
    const stage = run().stageAt(state.time);
    const all = messagesOf(run(), stage);
    const nodes = nodesFor(run(), stage, wired.checked, all);
    const drawn = new Set(nodes.map((node) => node.name));
    const messages = all.filter((one) => drawn.has(one.sender) && drawn.has(one.receiver));
    byId("message-count").textContent = log.total || !log.notes.length ? messageCount(run(), stage) : "";
    Object.assign(byId("message-note"), { textContent: log.notes.join(" "), hidden: !log.notes.length });
    byId("messages").querySelector(".exchange").hidden = !log.total;
    byId("next-lost").disabled = messages.every((message) => message.delay !== null);
    chart.show(nodes, messages, stage.first * dt);
    inspect(null);
  });
}
