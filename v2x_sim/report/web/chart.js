// Drawing a panel: one chart for each run, with a legend that reads out the present values.
//
// A chart is {series, levels, sections, xRange, xLabel, xTicks}, or a sentence in its place.
// A series is {label, colour, points, draw, dash, marker, readout}. A null point breaks a line.

const MARKERS = {
  disc: "M-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0",
  square: "M-3-3h6v6h-6z",
  triangle: "M0-4l4 7h-8z",
  diamond: "M0-4l4 4-4 4-4-4z",
  wedge: "M0 4l4-7h-8z",
  cross: "M-1.3-4h2.6v2.7H4v2.6H1.3V4h-2.6V1.3H-4v-2.6h2.7z",
};

const pathThrough = (points, x, y) =>
  points.map((p, i) => (p ? `${points[i - 1] ? "L" : "M"}${x(p[0]).toFixed(1)} ${y(p[1]).toFixed(1)}` : "")).join("");

/** The ways to draw a series. Points are [x, y], or for all but lines [x, low, high]. */
const DRAW = {
  line: ({ points, colour, dash, width = 1.8 }, { x, y }) =>
    svg("path", { d: pathThrough(points, x, y), fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dash }),
  band: ({ points, colour }, { x, y }) => {
    const kept = points.filter(Boolean);
    const around = [...kept, ...kept.map(([at, , high]) => [at, high]).reverse()];
    return svg("path", { d: pathThrough(around, x, y), fill: colour, opacity: 0.25 });
  },
  whiskers: ({ points, colour }, { x, y }) =>
    svg("path", { d: points.map(([at, low, high]) => `M${x(at)} ${y(low)}V${y(high)}`).join(""), stroke: colour, opacity: 0.45, "stroke-width": 1.5 }),
  bars: ({ points, colour, width }, { x, y }) => {
    const bar = ([at, low, high]) => `M${x(at - width / 2)} ${y(low)}V${y(high)}H${x(at + width / 2)}V${y(low)}z`;
    return svg("path", { d: points.map(bar).join(""), fill: colour });
  },
  markers: () => null,
};

function drawSeries(series, scales) {
  const { draw = "line", marker, colour, points } = series;
  const size = points.length > 30 ? 0.6 : 1;
  const marks = (marker ? points.filter(Boolean) : []).map(([at, value]) => {
    const transform = `translate(${scales.x(at)} ${scales.y(value)}) scale(${size})`;
    return svg("path", { d: MARKERS[marker], transform, fill: colour, stroke: "#fff", "stroke-width": 0.6 });
  });
  return svg("g", {}, DRAW[draw](series, scales), marks);
}

function swatch(series) {
  const same = { x: (value) => value, y: (value) => value };
  const filled = series.draw === "band" || series.draw === "bars";
  const shape = filled
    ? DRAW.band({ ...series, points: [[3, 1, 11], [17, 1, 11]] }, same)
    : series.draw !== "markers" && DRAW.line({ ...series, points: [[0, 6], [20, 6]] }, same);
  if (series.draw === "bars") shape.setAttribute("opacity", 1);
  const mark = series.marker && drawSeries({ ...series, draw: "markers", points: [[10, 6]] }, same);
  return svg("svg", { width: 20, height: 12, "aria-hidden": true }, shape, mark);
}

/** Levels run across a chart, and sections divide it along x. */
function drawGuides({ levels = [], sections = [] }, { x, y, right, bottom }) {
  return [
    ...levels.map(({ value, colour, dash = "2 3" }) =>
      svg("path", { d: `M${MARGIN.left} ${y(value)}H${right}`, stroke: colour, "stroke-width": 1.2, "stroke-dasharray": dash })),
    ...sections.flatMap(({ from, to, label }, i) => [
      i > 0 && svg("path", { d: `M${x(from)} ${MARGIN.top}V${bottom + 30}`, stroke: "#ccd2db" }),
      svg("text", { x: x((from + to) / 2), y: bottom + 30, "text-anchor": "middle" }, label),
    ]),
  ];
}

/** Return a chart's figure, and the function that moves it to the present time. */
function drawChart(run, chart, panel, yRange, width) {
  if (typeof chart === "string") return { element: html("p", { class: "empty" }, html("span", {}, run.tag(), chart)) };
  const height = runs.length > 1 ? 140 : 170;
  const timed = !chart.xRange;
  const frame = timed ? { xRange: [0, duration], xLabel: "time, s" } : chart;
  const scales = axes(width, height, frame, yRange, panel);
  const cursor = timed && svg("path", { class: "cursor", d: `M0 ${MARGIN.top}V${scales.bottom}`, stroke: colours.ink, opacity: 0.55 });
  const plot = svg("svg", { class: timed ? "plot timed" : "plot", height, role: "img", "aria-label": panel.title },
    scales.elements, drawGuides(chart, scales), chart.series.map((series) => drawSeries(series, scales)), cursor);
  if (timed) {
    plot.addEventListener("click", (event) => {
      const time = scales.valueAt(event.clientX - plot.getBoundingClientRect().left);
      seek(Math.round(time / run.dt) * run.dt);
    });
  }
  const levels = (chart.levels ?? []).map((level) => ({ dash: "2 3", width: 1.2, ...level }));
  const named = [...chart.series, ...levels].filter((mark) => mark.label).map((mark) => [mark, html("b")]);
  const legend = named.map(([mark, value]) => html("span", {}, swatch(mark), mark.label, value));
  function update() {
    if (timed) cursor.setAttribute("transform", `translate(${scales.x(state.time)})`);
    for (const [mark, value] of named) if (mark.readout) value.textContent = mark.readout();
  }
  const caption = html("figcaption", { class: "legend" }, run.tag(), legend);
  return { element: html("figure", {}, caption, chart.note && html("p", { title: chart.note }, chart.note), plot), update };
}

/** A panel is {title, about, unit, log, leastSpan, byStage, chart(run)}. */
function mountPanel(card, panel) {
  let figures = [];
  const depends = () => [state.follow, state.human, state.width, ...(panel.byStage ? stagesNow() : [])];
  watch(depends, () => {
    const charts = runs.map(panel.chart);
    const yRange = sharedRange(charts.filter((chart) => chart.series), panel);
    const about = html("p", { class: "muted" }, panel.about());
    card.replaceChildren(html("h3", {}, panel.title), about);
    figures = charts.map((chart, i) => drawChart(runs[i], chart, panel, yRange, about.clientWidth));
    card.append(...figures.map((figure) => figure.element));
  });
  watch(() => [state.time, ...depends()], () => figures.forEach((figure) => figure.update?.()));
}

function mountCharts(groups) {
  for (const [title, panels] of groups) {
    const cards = panels.map(() => html("div", { class: "card panel" }));
    byId("charts").append(html("section", {}, html("h2", {}, title), html("div", { class: "panels" }, cards)));
    panels.forEach((panel, i) => mountPanel(cards[i], panel));
  }
}
