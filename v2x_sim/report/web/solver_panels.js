// How the games of the present stage were solved, and how long each stage took.

const PHASE_COLOURS = new Map([["learn", "#0b3954"], ["predict", "#2f8fc7"], ["plan", "#a9d3ee"]]);

/** For each phase, the followed vehicle's game: a failed one first, then the chosen human's. */
function gamesShown(run) {
  const [me, human] = [run.vehicle(state.follow), run.human(state.human)];
  const mine = run.stageAt(state.time).games.filter((game) => game.history.length && game.players.includes(me.place));
  const rank = (game) => 2 * !game.converged + game.name.endsWith(`:${human?.id}`);
  return [...PHASE_COLOURS.keys()].flatMap((phase) =>
    mine.filter((game) => game.name.split(":")[0] === phase).sort((a, b) => rank(b) - rank(a)).slice(0, 1));
}

/** Lay the games side by side. `marks` gets a function from a column of the history to points. */
const byRound = (marks) => (run) => {
  const games = gamesShown(run);
  if (!games.length) return `${run.vehicle(state.follow).id} played no round in this stage.`;
  const at = (i, round) => i + (round - 0.5) / games[i].history.length;
  // A round that broke off is recorded as zeros, which would pass for convergence.
  const judged = (game, row) => game.converged || row.some(Boolean);
  const column = (which) => games.flatMap((game, i) => [
    ...game.history.map((row, round) => (judged(game, row) ? [at(i, round + 1), row[which]] : null)),
    null,
  ]);
  const xTicks = games.flatMap(({ history: { length } }, i) =>
    (length <= 6 ? range(length).map((round) => round + 1) : [1, Math.round(length / 2), length])
      .map((round) => ({ value: i + clamp(at(i, round) - i, 0.08, 0.9), label: String(round) })));
  const sections = games.map((game, i) => ({
    from: i,
    to: i + 1,
    label: shortened(game.name, 15) + (game.converged ? "" : " \u2715"),
  }));
  return { xRange: [0, games.length], xLabel: "", xTicks, sections, ...marks(run, column, games) };
};

function convergenceMarks(run, column, games) {
  const [step, violation] = [colours.cav, colours["hv-line"]];
  return {
    series: [
      { label: "relative step", colour: step, marker: "disc", points: column(0) },
      { label: "violation", colour: violation, marker: "square", dash: "6 3", points: column(1) },
      { label: "their tolerances", colour: colours.muted, dash: "2 3", width: 1.2, points: [] },
    ],
    levels: [{ value: run.stepTolerance, colour: step }, { value: run.violationTolerance, colour: violation }],
    note: games.filter((game) => !game.converged).map((game) => `\u2715 ${game.name}: ${game.failure}.`).join(" "),
  };
}

function priceMarks(run, column) {
  return {
    series: [{ label: "highest price of a shared constraint", colour: colours.ink, marker: "diamond", points: column(2) }],
    levels: [{ value: 0, colour: "none" }],
  };
}

function stageTimeChart(run) {
  const middle = (stage) => (stage.first + stage.steps / 2) * run.dt;
  const readout = (value) => () => fixed(value(run.stageAt(state.time)), 1);
  const spent = (phase) => (stage) => stage.phases[phase] ?? 0;
  const parts = [...PHASE_COLOURS].map(([phase, colour]) => [phase, colour, spent(phase)]);
  const rest = (stage) => [...PHASE_COLOURS.keys()].reduce((left, phase) => left - spent(phase)(stage), stage.wall);
  const stacked = run.stages.map(() => 0);
  const width = 0.7 * run.stages.at(-1).steps * run.dt;
  const bars = [...parts, ["the rest", "#d5d9e0", rest]].map(([label, colour, value]) => {
    const points = run.stages.map((stage, i) => [middle(stage), stacked[i], (stacked[i] += value(stage))]);
    return { draw: "bars", label, colour, width, points, readout: readout(value) };
  });
  const critical = {
    draw: "markers",
    label: "critical path",
    colour: colours["hv-line"],
    marker: "diamond",
    points: run.stages.map((stage) => [middle(stage), stage.criticalPath]),
    readout: readout((stage) => stage.criticalPath),
  };
  return { series: [...bars, critical] };
}

const aboutRounds = () => `The games that ${state.follow} plays in this stage.`;
const SOLVER_PANELS = [
  {
    title: "Convergence by round",
    about: aboutRounds,
    unit: "log scale",
    log: true,
    byStage: true,
    chart: byRound(convergenceMarks),
  },
  { title: "Prices by round", about: aboutRounds, unit: "cost per m", leastSpan: 0.01, byStage: true, chart: byRound(priceMarks) },
  {
    title: "Time a stage",
    about: () => "Wall time by phase, and the derived critical path.",
    unit: "ms",
    chart: stageTimeChart,
  },
];
