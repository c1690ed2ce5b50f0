// A run in SUMO: the real road, the time-space diagram and the traffic figures.

const MAP_MARGIN = 14; // px
const MAP_TALLEST = 320; // px
const DIAGRAM = { height: 250, left: 52, right: 74, top: 8, bottom: 34 }; // px

/** Where a point of the road's coordinates really is, as `real_place` in traffic.py has it. */
function realPose(run, x, y) {
  const off = (lane) => Math.abs(y - lane.number * run.laneWidth) + Math.max(lane.start - x, x - lane.end, 0);
  const lane = run.traffic.lanes.reduce((best, other) => (off(other) < off(best) ? other : best));
  const { shape } = lane;
  const lengths = shape.slice(1).map(([east, north], i) => Math.hypot(east - shape[i][0], north - shape[i][1]));
  let [i, left] = [0, ((x - lane.start) / (lane.end - lane.start)) * lengths.reduce((a, b) => a + b)];
  while (i < lengths.length - 1 && left > lengths[i]) left -= lengths[i++];
  const heading = Math.atan2(shape[i + 1][1] - shape[i][1], shape[i + 1][0] - shape[i][0]);
  const [cos, sin, aside] = [Math.cos(heading), Math.sin(heading), y - lane.number * run.laneWidth];
  return { x: shape[i][0] + left * cos - aside * sin, y: shape[i][1] + left * sin + aside * cos, heading };
}

/** The lanes that exist between two x, for the straightened road of the close view. */
function paintStretch(painter, run) {
  const { lanes } = run.traffic;
  for (const lane of lanes) {
    const middle = { x: (lane.start + lane.end) / 2, y: lane.number * run.laneWidth };
    painter.box(middle, lane.end - lane.start + 0.1, run.laneWidth + 0.05, { fill: colours.road });
  }
  for (const lane of lanes) {
    const y = (lane.number + 0.5) * run.laneWidth;
    const dash = [3 * painter.scale, 3 * painter.scale];
    painter.line([[lane.start, y], [lane.end, y]], { stroke: "#fff", width: 2, dash });
  }
}

function realRoad(run) {
  const canvas = html("canvas", { role: "img", "aria-label": "The real road, with its vehicles" });
  const points = run.traffic.lanes.flatMap((lane) => lane.shape);
  const [[west, east], [south, north]] = [0, 1].map((axis) => {
    const values = points.map((point) => point[axis]);
    return [Math.min(...values), Math.max(...values)];
  });
  let painter;
  canvas.addEventListener("click", (event) =>
    followAt(event, run, ({ x, y }) => {
      const pose = realPose(run, x, y);
      return painter.pixel(pose.x, pose.y);
    }),
  );
  function draw() {
    const [width, step] = [canvas.clientWidth, run.stepAt(state.time)];
    const scale = Math.min((width - 2 * MAP_MARGIN) / (east - west), MAP_TALLEST / (north - south + 1));
    const context = sharpContext(canvas, width, Math.ceil((north - south) * scale) + 2 * MAP_MARGIN);
    painter = new Painter(context, (west + east - width / scale) / 2, north + MAP_MARGIN / scale, scale);
    for (const lane of run.traffic.lanes) {
      painter.line(lane.shape, { stroke: lane.controlled ? "#cfd5dd" : colours.road, width: Math.max(lane.width * scale - 0.6, 1) });
    }
    for (const vehicle of run.drivers.filter((one) => onRoad(one, step))) {
      const pose = realPose(run, between(vehicle.x, step), between(vehicle.y, step));
      const size = [Math.max(vehicle.length, 4 / scale), Math.max(vehicle.width, 3 / scale)];
      painter.box(pose, ...size, { fill: colours[vehicle.kind === "cav" ? "cav" : "hv-line"] });
      if (vehicle.id === state.follow) painter.box(pose, size[0] + 8 / scale, size[1] + 8 / scale, { stroke: colours.ink }, 3);
    }
  }
  watch(() => [state.time, state.follow, state.width], () => canvas.clientWidth && draw());
  const caption = "as it lies in the network. Blue is a CAV and brown a human; the stretch is the darker road.";
  return html("figure", {}, html("figcaption", {}, run.tag(), html("b", {}, "The real road "), html("span", { class: "muted" }, caption)), canvas);
}

function timeSpace(run) {
  const { cell_length: long, cell_time: period, speeds } = run.traffic.diagram;
  const { palette, origin, duration: end } = run.traffic;
  const canvas = html("canvas", { role: "img", "aria-label": "Time-space diagram of the mean speed", style: "cursor: default" });
  const fastest = speeds.flat().reduce((most, speed) => Math.max(most, speed ?? 0), 1);
  const shade = (speed) => palette[Math.round((speed / fastest) * (palette.length - 1))];
  function draw() {
    const { height, left, right, top, bottom } = DIAGRAM;
    const [wide, high] = [canvas.clientWidth - left - right, height - top - bottom];
    const context = sharpContext(canvas, canvas.clientWidth, height);
    const painter = new Painter(context, 0, 0, 1);
    const length = long * speeds[0].length;
    const [across, up] = [(time) => left + (Math.min(time, end) / end) * wide, (x) => top + high * (1 - x / length)];
    speeds.forEach((row, i) => row.forEach((speed, j) => {
      const [x0, x1, y0, y1] = [across(i * period), across((i + 1) * period), up((j + 1) * long), up(j * long)].map(Math.round);
      context.fillStyle = speed === null ? colours.road : shade(speed);
      context.fillRect(x0, y0, x1 - x0, y1 - y0);
    }));
    palette.forEach((colour, i) => {
      context.fillStyle = colour;
      context.fillRect(left + wide + 10, top + high * (1 - (i + 1) / palette.length), 10, high / palette.length + 0.5);
    });
    const label = (text, x, y) => painter.text(text, x, y, { colour: colours.muted, halo: "#fff" });
    for (const tick of roundTicks(0, end, wide / 90)) label(`${tick.label} s`, across(tick.value), top + high + 22);
    for (const tick of roundTicks(0, length, 5)) label(`${tick.label} m`, left / 2, up(tick.value));
    for (const tick of roundTicks(0, fastest, 4)) label(`${tick.label} m/s`, left + wide + 46, top + high * (1 - tick.value / fastest));
    context.fillStyle = colours.cav;
    context.fillRect(across(origin), top + high + 4, Math.max(across(origin + run.duration) - across(origin), 2), 5);
  }
  watch(() => [state.width], () => canvas.clientWidth && draw());
  const caption = "over the whole run. The blue bar marks the part that this page plays.";
  return html("figure", {}, html("figcaption", {}, html("b", {}, "Mean speed "), html("span", { class: "muted" }, caption)), canvas);
}

function mountTraffic() {
  for (const run of runs.filter((one) => one.traffic)) {
    const { headings, journeys, note } = run.traffic;
    byId("traffic").append(
      html("div", { class: "card" },
        html("div", { class: "traffic" }, timeSpace(run), table(headings, journeys)),
        realRoad(run),
        html("p", { class: "note" }, note)),
    );
  }
}
