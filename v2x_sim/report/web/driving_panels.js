// How the followed vehicle and the chosen human drove.

/** A series with a value at each step. One that is NaN breaks the line. */
function overTime(run, values, digits, unit) {
  const points = Array.from(values, (value, step) => (Number.isNaN(value) ? null : [step * run.dt, value]));
  function readout() {
    const value = values[Math.min(Math.round(run.stepAt(state.time)), values.length - 1)];
    return Number.isNaN(value) ? "\u2013" : `${fixed(value, digits)} ${unit}`;
  }
  return { points, readout };
}

const styleOf = ({ id, kind }) => ({ label: shortened(id, 20), colour: lineColour(kind), dash: kind === "hv" ? "6 3" : null });

const motionChart = (key, unit) => (run) => {
  const shown = new Set([run.vehicle(state.follow), run.human(state.human)].filter(Boolean));
  const driven = (vehicle) => vehicle[key].map((value, step) => (onRoad(vehicle, step) ? value : NaN));
  return { series: [...shown].map((vehicle) => ({ ...styleOf(vehicle), ...overTime(run, driven(vehicle), 2, unit) })) };
};

function clearanceChart(run) {
  const near = (vehicle) => vehicle.clearance.map((metres, step) => (vehicle.nearest[step] < 0 ? NaN : metres));
  const least = run.drivers.map(near).reduce((a, b) => a.map((one, i) => (b[i] < one || Number.isNaN(one) ? b[i] : one)));
  if (least.every(Number.isNaN)) return "Nobody came near anybody.";
  const followed = run.vehicle(state.follow);
  return {
    series: [
      { label: "least of all", colour: "#b9c0cb", width: 4.5, ...overTime(run, least, 3, "m") },
      { ...styleOf(followed), ...overTime(run, near(followed), 3, "m") },
    ],
    levels: [{ label: "a zone's edge", value: 0, colour: colours.alarm }],
  };
}

const DRIVING_PANELS = [
  {
    title: "Clearance",
    about: () => "From a zone's edge to the other's centre. Negative inside.",
    unit: "m",
    leastSpan: 0.2,
    chart: clearanceChart,
  },
  { title: "Speed", about: () => "As driven.", unit: "m/s", leastSpan: 0.5, chart: motionChart("speed", "m/s") },
  {
    title: "Acceleration",
    about: () => "As driven.",
    unit: "m/s\u00b2",
    leastSpan: 0.2,
    chart: motionChart("acceleration", "m/s\u00b2"),
  },
];
