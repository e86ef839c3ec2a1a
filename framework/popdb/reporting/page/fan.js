// One measure year by year: its chart, and the table of the runs.

const MOST_IN_LEGEND = 4;

function drawFan() {
  const measure = data.measures[byId("variable").value];
  const runs = shownRuns().filter(({ run }) => run in measure.runs).map((each) => ({ ...each, ...measure.runs[each.run] }));
  byId("fan-title").textContent = measure.title + (measure.unit ? ` (${measure.unit})` : "");
  byId("fan-meaning").textContent = measure.meaning ?? "";
  if (!runs.length) {
    for (const id of ["fan-legend", "fan-note", "fan-readout", "fan-download", "comparison-title", "comparison"]) byId(id).replaceChildren();
    byId("fan").replaceChildren(make("p", {}, "None of the chosen runs has this measure."));
    byId("fan").onpointermove = byId("fan").onpointerdown = byId("fan").onkeydown = null;
    return;
  }
  const [first] = runs;
  if (assumptions(first)) byId("fan-title").append(" ", make("mark", {}, first.assumed ? "Assumption" : "Partly assumed"));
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
  readOutYears(byId("fan"), byId("fan-readout"), plot, [from, to], (year) => {
    const seen = past.find(([when]) => when === year);
    const parts = seen ? [`observed ${format(seen[1], measure.decimals)}`] : [];
    if (first.years.includes(year)) parts.push(`${first.assumed ? "assumed" : "forecast"} ${interval(first, year, measure.decimals).join("")}`);
    return parts.join(", ");
  });
  const bands = [
    [first.assumed ? "4 in 5 futures" : "4 in 5 chance", first.colour, 0.32],
    [first.assumed ? "19 in 20 futures" : "19 in 20 chance", first.colour, 0.12],
  ];
  const course = first.assumed ? "Assumed course" : varies(first) ? "Middle forecast" : "Projection";
  const grey = runs.filter((run) => run.colour === GREY && run !== first);
  legend(byId("fan-legend"), [
    ...(pasts.flat().length ? [["Observed", INK]] : []),
    [data.runs.length > 1 ? named(first) : course, first.colour],
    ...(varies(first) ? bands : []),
    ...(grey.length ? [[`${grey.length} other runs`, GREY]] : runs.length > MOST_IN_LEGEND ? [] : runs.slice(1).map((run) => [named(run), run.colour])),
  ]);
  if (!grey.length && runs.length > MOST_IN_LEGEND) byId("fan-legend").append(make("span", {}, "The table names the other lines."));
  byId("fan-note").textContent = assumptions(first) ? `Assumed, not forecast: ${assumptions(first)}.` : restsOn(first);
  byId("fan-download").replaceChildren(downloadButton(fileName(measure.title), () => [SERIES_COLUMNS, ...seriesRows(measure, runs)]));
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
  const versus = runs.length > 1 ? [`Against the main run, ${years.at(-1)}`] : [];
  byId("comparison-title").textContent = !runs.some(varies) ? "" : runs.some((run) => run.assumed)
    ? "Middle values, with the range that holds 4 in 5 simulated futures:"
    : "Middle forecasts, with the range that has a 4 in 5 chance:";
  byId("comparison").replaceChildren(
    make("tr", {}, ...["Run", ...years, ...versus].map((name) => make("th", { scope: "col", ...early(name) }, name))),
    ...runs.map((run) => make("tr", run === first ? { class: "main" } : {},
      make("td", {}, swatch(run.colour), named(run)),
      ...years.map((year) => {
        const [middle, range] = interval(run, year, measure.decimals);
        return make("td", early(year), middle, make("span", { class: "quiet" }, range));
      }),
      ...versus.map(() => make("td", {}, difference(run))))));
}
