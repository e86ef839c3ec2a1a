// The regions' packed numbers, in the form that the charts of report.js take.

const regional = JSON.parse(byId("region-data").textContent);
for (const run of regional.runs) run.named = new Map(run.areas.map((area) => [area.name, area]));

function unpack([decimals, ...rows], factor = 1) {
  return rows.map((steps) => {
    let sum = 0;
    return steps.map((step) => ((sum += step) / 10 ** decimals) * factor);
  });
}

// The runs of that dataset which have the area.
const runsWith = (name, dataset) => regional.runs.filter((run) => run.dataset === dataset && run.named.has(name));

function regionCharts(name, runs) {
  const measures = new Map(), pyramids = {};
  runs.forEach((run, index) => {
    const area = run.named.get(name);
    run.variables.forEach((about, at) => {
      const { variable, title } = about;
      if (!measures.has(variable)) measures.set(variable, { ...about, family: title, runs: {}, histories: [] });
      const measure = measures.get(variable), seen = regional.pasts[run.past][name][variable];
      if (seen) {
        const [years] = unpack(seen[0]), [values] = unpack(seen[1], measure.factor);
        measure.histories[run.past] = years.map((year, i) => [year, values[i]]);
      }
      measure.histories[run.past] ??= [];
      measure.runs[index] = {
        years: run.years,
        bands: unpack(area.series[at], measure.factor),
        history: run.past,
        assumed: area.given?.variables.includes(variable) ? area.given.text : "",
        restsOn: run.restsOn,
      };
    });
    if (area.pyramid) pyramids[index] = pyramidByYear(unpack(area.pyramid), run.pyramidYears);
  });
  return { name, runs, years: regional.years, measures: [...measures.values()], pyramids };
}

function pyramidByYear([women, men, ...later], [start, ...years]) {
  const byYear = { [start]: { female: [women, women, women], male: [men, men, men] } };
  for (const year of years) byYear[year] = { female: later.splice(0, 3), male: later.splice(0, 3) };
  return byYear;
}

function regionAddress(name, run) {
  const index = regional.runs.indexOf(run);
  return `#region=${encodeURIComponent(name)}${index ? `&run=${index + 1}` : ""}`;
}

const cellOf = (run, area, variable) => area.cells[run.columns.findIndex((column) => column.variable === variable)];
