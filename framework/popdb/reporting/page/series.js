// A measure's series, as the charts draw, read out and export them.

const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31", "#b2182b"];
const INK = "#1d2329", GREY = "#a0a7ad";
const [LOWER_95, LOWER_80, MEDIAN, UPPER_80, UPPER_95] = [0, 1, 2, 3, 4];
const DASHED = { "stroke-dasharray": "7 4" };

const points = (run, band) => run.years.map((year, at) => [year, run.bands[band][at]]);
const named = (run) => run.label + (run.assumed ? " (assumed)" : "");
const restsOn = (run) => (run.restsOn ? `It rests on the assumed ${run.restsOn}.` : "");
const assumptions = (run) => [run.assumed, run.assumedInPart].filter(Boolean).join("; ");
const varies = (run) => run.bands[LOWER_95].some((value, at) => value !== run.bands[UPPER_95][at]);

function interval(series, year, decimals) {
  const at = series.years.indexOf(year);
  if (at < 0) return ["–", ""];
  const [low, middle, high] = [LOWER_80, MEDIAN, UPPER_80].map((band) => format(series.bands[band][at], decimals));
  return [middle, low === high ? "" : ` (${low} to ${high})`];
}

// The line breaks where years are missing.
function drawObserved(plot, past, thickness, colour = INK) {
  const starts = [...past.keys()].filter((at) => at === 0 || past[at][0] > past[at - 1][0] + 1);
  starts.forEach((at, i) => plot.line(past.slice(at, starts[i + 1]), colour, thickness, "Observed", { class: "observed" }));
}

// The pointer or the arrow keys pick a year, and `describe` gives its figures in words.
function readOutYears(holder, readout, plot, [from, to], describe) {
  const marker = make("line", { y1: 8, y2: plot.svg.getAttribute("height") - 26, stroke: GREY, class: "marker" });
  let year;
  const show = (wanted) => {
    year = Math.min(to, Math.max(from, wanted));
    for (const end of ["x1", "x2"]) marker.setAttribute(end, plot.x(year));
    plot.svg.append(marker);
    readout.textContent = `${year}: ${describe(year) || "no figure"}`;
  };
  readout.textContent = "Point at a year for its figures, or use the arrow keys on the chart.";
  holder.onpointermove = holder.onpointerdown = (event) => {
    const across = event.clientX - plot.svg.getBoundingClientRect().left;
    show(Math.round(from + ((to - from) * (across - plot.x(from))) / (plot.x(to) - plot.x(from) || 1)));
  };
  holder.onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!step || event.altKey || event.metaKey) return;
    event.preventDefault();
    show(year === undefined && Number.isFinite(step) ? to : (year ?? to) + step);
  };
}

const SERIES_COLUMNS = ["Measure", "Unit", "Run", "Year", "Status", "Middle value", "Lower 80%", "Upper 80%", "Lower 95%", "Upper 95%"];

// Of runs with a `label`. Counts are in full, and not in the chart's thousands or millions.
function seriesRows(measure, runs) {
  const [divisor, unit] = measure.factor < 1 && measure.storedUnit ? [measure.factor, measure.storedUnit] : [1, measure.unit];
  const pasts = [...new Set(runs.map((run) => run.history))];
  const status = (run) => (run.assumed ? "assumed" : run.assumedInPart ? "partly assumed"
    : run.restsOn ? `forecast, given the assumed ${run.restsOn}` : "forecast");
  return [
    ...pasts.flatMap((at) => measure.histories[at].map(([year, value]) => [
      measure.title, unit, pasts.length > 1 ? runs.find((run) => run.history === at).label : "", year, "observed",
      value / divisor, null, null, null, null])),
    ...runs.flatMap((run) => run.years.map((year, at) => [
      measure.title, unit, run.label, year, status(run),
      ...[MEDIAN, LOWER_80, UPPER_80, LOWER_95, UPPER_95].map((band) => run.bands[band][at] / divisor)])),
  ];
}
