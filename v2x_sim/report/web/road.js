// The road's figures: one for each run and view.

const RULER = 22; // px
const VERGE = 1.3; // m beside the road, for the zones
const OVERVIEW_LANE = 7; // px

/** The camera stands still if the whole run fits, and otherwise follows. */
function painterFor(canvas, moment, tallest) {
  const { run, step, game, human, followed } = moment;
  const width = canvas.clientWidth;
  const across = run.lanes * run.laneWidth + 2 * VERGE;
  const span = Math.max(...runs.map((one) => one.span));
  const usual = Math.min(width / span, Math.max(tallest / across, 6));
  const [scale, height] = [usual * state.zoom, Math.ceil(usual * across)];
  const outside = game?.size && !game.has(followed.place);
  const centre = poseOf(outside ? human : followed, step);
  const [from, to] = [Math.min(...runs.map((one) => one.extent[0])) - 6, Math.max(...runs.map((one) => one.extent[1])) + 6];
  const left = to - from <= width / scale ? from : centre.x - (0.3 * width) / scale;
  const [roadTop, seen] = [across - VERGE - run.laneWidth / 2, height / scale];
  const top = seen >= across ? roadTop + (seen - across) / 2 : clamp(centre.y + seen / 2, roadTop - across + seen, roadTop);
  const painter = new Painter(sharpContext(canvas, width, height + RULER), left, top, scale);
  return Object.assign(painter, { width, height, right: left + width / scale });
}

function paintRuler(painter) {
  const { context, width, height, left, right } = painter;
  context.clearRect(0, height, width, RULER);
  for (const { value, label } of roundTicks(left, right, width / 130)) {
    const [x] = painter.pixel(value, 0);
    context.fillStyle = colours.marking;
    context.fillRect(x - 0.5, height, 1, 5);
    if (x > 20 && x < width - 20) painter.text(`${label} m`, x, height + 14, { colour: colours.muted, halo: "#fff" });
  }
}

/** Follow the vehicle that is drawn nearest to a click. `place` gives a pose's pixel. */
function followAt(event, run, place) {
  const far = (vehicle) => {
    if (!onRoad(vehicle, run.stepAt(state.time))) return Infinity;
    const [x, y] = place(poseOf(vehicle, run.stepAt(state.time)));
    return Math.hypot(x - event.offsetX, y - event.offsetY);
  };
  const nearest = run.drivers.reduce((best, vehicle) => (far(vehicle) < far(best) ? vehicle : best));
  if (far(nearest) < 60) follow(nearest.id);
}

function roadFigure(run, view, tallest) {
  const [canvas, caption] = [html("canvas", { role: "img" }), html("span", { class: "muted" })];
  const element = html("figure", {}, html("figcaption", {}, run.tag(), html("b", {}, page.views[view]), caption), canvas);
  const figure = { element, draw };
  canvas.addEventListener("click", (event) => followAt(event, run, ({ x, y }) => figure.painter.pixel(x, y)));
  function draw() {
    const moment = momentOf(run, view);
    const painter = (figure.painter = painterFor(canvas, moment, tallest));
    const visible = run.vehicles.filter((vehicle) => {
      const x = between(vehicle.x, moment.step);
      return onRoad(vehicle, moment.step) && x > painter.left - run.span && x < painter.right + 40;
    });
    paintRoad(painter, run, painter.right);
    (moment.game ? paintImagined : paintHappening)(painter, moment, visible);
    paintRuler(painter);
    const ended = state.time > run.duration + 1e-9 ? `Ended at ${seconds(run.duration)}. ` : "";
    caption.textContent = ended + captionOf(moment);
    canvas.setAttribute("aria-label", `${page.views[view]}. ${caption.textContent}`);
  }
  return figure;
}

/** The whole fleet in a strip, with the stretch that `road` shows. */
function overviewFigure(run, road) {
  const canvas = html("canvas", { role: "img", "aria-label": "The whole fleet" });
  const height = run.lanes * OVERVIEW_LANE + 6;
  let place;
  canvas.addEventListener("click", (event) => followAt(event, run, place));
  function draw() {
    const [width, step] = [canvas.clientWidth, run.stepAt(state.time)];
    const there = run.drivers.filter((vehicle) => onRoad(vehicle, step));
    const along = there.map((vehicle) => between(vehicle.x, step));
    const [from, to] = [Math.min(...along, road.painter.left) - 5, Math.max(...along, road.painter.right) + 5];
    place = ({ x, y }) => [((x - from) / (to - from)) * width, height - 3 - (y / run.laneWidth + 0.5) * OVERVIEW_LANE];
    const painter = new Painter(sharpContext(canvas, width, height), 0, 0, 1);
    const [left, right] = [road.painter.left, road.painter.right].map((x) => place({ x, y: 0 })[0]);
    painter.box({ x: width / 2, y: -height / 2 }, width, height, { fill: colours.road }, 4);
    painter.box({ x: (left + right) / 2, y: -height / 2 }, right - left, height - 1, { fill: "#fff", stroke: colours.ink }, 3);
    for (const vehicle of there) {
      const [x, y] = place(poseOf(vehicle, step));
      painter.marker({ x, y: -y }, vehicle.kind, 2.8, { fill: colours[vehicle.kind] });
    }
  }
  return { element: html("figure", { title: "The whole fleet: click a vehicle to follow it" }, canvas), draw };
}

function roadLegend() {
  const [here, car] = [{ x: 0, y: 0 }, { length: 3.6, width: 1.8 }];
  const straight = { x: [-2.4, 0, 2.4], y: [0, 0, 0] };
  const [real, imagined] = [state.view === "happens" || state.view === "all", state.view !== "happens"];
  const humans = state.human !== null;
  const entries = [
    [true, "CAV", (p) => p.body(here, { ...car, kind: "cav" }, !real)],
    [humans, "Human", (p) => p.body(here, { ...car, kind: "hv" }, !real)],
    [runs.some((run) => run.vehicles.some(isObstacle)), "Obstacle", (p) => p.obstacle(here, car)],
    [true, "Safety zone: other centres stay out", (p) => p.zone(here, 2, 1.1, "cav", false)],
    [played, real ? "Plan, each second" : "Expected path, each second", (p) => p.path(straight, 0, "cav", [1])],
    [humans && played, real ? "Prediction" : "The human's", (p) => p.path(straight, 0, "hv", [1])],
    [humans && played && real, "Its 95% band, around the body", (p) => p.band(here, { length: 2.8, width: 1.3 }, 0.7, 0.3)],
    [imagined, "Where it really is", (p) => p.outline(here, car)],
  ];
  return entries.filter(([shown]) => shown).map(([, label, paint]) => {
    const canvas = html("canvas", { "aria-hidden": true });
    paint(new Painter(sharpContext(canvas, 34, 18), -17 / 7, 9 / 7, 7));
    return html("span", {}, canvas, label);
  });
}

function mountRoads() {
  let figures = [];
  watch(() => [state.view], () => {
    const views = state.view === "all" ? Object.keys(page.views) : [state.view];
    const tallest = [280, 150, 112][Math.min(views.length * runs.length, 3) - 1];
    figures = views.flatMap((view) => runs.map((run) => roadFigure(run, view, tallest)));
    if (runs[0].drivers.length > 12) figures.push(overviewFigure(runs[0], figures[0]));
    byId("roads").replaceChildren(...figures.map((figure) => figure.element));
    byId("road-legend").replaceChildren(...roadLegend());
  });
  watch(() => Object.values(state), () => figures.forEach((figure) => figure.draw()));
}
