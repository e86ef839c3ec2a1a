// Coverage by horizon and PIT histograms, for the combination that the reader picks.

const caseCount = (count) => `${format(count, 0)} ${count === 1 ? "case" : "cases"}`;
const allCases = ({ coverage }) => coverage.reduce((sum, row) => sum + row[3], 0);
const COVERAGE = {
  name: "within the ranges",
  columns: ["Years since the start", "Share in the 80% range", "Share in the 95% range", "Cases"],
  rows: ({ coverage }) => coverage,
  cases({ coverage }) {
    const [fewest, most] = extent(coverage.map((row) => row[3]));
    return `Each year rests on ${fewest < most ? `${format(fewest, 0)} to ` : ""}${caseCount(most)}.`;
  },
};
const PIT = {
  name: "among the futures",
  columns: ["Tenth of the futures", "Share of the outcomes", "Cases in all"],
  rows: (each) => each.pit.map((share, bin) => [bin + 1, share, allCases(each)]),
  cases: (each) => `It rests on ${caseCount(allCases(each))}.`,
};

for (const section of document.querySelectorAll(".backtest")) {
  const combinations = JSON.parse(section.querySelector("script").textContent);
  const choice = section.querySelector("select");
  choice.append(...combinations.map(([label], index) => make("option", { value: index }, label)));

  const panels = (selector, measures, table, paint) => {
    const holders = measures.map(() => make("div"));
    section.querySelector(selector).replaceChildren(
      ...measures.map((each, at) => make("figure", {}, make("figcaption", {}, each.measure), holders[at],
        make("p", { class: "quiet cases" }, table.cases(each)),
        downloadButton(`${each.measure} ${table.name}`, () => [
          ["Models", "Measure", ...table.columns], ...table.rows(each).map((row) => [combinations[choice.value][0], each.measure, ...row])]))));
    measures.forEach((each, at) => paint(holders[at], each));
  };
  const dashes = { "stroke-dasharray": "4 4" };
  const drawBacktest = () => {
    const measures = combinations[choice.value]?.[1] ?? [];
    panels(".coverage", measures, COVERAGE, (holder, { measure, coverage }) => {
      const last = Math.max(1, coverage.at(-1)[0]);
      const plot = chart(holder, { height: 170, x: [0, last], y: [0, 100], xLabel: String, label: measure });
      for (const [column, level, colour] of [[1, 80, "#0072b2"], [2, 95, "#d55e00"]]) {
        plot.line([[0, level], [last, level]], colour, 1, `${level}%`, dashes);
        plot.line(coverage.map((row) => [row[0], 100 * row[column]]), colour, level === 80 ? 4 : 2, `In the ${level}% range`);
      }
    });
    panels(".pit", measures, PIT, (holder, { measure, pit }) => {
      const top = Math.max(25, 105 * Math.max(...pit)), width = 100 / pit.length;
      const plot = chart(holder, { height: 150, x: [0, 100], y: [0, top], xLabel: String, label: measure });
      pit.forEach((share, bin) => {
        const edges = (height) => [[bin * width + 0.5, height], [(bin + 1) * width - 0.5, height]];
        plot.area(edges(0), edges(100 * share), "#0072b2", 0.7);
      });
      plot.line([[0, width], [100, width]], "#1d2329", 1, "Honest", dashes);
    });
  };
  choice.addEventListener("input", drawBacktest);
  window.addEventListener("resize", drawBacktest);
  drawBacktest();
}
