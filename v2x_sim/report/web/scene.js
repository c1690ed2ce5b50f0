// What each view puts on the road, and what it says about it.

const ALTERNATIVE_STRIDE = 3; // as in human_data.py

const isObstacle = (vehicle) => vehicle.kind === "obstacle" && !vehicle.endsLane;

function paintRoad(painter, run, right) {
  if (run.traffic) return paintStretch(painter, run);
  const { lanes, laneWidth } = run;
  const { left } = painter;
  const middle = { x: (left + right) / 2, y: ((lanes - 1) * laneWidth) / 2 };
  painter.box(middle, right - left, lanes * laneWidth, { fill: colours.road });
  for (const edge of range(lanes + 1)) {
    const y = (edge - 0.5) * laneWidth;
    const dash = edge % lanes ? [3 * painter.scale, 3 * painter.scale] : [];
    const stroke = edge % lanes ? "#fff" : colours.marking;
    painter.line([[Math.floor(left / 6) * 6, y], [right, y]], { stroke, width: 2, dash });
  }
  for (const part of run.vehicles.filter(isObstacle)) painter.obstacle(poseOf(part, 0), part);
  for (const end of run.vehicles.filter((vehicle) => vehicle.endsLane)) {
    const [from, y] = [end.x[0] - end.length / 2, end.y[0]];
    if (from > right) continue;
    const [low, high] = [y - laneWidth / 2, y + laneWidth / 2];
    painter.box({ x: (from + right) / 2, y }, right - from, laneWidth, { fill: "#d3d8df" });
    for (let x = from + 2 * Math.max(Math.floor((left - from) / 2) - 1, 0); x < right; x += 2) {
      painter.line([[x, low], [x + 2, high]], { stroke: colours.marking });
    }
    painter.line([[from, low], [from, high]], { stroke: colours.ink, width: 3 });
  }
}

/** Everything that a view needs of one moment. `game` is the paths of a human's game, if shown. */
function momentOf(run, view) {
  const [step, stage, human] = [run.stepAt(state.time), run.stageAt(state.time), run.human(state.human)];
  const paths = run.pathsOf(stage);
  const game = view === "happens" ? null : (paths[view].get(human?.place) ?? new Map());
  const entered = new Set(
    run.entries.flatMap(([who, first, steps]) => (Math.round(step) >= first && Math.round(step) < first + steps ? who : [])),
  );
  const fallbacks = new Map(stage.fallbacks.filter(([, from]) => from <= step).map(([place, , action]) => [place, action]));
  const followed = run.vehicle(state.follow);
  return { run, view, step, stage, into: step - stage.first, human, followed, paths, game, entered, fallbacks };
}

/** The steps of a path ahead that fall on the run's whole seconds. */
function secondsAhead({ run, stage, step }, path) {
  const first = Math.floor(step * run.dt + 1e-6) + 1;
  const steps = range(Math.ceil(path.x.length * run.dt)).map((i) => (first + i) / run.dt - stage.first);
  return steps.filter((at) => at <= path.x.length - 1 + 1e-6);
}

function paintZone(painter, { step, entered, game }, vehicle, pose) {
  const at = Math.round(step);
  painter.zone(pose, vehicle.along[at], vehicle.across[at], vehicle.kind, !game && entered.has(vehicle.place));
}

function paintLabel(painter, moment, vehicle, pose) {
  const { followed, game, entered, fallbacks } = moment;
  const trouble = game ? "" : entered.has(vehicle.place) ? "\u2715 entry" : fallbacks.get(vehicle.place);
  if (painter.scale < 7 && vehicle !== followed && !trouble) return;
  const [x, y] = painter.pixel(pose.x, pose.y);
  const offset = (vehicle.width / 2) * painter.scale + 9;
  painter.label(shortened(vehicle.id, 16), x, y - offset, -1, { bold: vehicle === followed });
  if (trouble) painter.label(trouble, x, y + offset, 1, { colour: colours.alarm, bold: true });
}

