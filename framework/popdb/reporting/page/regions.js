// Regions: their tables, and a page for each at #region=NAME.

const reportTitle = document.title, pageHeading = document.querySelector("h1");
const chosenRun = () => regional.runs[byId("region-run").value];
let mostRows = 400; // A browser takes seconds to lay out thousands.
let shownRegion; // its charts' data, while its page is open
let departure; // where the reader left the main page

const regionLink = (name, run) => make("a", { href: regionAddress(name, run) }, name);

function fillTable(table, run, rows, title, withParent) {
  const sorted = table.tHead.querySelector("[aria-sort]");
  const headings = [title, ...run.columns.map(({ heading }) => heading)].map((text, column) => make("th",
    { scope: "col", ...(sorted?.cellIndex === column ? { "aria-sort": sorted.getAttribute("aria-sort") } : {}) },
    make("button", { type: "button" }, text)));
  const quiet = (text) => (text ? make("span", { class: "quiet" }, text) : "");
  const partly = new Set(run.areas.filter((area) => area.given).map((area) => area.parent));
  const mark = ({ name, given, sum }) => (given ? make("mark", { title: `It was given ${given.text}.` }, "Assumption")
    : sum && partly.has(name) ? make("mark", { title: "One of its regions has an assumption." }, "Partly assumed") : "");
  table.tHead.replaceChildren(make("tr", {}, ...headings));
  table.tBodies[0].replaceChildren(...rows.map((area) => make("tr", {},
    make("td", {}, regionLink(area.name, run), " ", mark(area), quiet(withParent && area.parent)),
    ...area.cells.map(([text, range, value]) => make("td", value === null ? {} : { "data-value": value }, text, quiet(range))))));
  sortRows(table);
}

function limitRows() {
  const rows = [...byId("region-table").tBodies[0].rows].filter((row) => !row.hidden);
  rows.forEach((row, at) => row.classList.toggle("later", at >= mostRows));
  byId("more-regions").hidden = rows.length <= mostRows;
  byId("more-regions").firstChild.textContent = `These are the first ${mostRows} of ${format(rows.length, 0)}.`;
}

function findRegions() {
  byId("region-found").textContent = filterRows(byId("region-table"), byId("region-find").value);
  limitRows();
  filterRows(byId("upper-table"), byId("region-find").value);
  byId("upper-level").hidden = !byId("upper-table").querySelector("tbody tr:not([hidden])");
}

// The numbers of the tables, and so of the map.
function regionRows(run) {
  const limits = (range) => (range ? range.slice(1, -1).replaceAll(",", "").split(/ to |(?<=\d)-/).map(Number) : [null, null]);
  const rows = run.areas.flatMap((area) => area.cells.map(([text, range, value], at) => {
    // A chance too small or too large to measure stays a bound.
    const figure = value === null ? null : /^[<>]/.test(text) ? text : Number(text.replace(/[,%]/g, ""));
    return [run.label, area.name, area.sum ? "sum of regions" : "region", area.parent ?? "",
      run.columns[at].heading + (text.endsWith("%") ? " (%)" : ""), figure, ...limits(range), area.given?.text ?? ""];
  }));
  return [["Run", "Name", "Level", "Part of", "Measure", "Middle value", "Lower 80%", "Upper 80%", "Assumption"], ...rows];
}

function showRegions() {
  const run = chosenRun();
  fillTable(byId("region-table"), run, run.areas.filter((area) => !area.sum), "Region", true);
  fillTable(byId("upper-table"), run, run.areas.filter((area) => area.sum), "Sum of regions");
  byId("regions-download").replaceChildren(downloadButton("regions", () => regionRows(run)));
  findRegions();
  if (byId("map")) drawMap(run);
}

function card(title, figure, unit, text, assumed) {
  return make("article", assumed ? { class: "assumed" } : {}, make("h3", {}, title),
    make("p", { class: "figure" }, figure, " ", make("span", {}, unit), " ", assumed ? make("mark", {}, "Assumption") : ""),
    make("p", {}, text));
}

// `given` is what the figures rest on, which makes their range no plain chance.
function levelCard(measure, given) {
  const { years, bands, assumed } = measure.runs[mainRun()];
  const [first, lower, last, upper] = [bands[MEDIAN][0], ...[LOWER_80, MEDIAN, UPPER_80].map((band) => bands[band].at(-1))];
  // The last digits of a count are noise if its range is wide.
  const step = measure.unit === "persons" && upper - lower >= 200 ? 10 ** Math.floor(Math.log10((upper - lower) / 20)) : 0;
  const text = (value) => format(step ? Math.round(value / step) * step : value, measure.decimals);
  const change = first === last ? "Unchanged from" : text(first) === text(last) ? "Much the same as" : last > first ? "Up from" : "Down from";
  const chance = text(lower) === text(upper) ? ""
    : `${given ? `Given ${given}, there` : "There"} is a 4 in 5 chance that it lies between ${text(lower)} and ${text(upper)}.`;
  return card(`${measure.title}, ${years.at(-1)}`, text(last), measure.unit === "persons" ? "" : measure.unit,
    `${change} ${format(first, measure.decimals)} in ${years[0]}. ${chance}`, assumed);
}

