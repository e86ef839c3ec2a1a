// The reader's choices, and the charts and table that follow them.

const areas = JSON.parse(document.getElementById("data").textContent);
let data, boxes; // of the area that is shown
const byId = (id) => document.getElementById(id);
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#8c6d31"];
const INK = "#1d2329", GREY = "#a0a7ad";
const [LOWER_95, LOWER_80, MEDIAN, UPPER_80, UPPER_95] = [0, 1, 2, 3, 4];

const mainRun = () => Number(byId("lead").value);

// The main run first. Past the palette, the others are all grey.
function shownRuns() {
  const shown = [mainRun(), ...data.runs.keys()].filter(
    (run, at) => at === 0 || (run !== mainRun() && boxes[run].checked));
  return shown.map((run, at) => (
    { run, label: data.runs[run].label, colour: at === 0 || shown.length <= COLOURS.length ? COLOURS[at] : GREY }));
}

const DASHED = { "stroke-dasharray": "7 4" };
const points = (run, band) => run.years.map((year, at) => [year, run.bands[band][at]]);
const named = (run) => run.label + (run.assumed ? " (assumed)" : "");
const restsOn = (run) => (run.restsOn ? `It rests on the assumed ${run.restsOn}.` : "");

function interval(series, year, decimals) {
  const at = series.years.indexOf(year);
  if (at < 0) return ["–", ""];
  const [low, middle, high] = [LOWER_80, MEDIAN, UPPER_80].map((band) => format(series.bands[band][at], decimals));
  return [middle, low === high ? "" : ` (${low} to ${high})`];
}

// The line breaks where years are missing.
function drawObserved(plot, past, thickness) {
  const starts = [...past.keys()].filter((at) => at === 0 || past[at][0] > past[at - 1][0] + 1);
  starts.forEach((at, i) => plot.line(past.slice(at, starts[i + 1]), INK, thickness, "Observed", { class: "observed" }));
}

function drawFan() {
  const measure = data.measures[byId("variable").value];
  const runs = shownRuns().filter(({ run }) => run in measure.runs).map((each) => ({ ...each, ...measure.runs[each.run] }));
  byId("fan-title").textContent = measure.title + (measure.unit ? ` (${measure.unit})` : "");
  byId("fan-readout").textContent = "";
  if (!runs.length) {
    for (const id of ["fan-legend", "fan-note", "comparison-title", "comparison"]) byId(id).replaceChildren();
    byId("fan").replaceChildren(make("p", {}, "None of the chosen runs has this variable."));
    return;
  }
  const [first] = runs;
  if (first.assumed) byId("fan-title").append(" ", make("mark", {}, "Assumption"));
  const pasts = [...new Set(runs.map((run) => run.history))].map((at) => measure.histories[at]);
  const all = [...pasts.flat(), ...points(first, LOWER_95), ...points(first, UPPER_95), ...runs.flatMap((run) => points(run, MEDIAN))];
  const [from, to] = extent(all.map(([year]) => year));
  const plot = chart(byId("fan"), {
    height: Math.min(400, 160 + byId("fan").clientWidth / 3),
    x: from < to ? [from, to] : [from - 1, to + 1],
    y: padded(extent(all.map(([, value]) => value))),
    xLabel: String,
    label: byId("fan-title").textContent,
  });
  plot.area(points(first, LOWER_95), points(first, UPPER_95), first.colour, 0.12);
  plot.area(points(first, LOWER_80), points(first, UPPER_80), first.colour, 0.2);
  for (const run of [...runs].reverse()) {
    plot.line(points(run, MEDIAN), run.colour, run === first ? 2.5 : run.colour === GREY ? 1 : 1.6, named(run),
      { class: "median", ...(run.assumed ? DASHED : {}) });
  }
  for (const past of pasts) drawObserved(plot, past, 1.8);
  const past = measure.histories[first.history];
  if (past.length && past.at(-1)[0] < first.years[0]) {
    plot.line([past.at(-1), points(first, MEDIAN)[0]], INK, 1, "", { "stroke-dasharray": "2 3" });
  }
  plot.svg.addEventListener("pointermove", (event) => {
    const across = event.clientX - plot.svg.getBoundingClientRect().left;
    const year = Math.round(from + ((to - from) * (across - plot.x(from))) / (plot.x(to) - plot.x(from) || 1));
    const seen = past.find(([when]) => when === year);
    const parts = seen ? [`observed ${format(seen[1], measure.decimals)}`] : [];
    if (first.years.includes(year)) parts.push(`${first.assumed ? "assumed" : "forecast"} ${interval(first, year, measure.decimals).join("")}`);
    byId("fan-readout").textContent = parts.length ? `${year}: ${parts.join(", ")}` : "";
  });
  const grey = runs.filter((run) => run.colour === GREY && run !== first);
  legend(byId("fan-legend"), [
    ...(pasts.flat().length ? [["Observed", INK]] : []),
    [data.runs.length > 1 ? named(first) : first.assumed ? "Assumed course" : "Middle forecast", first.colour],
    [first.assumed ? "4 in 5 futures" : "4 in 5 chance", first.colour, 0.32],
    [first.assumed ? "19 in 20 futures" : "19 in 20 chance", first.colour, 0.12],
    ...(grey.length ? [[`${grey.length} other runs`, GREY]] : runs.slice(1).map((run) => [named(run), run.colour])),
  ]);
  byId("fan-note").textContent = first.assumed ? `The run was given ${first.assumed}.` : restsOn(first);
  drawTable(measure, runs);
}

