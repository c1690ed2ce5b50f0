// A chart's frame: its scales, grid and labels.

const MARGIN = { left: 54, right: 10, top: 8, bottom: 34 };
const LOG_FLOOR = 1e-8;

/** The y range that holds every chart of a panel, so that compared runs share their axes. */
function sharedRange(charts, { log, leastSpan = 0 }) {
  let [low, high] = [Infinity, -Infinity];
  const marks = charts.flatMap((chart) => [...chart.series, ...(chart.levels ?? [])]);
  for (const mark of marks) {
    for (const [, ...values] of mark.points?.filter(Boolean) ?? [[0, mark.value]]) {
      for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  if (low > high) [low, high] = [0, 1];
  if (log) {
    const power = (value) => Math.log10(Math.max(value, LOG_FLOOR));
    const top = Math.ceil(power(high) - 1e-9);
    return [10 ** Math.min(Math.floor(power(low)), top - 1), 10 ** top];
  }
  const room = Math.max(0.06 * (high - low), (leastSpan - (high - low)) / 2, 1e-9);
  return low === 0 ? [0, high + 2 * room] : [low - room, high + room];
}

function powerTicks(low, high) {
  const [first, last] = [low, high].map((value) => Math.round(Math.log10(value)));
  const every = Math.ceil((last - first) / 5);
  const raised = (digit) => "\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"[digit];
  return range(Math.floor((last - first) / every) + 1).map((i) => {
    const power = last - i * every;
    const short = Math.abs(power) <= 3 && first >= -3;
    const label = `10${String(power).replace("-", "\u207b").replace(/\d/g, raised)}`;
    return { value: 10 ** power, label: short || !power ? fixed(10 ** power, Math.max(-power, 0)) : label };
  });
}

/** Return the scales from data to pixels, and the elements that show them. */
function axes(width, height, { xRange, xTicks, xLabel }, [low, high], { log, unit }) {
  const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
  const warp = log ? (value) => Math.log(Math.max(value, low)) : (value) => value;
  const x = (value) => MARGIN.left + ((value - xRange[0]) / (xRange[1] - xRange[0])) * (right - MARGIN.left);
  const y = (value) => bottom - ((warp(value) - warp(low)) / (warp(high) - warp(low))) * (bottom - MARGIN.top);
  const label = (text, at, anchor) => svg("text", { ...at, "text-anchor": anchor }, text);
  const elements = [
    ...(log ? powerTicks(low, high) : roundTicks(low, high, 4)).flatMap((tick) => [
      svg("path", { d: `M${MARGIN.left} ${y(tick.value)}H${right}`, stroke: "#eceef2" }),
      label(tick.label, { x: MARGIN.left - 5, y: y(tick.value) + 4 }, "end"),
    ]),
    ...(xTicks ?? roundTicks(...xRange, width / 70)).map((tick) =>
      label(tick.label, { x: x(tick.value), y: bottom + 15 }, "middle")),
    svg("path", { d: `M${MARGIN.left} ${bottom}H${right}`, stroke: colours.marking }),
    label(xLabel, { x: (MARGIN.left + right) / 2, y: height - 3 }, "middle"),
    label(unit, { transform: `translate(9 ${(MARGIN.top + bottom) / 2}) rotate(-90)` }, "middle"),
  ];
  const valueAt = (pixel) => xRange[0] + ((pixel - MARGIN.left) / (right - MARGIN.left)) * (xRange[1] - xRange[0]);
  return { x, y, valueAt, right, bottom, elements };
}