function drawRegionSummary(run, area, members) {
  const held = [area, ...members].filter((each) => each.given);
  byId("region-place").replaceChildren(...(area.sum
    ? [`This is an area of the upper level: the sum of ${members.length === 1 ? "its one region" : `its ${members.length} regions`} in each simulated future.`]
    : area.parent ? ["This region lies in ", regionLink(area.parent, run), "."] : []));
  if (data.runs.length > 1) byId("region-place").append(" The large figures are the middle forecasts of ", make("b", {}, run.label), ".");
  byId("region-assumed").hidden = !held.length;
  byId("region-assumed").replaceChildren(...held.map(({ name, given }) => make("p", {}, make("b", {}, "Assumed, not forecast."),
    ` ${name} was given ${given.text}.`, given.last_year < run.years.at(-1) ? " Later years are forecast from there." : "",
    " The figures say what would follow from it, and not how likely it is.")));

  const given = held.length ? "the assumption" : run.restsOn && `the assumed ${run.restsOn}`;
  const level = (variable) => levelCard(data.measures.find((measure) => measure.variable === variable), given);
  const [growth] = cellOf(run, area, "population_change"), [decline] = cellOf(run, area, "chance_of_decline");
  const sentence = `In that share of the simulated futures it has fewer people in ${run.years.at(-1)} than in ${run.start}.`;
  byId("region-cards").replaceChildren(level("population"),
    card(`Chance of decline by ${run.years.at(-1)}`, decline, "", sentence + (growth ? ` The middle change is ${growth}.` : ""),
      area.given?.variables.includes("chance_of_decline")),
    level("median_age"), level("old_age_ratio"));
}

function drawRegionPanels() {
  const index = mainRun(), inCards = ["population", "median_age", "old_age_ratio"];
  const place = ({ variable }) => (variable.startsWith("population") ? 0 : 1);
  const measures = data.measures.filter((measure) => index in measure.runs && !inCards.includes(measure.variable))
    .sort((a, b) => place(a) - place(b));
  const holders = measures.map(() => make("div"));
  byId("region-panels").replaceChildren(...measures.map((measure, at) => {
    const series = measure.runs[index], year = series.years.at(-1);
    return make("figure", {},
      make("figcaption", {}, measure.title, " ", make("span", { class: "quiet" }, measure.unit), " ", series.assumed ? make("mark", {}, "Assumption") : ""),
      holders[at], make("p", { class: "quiet" }, `${year}: ${interval(series, year, measure.decimals).join("")}`),
      downloadButton(fileName(measure.title), () => [SERIES_COLUMNS, ...seriesRows(measure, [{ ...series, label: data.runs[index].label }])]));
  }));
  measures.forEach((measure, at) => drawSmallFan(holders[at], measure, measure.title, { height: 170, index }));
  legend(byId("region-legend"), [["Observed", INK], ["Middle forecast", COLOURS[0]], ["4 in 5 chance", COLOURS[0], 0.25]]);
}

function drawAgeTable(run, area) {
  byId("region-ages").hidden = !area.ages;
  if (!area.ages) return;
  byId("age-table").replaceChildren(
    make("tr", {}, ...["Age", ...run.pyramidYears].map((text) => make("th", { scope: "col" }, text))),
    ...unpack(area.ages).map((counts, at) => make("tr", {},
      make("td", {}, run.broadAges[at]), ...counts.map((count) => make("td", {}, format(count, 0))))));
}

function drawRegion() {
  if (!shownRegion) return;
  const run = data.runs[mainRun()], area = run.named.get(data.name);
  const members = run.areas.filter((each) => area.sum && each.parent === area.name);
  drawRegionSummary(run, area, members);
  drawRegionPanels();
  drawAgeTable(run, area);
  byId("members").hidden = !area.sum;
  fillTable(byId("member-table"), run, members, "Region");
}

function openRegion(name, run) {
  if (!shownRegion) departure = { focus: document.activeElement, top: window.scrollY, row: byId("region-table").parentNode.scrollTop };
  document.querySelector("main").classList.add("on-region");
  document.title = pageHeading.textContent = `Population forecast for ${name}, to ${run.years.at(-1)}`;
  shownRegion = regionCharts(name, runsWith(name, run.dataset));
  showCharts(shownRegion);
  byId("lead").value = shownRegion.runs.indexOf(run);
  draw();
  drawRegion();
  window.scrollTo(0, 0);
  pageHeading.focus();
}

function closeRegion() {
  shownRegion = undefined;
  document.querySelector("main").classList.remove("on-region");
  if (byId("map")) sizeMap();
  // A set shows its own pages.
  if (byId("areas")) return showPage();
  document.title = pageHeading.textContent = reportTitle;
  showCharts(areas[0]);
  if (departure.focus === document.body && !departure.top) return byId("regions").scrollIntoView();
  byId("region-table").parentNode.scrollTop = departure.row;
  departure.focus.focus({ preventScroll: true });
  window.scrollTo(0, departure.top);
}

function followAddress() {
  const address = new URLSearchParams(location.hash.slice(1));
  const run = regional.runs[(address.get("run") ?? 1) - 1], name = address.get("region");
  if (run?.named.has(name)) openRegion(name, run);
  else if (shownRegion) closeRegion();
}

pageHeading.tabIndex = -1;
for (const table of document.querySelectorAll("table.regions")) makeSortable(table, { then: limitRows });
byId("more-regions").lastChild.addEventListener("click", () => {
  mostRows = Infinity;
  limitRows();
});
byId("region-run").addEventListener("input", showRegions);
byId("region-find").addEventListener("input", findRegions);
byId("lead").addEventListener("input", drawRegion);
window.addEventListener("resize", () => shownRegion && drawRegionPanels());
window.addEventListener("hashchange", followAddress);
showRegions();
followAddress();