function drawTable(measure, runs) {
  const [first] = runs;
  const shared = data.years.filter((year) => first.years.includes(year));
  const years = shared.length ? shared : [...new Set([first.years[0], first.years.at(-1)])];
  const last = (run) => run.bands[MEDIAN][run.years.indexOf(years.at(-1))];
  const difference = (run) => {
    const gap = last(run) - last(first);
    if (run === first || Number.isNaN(gap)) return "";
    return (Number(gap.toFixed(measure.decimals)) > 0 ? "+" : "") + format(gap, measure.decimals);
  };
  const early = (year) => (year < years.at(-1) ? { class: "early" } : {});
  const versus = runs.length > 1 ? [`Against the first, ${years.at(-1)}`] : [];
  byId("comparison-title").textContent = runs.some((run) => run.assumed)
    ? "Middle values, with the range that holds 4 in 5 simulated futures:"
    : "Middle forecasts, with the range that has a 4 in 5 chance:";
  byId("comparison").replaceChildren(
    make("tr", {}, ...["Run", ...years, ...versus].map((name) => make("th", early(name), name))),
    ...runs.map((run) => make("tr", run === first ? { class: "main" } : {},
      make("td", {}, swatch(run.colour), named(run)),
      ...years.map((year) => {
        const [middle, range] = interval(run, year, measure.decimals);
        return make("td", early(year), middle, make("span", { class: "quiet" }, range));
      }),
      ...versus.map(() => make("td", {}, difference(run))))));
}

function drawPyramid() {
  const run = mainRun() in data.pyramids ? mainRun() : Number(Object.keys(data.pyramids)[0]);
  const byYear = data.pyramids[run], years = Object.keys(byYear), start = data.runs[run].start;
  byId("year").max = years.length - 1;
  const year = years[byId("year").value];
  const top = Object.values(byYear[year])[0][0].length - 1;
  // One scale for all years, so that moving the slider shows the change.
  const reach = 1.04 * extent(Object.values(byYear).flatMap((each) => Object.values(each).flatMap((limits) => limits[2])))[1] || 1;
  const title = `People at each age on 1 January ${year}` + (data.runs.length > 1 ? `: ${data.runs[run].label}` : "");
  byId("year-shown").textContent = year;
  byId("pyramid-title").textContent = title;
  const plot = chart(byId("pyramid"), {
    height: 440, x: [-reach, reach], y: [0, top + 1], label: title,
    xLabel: (v) => Math.abs(v).toLocaleString("en", { notation: "compact" }),
  });
  for (const [sex, side, name] of [["male", -1, "Men"], ["female", 1, "Women"]]) {
    if (!(sex in byYear[year])) continue;
    const steps = (counts) => counts.flatMap((count, age) => [[side * count, age], [side * count, age + 1]]);
    const [lower, median, upper] = byYear[year][sex].map(steps);
    plot.area([[0, 0], [0, top + 1]], median, "#8fa3b3", 0.2);
    plot.area(lower, upper, COLOURS[0], 0.3);
    plot.line(steps(byYear[start][sex][1]), INK, 0.8, `${name} in ${start}`);
    plot.line(median, COLOURS[0], 1.6, `${name} in ${year}`, { class: "median" });
    plot.text(plot.x(side * reach * 0.85), plot.y(top * 0.95), "middle", name);
  }
  plot.line([[0, 0], [0, top + 1]], "#fff", 1.5, "");
  legend(byId("pyramid-legend"), [["Middle forecast", COLOURS[0]], ["4 in 5 chance", COLOURS[0], 0.3], [`Population of ${start}`, INK]]);
  byId("pyramid-legend").append(make("span", {}, `The top row is everyone aged ${top} and over.`));
  byId("pyramid-note").textContent = restsOn(data.runs[run]);
}

function draw() {
  byId("chosen").textContent = `${shownRuns().length} of ${data.runs.length}`;
  drawFan();
  if (byId("ages")?.hidden === false) drawPyramid();
}

function offerMeasures(select, measures) {
  const families = new Map();
  measures.forEach((measure, index) => {
    if (!families.has(measure.family)) families.set(measure.family, make("optgroup", { label: measure.family }));
    families.get(measure.family).append(make("option", { value: index }, measure.title));
  });
  select.replaceChildren(...families.values());
}

// The variable stays the reader's choice, if this area has it.
function showCharts(area) {
  const chosen = data?.measures[byId("variable").value].title;
  data = area;
  boxes = data.runs.map(() => make("input", { type: "checkbox", checked: "" }));
  offerMeasures(byId("variable"), data.measures);
  const same = data.measures.findIndex((measure) => measure.title === chosen);
  if (same >= 0) byId("variable").value = same;
  byId("lead").replaceChildren(...data.runs.map((run, index) => make("option", { value: index }, run.label)));
  byId("runs").replaceChildren(...data.runs.map((run, index) => make("label", {}, boxes[index], " ", run.label)));
  byId("lead-choice").hidden = byId("choice").hidden = data.runs.length === 1;
  if (byId("ages")) {
    byId("ages").hidden = !Object.keys(data.pyramids).length;
    Object.assign(byId("year"), { max: 9999, value: 9999 });
  }
  draw();
}

for (const [id, checked] of [["all", true], ["none", false]]) {
  byId(id).addEventListener("click", () => {
    for (const box of boxes) box.checked = checked;
    draw();
  });
}
document.addEventListener("input", draw);
window.addEventListener("resize", draw);
showCharts(areas[0]);
