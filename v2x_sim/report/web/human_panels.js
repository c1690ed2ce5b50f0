// How well the chosen human is learned and predicted.

const MOST_MARKED_STAGES = 10;
const WEIGHT_STYLES = new Map([
  ["x", [colours.cav, "disc"]],
  ["v", [colours["hv-line"], "square"]],
  ["a", [colours.ink, "triangle"]],
  ["y", ["#3f9fd8", "diamond"]],
  ["heading", ["#b5588c", "wedge"]],
  ["steering", ["#00805d", "cross"]],
]);

/** Make a panel's chart from the chosen human's figures in each stage that saw it. */
const ofHuman = (chart) => (run) => {
  const human = run.human(state.human);
  const stages = run.stages.map((stage) => ({ ...stage, ...stage.humans.get(human?.place) })).filter((stage) => stage.truth);
  if (stages.length) return chart(run, stages, human);
  return human ? `${human.id} was never predicted: it is parked, or was on the road too briefly.` : "This run has no human.";
};

/** One of the figures that has a value at each step, as a line that breaks between stages. */
function stepwise(run, stages, key, factor, unit) {
  const values = stages.map((stage) => unpackSeries(stage[key]));
  const points = stages.flatMap((stage, i) => [
    ...Array.from(values[i], (value, step) => [(stage.first + step) * run.dt, factor * value]),
    null,
  ]);
  function readout() {
    const { index, first } = run.stageAt(state.time);
    const value = values[index - stages[0].index]?.[Math.round(run.stepAt(state.time)) - first];
    return value === undefined ? "\u2013" : `${fixed(factor * value, unit === "m" ? 2 : 1)} ${unit}`;
  }
  return { points, readout };
}

const UNITS = { speed_wish: " m/s", desired_speed: " m/s", time_gap: " s", persistence: " s", matching: "/s" };
const PRIOR_BAND = 1.96;

/** The stage that the clock is in, or the nearest one that saw the human. */
const stageNow = (run, stages) => stages[clamp(run.stageAt(state.time).index - stages[0].index, 0, stages.length - 1)];

/** A stage's value as a line that holds it from the stage's start to its end. */
const heldOver = (run, stage, value) => [0, stage.steps].map((step) => [(stage.first + step) * run.dt, value]);

function posteriorChart(run, all, human) {
  const names = Object.keys(all.at(-1).traits);
  if (!names.length) return `Nothing with an uncertainty is learned of ${human.id} in this run.`;
  const stages = all.filter((stage) => names[0] in stage.traits);
  const every = Math.ceil(stages.length / MOST_MARKED_STAGES);
  const styles = [...WEIGHT_STYLES.values()];
  const series = names.flatMap((name, i) => {
    const [colour, marker] = styles[i % styles.length];
    const share = (i + 1) / (names.length + 1);
    const marked = stages.filter((stage) => stage.index % every === Math.floor(share * every));
    const at = (stage) => (stage.first + stage.steps * ((share * every) % 1)) * run.dt;
    const scores = (stage) => stage.traits[name].scores;
    function readout() {
      const [, value, , truth] = stageNow(run, stages).traits[name].values;
      return `${fixed(value, 2)}${UNITS[name] ?? ""}${truth === undefined ? "" : ` (${fixed(truth, 2)})`}`;
    }
    const known = stages.filter((stage) => scores(stage).length > 3);
    return [
      { draw: "whiskers", colour, points: marked.map((stage) => [at(stage), scores(stage)[0], scores(stage)[2]]) },
      { colour, dash: "5 3", width: 1.2, points: known.flatMap((stage) => heldOver(run, stage, scores(stage)[3])) },
      { draw: "markers", label: name.replace("_", " "), colour, marker, readout, points: marked.map((stage) => [at(stage), scores(stage)[1]]) },
    ];
  });
  const ends = [heldOver(run, stages[0])[0], heldOver(run, stages.at(-1))[1]];
  const prior = { label: "the prior's 95%", draw: "band", colour: colours.marking, points: ends.map(([at]) => [at, -PRIOR_BAND, PRIOR_BAND]) };
  const key = { label: "truth, in brackets", colour: colours.muted, dash: "5 3", width: 1.2, points: [] };
  const truths = names.some((name) => stages[0].traits[name].scores.length > 3);
  return { series: [prior, ...series, ...(truths ? [key] : [])] };
}

