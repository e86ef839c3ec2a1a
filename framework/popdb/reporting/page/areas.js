// A set: the table of its areas, their small multiples, and a page for each.

const MOST_MULTIPLES = 250;
const tableBody = byId("area-table").tBodies[0];
const areaNamed = new Map(areas.map((area) => [area.name, area]));
const pages = [
  { title: document.title, summary: byId("summary"), behind: byId("behind") },
  ...[...document.querySelectorAll("template.area")].map(({ content, dataset }) => (
    { title: dataset.title, summary: content.querySelector("#summary"), behind: content.querySelector("#behind") })),
];
// The last area is a member, and every area has what a member has.
const shared = areas.at(-1).measures;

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
  byId("multiples-download").replaceChildren(downloadButton(`${title} by area`, () => [["Area", ...SERIES_COLUMNS],
    ...having.flatMap(({ name, measure }) => {
      const [[index, run]] = Object.entries(measure.runs);
      return seriesRows(measure, [{ ...run, label: areaNamed.get(name).runs[index].label }]).map((row) => [name, ...row]);
    })]));
  const notes = ["Each chart has its own scale."];
  if (areas[0].runs.length > 1) notes.push("It shows the area's first run.");
  if (having.length > shown.length) notes.push(`These are the table's first ${shown.length}.`);
  byId("multiples-legend").append(make("span", {}, notes.join(" ")));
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
// The total stays first, and then the sums.
const rank = (row) => (row.dataset.area === areas[0].name ? 0 : row.className === "main" ? 1 : 2);
makeSortable(byId("area-table"), { rank, then: drawMultiples });
byId("find").addEventListener("input", () => {
  byId("found").textContent = filterRows(byId("area-table"), byId("find").value);
  drawMultiples();
});
byId("multiples-variable").addEventListener("input", drawMultiples);
window.addEventListener("resize", drawMultiples);
window.addEventListener("hashchange", showPage);
showPage();
