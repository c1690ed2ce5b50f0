// Putting the page together.

const main = document.querySelector("main");
byId("waiting").remove();
main.hidden = false;
follow(state.follow);
if (state.human === null || !played) state.view = "happens";

mountSummary();
if (runs[0].traffic) mountTraffic();
mountSwitches();
mountRoads();
mountEvents();
mountCharts([
  ...(state.human === null || !played ? [] : [["Learning the human", HUMAN_PANELS]]),
  ["Driving", DRIVING_PANELS],
  ...(played ? [["Solving the games", SOLVER_PANELS]] : []),
  ...(networkPanels().length ? [["The network", networkPanels()]] : []),
]);
mountMessages();
mountClock();
mountKeys();
new ResizeObserver(() => requestAnimationFrame(() => change({ width: main.clientWidth }))).observe(main);