function intentChart(run, all, human) {
  const stages = all.filter((stage) => "keep" in stage.intents);
  if (!stages.length) return `${human.id} keeps to its declared lanes, so no intent is inferred.`;
  const looks = [["keep", colours.muted], ["left", colours.cav], ["right", colours["hv-line"], "6 3"]];
  const series = looks.map(([label, colour, dash]) => ({
    label,
    colour,
    dash,
    points: stages.flatMap((stage) => heldOver(run, stage, 100 * stage.intents[label])),
    readout: () => `${fixed(100 * stageNow(run, stages).intents[label], 0)}%`,
  }));
  return { series, levels: [{ value: 100 * stages[0].likely, label: "planned for from here up", colour: colours.ink }] };
}

function weightsChart(run, stages, human) {
  if (!stages[0].truth.length) return `${human.id} has no true weights.`;
  if (stages.every((stage) => "keep" in stage.intents && !stage.mismodel.length)) {
    return `No game with ${human.id} in it showed its weights. Its road terms are learned instead.`;
  }
  const { truth } = stages[0];
  const names = truth.length === 3 ? ["x", "v", "a"] : ["x", "y", "v", "heading", "a", "steering"];
  const now = () => stageNow(run, stages);
  const every = Math.ceil(stages.length / MOST_MARKED_STAGES);
  const series = names.flatMap((label, i) => {
    const [colour, marker] = WEIGHT_STYLES.get(label);
    const share = (i + 1) / (names.length + 1); // each weight's marks stand beside the others'
    const marked = stages.filter((stage) => stage.index % every === Math.floor(share * every));
    const at = (stage) => (stage.first + stage.steps * ((share * every) % 1)) * run.dt;
    const held = (stage) => heldOver(run, stage, stage.learned[i]);
    const intervals = marked.filter((stage) => stage.interval).map((stage) => [at(stage), ...stage.interval[i]]);
    const readout = () => `${fixed(now().learned[i], 3)} (${fixed(truth[i], 3)})`;
    return [
      { draw: "whiskers", colour, points: intervals },
      { colour, points: stages.flatMap(held) },
      { draw: "markers", label, colour, marker, readout, points: marked.map((stage) => [at(stage), stage.learned[i]]) },
    ];
  });
  const levels = names.map((name, i) => ({ value: truth[i], colour: WEIGHT_STYLES.get(name)[0], dash: "5 3" }));
  const key = { label: "truth, in brackets", colour: colours.muted, dash: "5 3", width: 1.2, points: [] };
  const error = { label: "error", draw: "markers", points: [], readout: () => fixed(now().weightError, 3) };
  // A stage without a remark keeps its line, so that the page stands still as it plays.
  const remark = now().note ? `Stage ${now().index + 1}: ${now().note}.` : "\u00a0";
  return { series: [...series, key, error], levels, note: stages.some((stage) => stage.note) && remark };
}

function predictionChart(run, stages) {
  const band = stepwise(run, stages, "band", 100, "cm");
  return {
    series: [
      { label: "error", colour: colours["hv-line"], ...stepwise(run, stages, "error", 100, "cm") },
      {
        label: "95% band",
        draw: "band",
        colour: colours.hv,
        points: band.points.map((point) => point && [point[0], -point[1], point[1]]),
        readout: () => `\u00b1${band.readout()}`,
      },
    ],
    levels: [{ value: 0, colour: colours.marking, dash: null }],
  };
}

function viewsChart(run, stages, human) {
  if (stages.every((stage) => !stage.misbelief.length)) return `${human.id} does not drive by a game.`;
  return {
    series: [
      { label: "its belief, from what happens", colour: colours["hv-line"], dash: "6 3", ...stepwise(run, stages, "misbelief", 1, "m") },
      { label: "the CAVs' model, from its belief", colour: colours.cav, ...stepwise(run, stages, "mismodel", 1, "m") },
    ],
    levels: [{ value: 0, colour: "none" }],
  };
}

const HUMAN_PANELS = [
  {
    title: "What was learned, against the prior",
    about: () => `Of ${state.human}, by stage. A 95% interval as tall as the prior's has learned nothing.`,
    unit: "prior deviations",
    chart: ofHuman(posteriorChart),
  },
  {
    title: "Learned weights against the truth",
    about: () => `Of ${state.human}, by stage, with 95% intervals where known.`,
    unit: "weight",
    log: true,
    byStage: true,
    chart: ofHuman(weightsChart),
  },
  {
    title: "Prediction and its band",
    about: () => `Predicted minus driven x of ${state.human}, anew each stage.`,
    unit: "cm",
    leastSpan: 2,
    chart: ofHuman(predictionChart),
  },
  {
    title: "Lane intent",
    about: () => `Whether ${state.human} keeps its lane or moves over, as inferred from its positions.`,
    unit: "%",
    chart: ofHuman(intentChart),
  },
  {
    title: "How far the three views differ",
    about: () => `The largest gap in position, in the game of ${state.human}.`,
    unit: "m",
    leastSpan: 0.05,
    chart: ofHuman(viewsChart),
  },
];
