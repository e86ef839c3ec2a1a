// Births, deaths and net migration of the main run in one chart, and the table in which they add up.

const COMPONENTS = [["births", "#007f5c"], ["deaths", "#6a3d9a"], ["net_migration", "#c25400"]];

function drawChange() {
  const index = mainRun(), { label } = data.runs[index];
  const parts = COMPONENTS.map(([variable, colour]) => (
    { colour, measure: data.measures.find((each) => each.variable === variable && index in each.runs) }));
  byId("change").hidden = parts.some(({ measure }) => !measure);
  if (byId("change").hidden) return;
  // All three in the units of the largest.
  const scale = parts.map(({ measure }) => measure).sort((a, b) => a.factor - b.factor)[0];
  const lines = parts.map(({ colour, measure }) => {
    const run = measure.runs[index], rescaled = (value) => (value * scale.factor) / measure.factor;
    return {
      ...run, colour, label: measure.title,
      bands: run.bands.map((band) => band.map(rescaled)),
      past: measure.histories[run.history].map(([year, value]) => [year, rescaled(value)]),
    };
  });
  const title = `People a year${scale.factor < 1 ? `, in ${scale.unit}` : ""}${data.runs.length > 1 ? ` — ${label}` : ""}`;
  byId("change-title").textContent = title;
  drawChangeChart(lines, `Births, deaths and net migration. ${title}`, scale.decimals);
  byId("change-note").textContent = [
    ...lines.filter(assumptions).map((line) => `${line.label} has an assumption: ${assumptions(line)}.`),
    lines[0].restsOn ? `Births and deaths rest on the assumed ${lines[0].restsOn}.` : "",
  ].join(" ");
  byId("change-download").replaceChildren(downloadButton(fileName("births, deaths and migration"), () => (
    [SERIES_COLUMNS, ...parts.flatMap(({ measure }) => seriesRows(measure, [{ ...measure.runs[index], label }]))])));
  drawChangeTable(data.changes?.[index], lines.some(varies));
}

function drawChangeChart(lines, label, decimals) {
  const holder = byId("change-chart"), start = lines[0].years[0];
  const all = lines.flatMap((line) => [...line.past, ...points(line, LOWER_80), ...points(line, UPPER_80)]);
  const [from, to] = extent(all.map(([year]) => year)), y = padded(extent([0, ...all.map(([, value]) => value)]));
  const x = from < to ? [from, to] : [from - 1, to + 1];
  const plot = chart(holder, { height: Math.min(380, 170 + holder.clientWidth / 3), x, y, xLabel: String, label });
  plot.line(x.map((year) => [year, 0]), GREY, 1, "");
  if (from < start) {
    plot.line(y.map((value) => [start, value]), GREY, 1, "", { "stroke-dasharray": "2 3" });
    if (plot.x(start) - plot.x(from) > 70) plot.text(plot.x(start) - 6, 20, "end", "Observed");
    if (plot.x(to) - plot.x(start) > 70) plot.text(plot.x(start) + 6, 20, "start", "Future");
  }
  for (const line of lines) plot.area(points(line, LOWER_80), points(line, UPPER_80), line.colour, 0.14);
  for (const line of lines) {
    drawObserved(plot, line.past, 1.4, line.colour);
    plot.line(points(line, MEDIAN), line.colour, 2.5, named(line), { class: "median", ...(line.assumed ? DASHED : {}) });
  }
  // Named on the chart too, for print and for readers who cannot tell the colours apart.
  let floor = Infinity;
  for (const line of [...lines].sort((a, b) => a.bands[MEDIAN].at(-1) - b.bands[MEDIAN].at(-1))) {
    floor = Math.min(floor - 14, plot.y(line.bands[MEDIAN].at(-1)) - 7);
    plot.svg.append(make("text",
      { x: plot.x(to), y: Math.max(floor, 10), "text-anchor": "end", class: "name", style: `fill:${line.colour}` }, line.label));
  }
  legend(byId("change-legend"), [
    ...lines.map((line) => [named(line), line.colour]),
    ...(lines.some(varies) ? [["4 in 5 chance, around the middle forecast", INK, 0.14]] : []),
  ]);
  readOutYears(holder, byId("change-readout"), plot, [from, to], (year) => lines.map((line) => {
    const seen = line.past.find(([when]) => when === year);
    const figure = line.years.includes(year) ? interval(line, year, decimals).join("") : seen && format(seen[1], decimals);
    return figure && `${line.label.toLowerCase()} ${figure}`;
  }).filter(Boolean).join(", "));
}

function drawChangeTable(table, uncertain) {
  byId("change-sums").hidden = !table;
  if (!table) return;
  const [divisor, unit] = table.step >= 1e5 ? [1e6, "Millions"] : table.step >= 100 ? [1e3, "Thousands"] : [1, "People"];
  const decimals = table.step < divisor ? 1 : 0;
  byId("change-sums-note").textContent = (uncertain ? "These are averages of the simulated futures, since middle forecasts do not add up. " : "")
    + "Each column runs from 1 January to 1 January, and is rounded so that it adds up.";
  byId("change-table").replaceChildren(
    make("tr", {}, ...[unit, ...table.periods].map((text) => make("th", { scope: "col" }, text))),
    ...table.rows.map(([name, ...values], at) => make("tr", at === 0 || at === table.rows.length - 1 ? { class: "main" } : {},
      make("td", {}, name), ...values.map((value) => make("td", {}, format(value / divisor, decimals))))));
}
