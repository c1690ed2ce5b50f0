// What the channel did: who got a plan in time, and on a real radio the load and the delivery.

/** A series with a point in the middle of each stage that has a value. */
function eachStage(run, label, colour, value, look = {}) {
  const point = (stage) => (value(stage) === null ? null : [(stage.first + stage.steps / 2) * run.dt, value(stage)]);
  const now = () => value(run.stageAt(state.time));
  return { label, colour, marker: "disc", points: run.stages.map(point), readout: () => (now() === null ? "" : fixed(now(), 2)), ...look };
}

const FROM_ZERO = [{ value: 0, colour: "none" }];
const percent = (share) => (share === null ? null : 100 * share);
const onRadio = (chart) => (run) => (run.delivery.length ? chart(run) : "This run's channel is no real radio.");
const ofRadio = (key) => (stage) => percent(stage.radio?.[key] ?? null);

const PLAN_PANELS = [
  {
    title: "Fresh plans",
    about: () => "The CAVs that got each stage's plan in time.",
    unit: "%",
    chart: (run) => ({ series: [eachStage(run, "share of CAVs", colours.cav, (stage) => percent(stage.fresh))], levels: FROM_ZERO }),
  },
  {
    title: "Age of the plans",
    about: () => "From the observation that a plan rests on to each stage's change of plans.",
    unit: "s",
    chart: (run) => ({
      series: [
        eachStage(run, "mean", colours.cav, (stage) => stage.meanAge),
        eachStage(run, "oldest", colours["hv-line"], (stage) => stage.oldestAge, { marker: "square", dash: "6 3" }),
      ],
      levels: FROM_ZERO,
    }),
  },
];

const RADIO_PANELS = [
  {
    title: "Channel busy ratio",
    needsRsu: true,
    about: () => "The time in which the busiest RSU sensed another station.",
    unit: "%",
    chart: onRadio((run) => ({ series: [eachStage(run, "busy", colours.ink, ofRadio("busy"))], levels: FROM_ZERO })),
  },
  {
    title: "Duty cycles",
    about: () => "The time in which a station sent, and what congestion control allowed.",
    unit: "%",
    chart: onRadio((run) => ({
      series: [
        eachStage(run, "busiest RSU", colours["hv-line"], ofRadio("rsuDuty"), { marker: "square" }),
        eachStage(run, "busiest CAV", colours.cav, ofRadio("cavDuty")),
        eachStage(run, "allowed", colours.muted, ofRadio("allowed"), { marker: null, dash: "2 3" }),
      ],
      levels: FROM_ZERO,
    })),
  },
  {
    title: "Delivery against distance",
    about: () => "The protocol's messages that were heard, over the whole run.",
    unit: "%",
    chart: onRadio((run) => ({
      xRange: [0, run.delivery.at(-1)[0] + 25],
      xLabel: "distance, m",
      series: [{ label: "heard", colour: colours.ink, marker: "disc", points: run.delivery.map(([far, share]) => [far, 100 * share]) }],
      levels: FROM_ZERO,
    })),
  },
];

/** The panels that these runs have something to show in. */
function networkPanels() {
  const timed = runs.some((run) => run.stages.some((stage) => stage.lead || (stage.fresh ?? 1) < 1));
  const radio = runs.some((run) => run.delivery.length);
  const plans = runs.some((run) => run.stages.some((stage) => stage.fresh !== null));
  const roadside = runs.some((run) => run.stages.some((stage) => (stage.radio?.busy ?? null) !== null));
  const radioPanels = RADIO_PANELS.filter((panel) => roadside || !panel.needsRsu);
  return [...(plans && (timed || radio) ? PLAN_PANELS : []), ...(radio ? radioPanels : [])];
}
