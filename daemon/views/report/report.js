import { drawChart } from "plots/chart.js";

for (const element of document.querySelectorAll("[data-chart]")) {
  drawChart(element, JSON.parse(element.dataset.chart), "report");
}
