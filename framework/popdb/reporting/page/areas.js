// A set: the table of its areas, their small multiples, and a page for each.

const MOST_MULTIPLES = 250;
const tableBody = byId("area-table").tBodies[0];
const headings = [...byId("area-table").tHead.rows[0].cells];
const areaNamed = new Map(areas.map((area) => [area.name, area]));
const pages = [
  { title: document.title, summary: byId("summary"), behind: byId("behind") },
  ...[...document.querySelectorAll("template.area")].map(({ content, dataset }) => (
    { title: dataset.title, summary: content.querySelector("#summary"), behind: content.querySelector("#behind") })),
];
// The last area is a member, and every area has what a member has.
const shared = areas.at(-1).measures;

function sortBy(column) {
  const wasDescending = headings[column].getAttribute("aria-sort") === "descending";
  const descending = headings[column].hasAttribute("aria-sort") ? !wasDescending : column > 0;
  for (const heading of headings) heading.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
  const sign = descending ? -1 : 1;
  const value = (row) => Number(row.cells[column]?.dataset.value);
  // The total stays first, then the sums, and what has no figure comes last.
  const rank = (row) => (row.dataset.area === areas[0].name ? 0 : row.className === "main" ? 1 : 2);
  const order = column === 0
    ? (a, b) => sign * a.cells[0].textContent.localeCompare(b.cells[0].textContent, undefined, { numeric: true })
    : (a, b) => Number.isNaN(value(a)) - Number.isNaN(value(b)) || sign * (value(a) - value(b)) || 0;
  tableBody.append(...[...tableBody.rows].sort((a, b) => rank(a) - rank(b) || order(a, b)));
  drawMultiples();
}

function filterRows() {
  const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const wanted = plain(byId("find").value), rows = [...tableBody.rows];
  for (const row of rows) row.hidden = !plain(row.cells[0].textContent).includes(wanted);
  byId("found").textContent = wanted ? `${rows.filter((row) => !row.hidden).length} of ${rows.length}` : "";
  drawMultiples();
}

function drawMultiples() {
  if (byId("areas").hidden) return;
  const { title } = shared[byId("multiples-variable").value];
  const names = new Set([...tableBody.rows].filter((row) => !row.hidden).map((row) => row.dataset.area));
  const having = [...names].map((name) => ({ name, measure: areaNamed.get(name).measures.find((each) => each.title === title) }))
    .filter(({ measure }) => measure);
  const shown = having.slice(0, MOST_MULTIPLES), holders = shown.map(() => make("div"));
  byId("multiples").replaceChildren(...shown.map(({ name, measure }, at) => make("figure", {},
    make("figcaption", {}, make("a", { href: `#area=${encodeURIComponent(name)}` }, name), " ", make("span", { class: "quiet" }, measure.unit)),
    holders[at])));
  shown.forEach(({ name, measure }, at) => drawSmallFan(holders[at], measure, `${title}: ${name}`));
  legend(byId("multiples-legend"), [["Observed", INK], ["Middle forecast", COLOURS[0]], ["4 in 5 chance", COLOURS[0], 0.25]]);
  const notes = ["Each chart has its own scale."];
  if (areas[0].runs.length > 1) notes.push("It shows the area's first run.");
  if (having.length > shown.length) notes.push(`These are the table's first ${shown.length}.`);
  byId("multiples-legend").append(make("span", {}, notes.join(" ")));
}

function drawSmallFan(holder, measure, label) {
  const [run] = Object.values(measure.runs), past = measure.histories[run.history];
  const [lower, median, upper] = [LOWER_80, MEDIAN, UPPER_80].map((band) => points(run, band));
  const all = [...past, ...lower, ...upper], [from, to] = extent(all.map(([year]) => year));
  const plot = chart(holder, {
    height: 120, x: [from, Math.max(to, from + 1)], y: padded(extent(all.map(([, value]) => value))), xLabel: String, yTicks: 4, label,
  });
  plot.area(lower, upper, COLOURS[0], 0.25);
  plot.line(median, COLOURS[0], 1.6, label, { class: "median", ...(run.assumed ? DASHED : {}) });
  drawObserved(plot, past, 1.2);
}

function showPage() {
  const wanted = new URLSearchParams(location.hash.slice(1)).get("area");
  const index = Math.max(0, areas.findIndex((area) => area.name === wanted)), page = pages[index];
  const changed = areas[index] !== data;
  byId("summary").replaceWith(page.summary);
  byId("behind").replaceWith(page.behind);
  document.title = document.querySelector("h1").textContent = page.title;
  byId("way-back").hidden = index === 0;
  byId("areas").hidden = index > 0;
  showCharts(areas[index]);
  drawMultiples();
  if (wanted !== null) window.scrollTo(0, 0);
  else if (changed) byId("areas").scrollIntoView();
}

offerMeasures(byId("multiples-variable"), shared);
headings.forEach((heading, column) => heading.firstChild.addEventListener("click", () => sortBy(column)));
byId("find").addEventListener("input", filterRows);
byId("multiples-variable").addEventListener("input", drawMultiples);
window.addEventListener("resize", drawMultiples);
window.addEventListener("hashchange", showPage);
showPage();