function paintHappening(painter, moment, visible) {
  const { run, step, into, paths, followed, human, entered } = moment;
  const posed = visible.map((vehicle) => [vehicle, poseOf(vehicle, step)]);
  for (const [vehicle, pose] of posed) {
    if ((state.zones && !isObstacle(vehicle)) || vehicle === followed || entered.has(vehicle.place)) paintZone(painter, moment, vehicle, pose);
  }
  for (const vehicle of visible) {
    const path = paths.plans.get(vehicle.place) ?? paths.predicted.get(vehicle.place);
    if (!path || into >= path.x.length - 1) continue;
    const [marks, band] = [secondsAhead(moment, path), paths.bands.get(vehicle.place)];
    for (const at of vehicle === human ? marks : []) {
      painter.context.globalAlpha = Math.min((at - into) * run.dt, 1) ** 2; // it fades as the body nears
      painter.band(poseOn(path, at), vehicle, between(band.x, at), between(band.y, at));
    }
    paintPath(painter, moment, vehicle, path, vehicle === followed || vehicle === human);
    for (const other of moment.stage.humans.get(vehicle.place)?.alternatives ?? []) {
      paintPath(painter, moment, vehicle, unpackPath(other, ALTERNATIVE_STRIDE), false);
    }
  }
  const drivers = posed.filter(([vehicle]) => vehicle.kind !== "obstacle");
  for (const [vehicle, pose] of drivers) painter.body(pose, vehicle, false);
  for (const [vehicle, pose] of drivers) paintLabel(painter, moment, vehicle, pose);
}

/** Paths overlap along a lane, so only those in the foreground are marked. */
function paintPath(painter, moment, vehicle, path, foreground) {
  painter.context.globalAlpha = foreground ? 1 : 0.35;
  painter.path(path, moment.into, vehicle.kind, foreground ? secondsAhead(moment, path) : []);
  painter.context.globalAlpha = 1;
}

function paintImagined(painter, moment, visible) {
  const { run, step, into, game, followed, human } = moment;
  const players = [...game].map(([place, path]) => [run.vehicles[place], path, poseOn(path, into)]);
  for (const [vehicle, , pose] of players) {
    if (state.zones || vehicle === followed) paintZone(painter, moment, vehicle, pose);
  }
  for (const [vehicle, path] of players) {
    paintPath(painter, moment, vehicle, path, vehicle === followed || vehicle === human);
  }
  for (const [vehicle, , pose] of players) painter.body(pose, vehicle, true);
  for (const vehicle of visible) {
    if (vehicle.kind !== "obstacle") painter.outline(poseOf(vehicle, step), vehicle);
  }
  for (const [vehicle, , pose] of players) paintLabel(painter, moment, vehicle, pose);
}

function captionOf({ run, view, step, stage, into, human, followed, game }) {
  if (!game && !onRoad(followed, step)) return `${followed.id} is not on the road now.`;
  if (!game) {
    const at = Math.round(step);
    const nearest = run.vehicles[followed.nearest[at]];
    const room = nearest ? `${fixed(followed.clearance[at], 2)} m of clearance to ${nearest.id}` : "nobody near";
    return `${followed.id} drives at ${fixed(followed.speed[at], 1)} m/s, with ${room}.`;
  }
  if (!human) return "This run has no human.";
  if (!game.size) {
    return view === "believed" ? `${human.id} does not drive by a game.` : `The CAVs solved no game for ${human.id} in this stage.`;
  }
  const figures = stage.humans.get(human.place);
  const gap = unpackSeries(view === "believed" ? figures.misbelief : figures.mismodel)[Math.round(into)];
  const [what, against] = view === "believed"
    ? [`The game that ${human.id} plays in its head.`, "what happens"]
    : [`The CAVs' model of the game that ${human.id} plays.`, "the human's real belief"];
  return gap === undefined ? what : `${what} It is now up to ${fixed(gap, 2)} m from ${against}.`;
}
