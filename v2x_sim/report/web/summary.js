// The head of the page.

const MOST_DIFFERENCES = 200;

function verdictsOf(run) {
  return run.verdicts.map(([holds, text]) =>
    html("span", { class: holds ? "verdict" : "verdict failed" }, `${holds ? "\u2713" : "\u2715"} ${text}`),
  );
}

function remarksOf(run) {
  return run.remarks.map((text) => html("p", { class: "remark" }, run.tag(), text));
}

function summaryOfOne(run) {
  const figure = ([label, text]) => html("div", {}, html("dt", {}, label), html("dd", {}, text));
  return [
    html("div", { class: "heading" },
      html("h1", {}, page.title),
      verdictsOf(run),
      html("span", { class: "spacer" }),
      html("span", { class: "muted" }, run.description)),
    ...remarksOf(run),
    html("dl", { class: "figures" }, run.figures.map(figure)),
  ];
}

function summaryOfTwo() {
  const rows = runs.map((run) => [
    html("span", { title: run.description }, run.tag(), shortened(run.label, 40)),
    verdictsOf(run),
    ...run.figures.map(([, text]) => html("b", {}, text)),
  ]);
  const { differences } = page;
  const named = differences.slice(0, 3).map(([key, one, two]) => `${key}: ${one} \u2192 ${two}`);
  const rest = differences.length > 3 ? `; and ${differences.length - 3} more` : "";
  const inFull = table(["Key", "A", "B"], differences.slice(0, MOST_DIFFERENCES));
  return [
    html("h1", {}, page.title),
    html("div", { class: "scroll" }, table(["Run", "Outcome", ...runs[0].figures.map(([label]) => label)], rows)),
    ...runs.flatMap(remarksOf),
    html("details", { class: "muted" },
      html("summary", {}, differences.length ? `From A to B, ${named.join("; ")}${rest}` : "The scenarios are the same"),
      runs.map((run) => html("p", {}, `${run.letter}: ${run.description}`)),
      differences.length > 0 && inFull),
  ];
}

function mountSummary() {
  byId("summary").append(...(runs.length > 1 ? summaryOfTwo() : summaryOfOne(runs[0])));
  byId("version").textContent = `v2x-sim ${runs[0].version}`;
  for (const run of runs.filter((one) => one.ahead.stride > 1)) {
    const text = `To keep this page small, plans, predictions and beliefs are drawn through one step in ${run.ahead.stride}. What was driven, and every chart, has every step.`;
    byId("road-legend").after(html("p", { class: "note" }, run.tag(), text));
  }
}
