import { drawChart } from "plots/chart.js";
import { drawChromatogram } from "plots/chromatogram.js";
import { drawMap } from "plots/map.js";
import { MINUTES } from "plots/plot.js";

const run = JSON.parse(document.getElementById("run").textContent);
const map = document.getElementById("map");

if (run) drawChromatogram(document.getElementById("chromatogram"), run, { xAxis: MINUTES });
if (map) drawMap(map, run, MINUTES);
for (const element of document.querySelectorAll("[data-chart]")) {
  drawChart(element, JSON.parse(element.dataset.chart), "report");
}
