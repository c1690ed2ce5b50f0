// The one clock and the reader's choices. Every part of the page draws from these alone.

const page = await unpackPage();
const { runs, colours } = page;
const duration = Math.max(...runs.map((run) => run.duration));
const longest = runs.find((run) => run.duration === duration);

const state = {
  time: page.shot.time ?? 0,
  playing: false,
  view: page.shot.view,
  follow: page.shot.follow,
  human: runs.map((run) => run.human()).find(Boolean)?.id ?? null,
  zoom: 1,
  zones: runs[0].drivers.length <= 12,
  width: 0,
};
const watchers = [];

/** Call `draw` now, and again whenever any of the values that `depends` returns has changed. */
function watch(depends, draw) {
  let seen = depends();
  draw();
  watchers.push(() => {
    const now = depends();
    if (now.every((value, i) => value === seen[i])) return;
    seen = now;
    draw();
  });
}

function change(changes) {
  Object.assign(state, changes);
  for (const watcher of watchers) watcher();
}

function seek(time) {
  change({ time: clamp(time, 0, duration) });
}

/** Follow a vehicle, and turn to the human nearest to it. */
function follow(name) {
  const run = runs.find((one) => one.byName.has(name));
  if (!run) return;
  const [human] = run.nearest("hv", run.byName.get(name), run.stepAt(state.time));
  change({ follow: name, human: human?.id ?? state.human });
}

const stagesNow = () => runs.map((run) => run.stageAt(state.time));
const seconds = (time) => `${fixed(time, runs.every((run) => run.dt === 0.1) ? 1 : 2)} s`;

/** Whether our game ran at all. Other methods make no plans and no predictions. */
const played = runs.some((run) => run.stages.some((stage) => stage.games.length || stage.humans.size));
