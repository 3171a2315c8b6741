// Each chart is followed by its figures, keyed by the choices of the <select> in its section.
const config = {
  displaylogo: false,
  responsive: true,
  // Named, so that no button shares the data online.
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const isTouched = matchMedia("(pointer: coarse)").matches;
const TALLEST_ON_PAPER_PX = 740;  // With its heading and notes, a chart then fits one page of Letter or A4.
const charts = [...document.querySelectorAll(".chart")];
const waiting = charts.map((chart) => {
  const select = chart.closest(".choice")?.querySelector("select");
  const chosen = () => {
    const figure = JSON.parse(chart.nextElementSibling.textContent)[select?.value ?? ""];
    chart.dataset.height = figure.layout.height;
    chart.style.height = `${figure.layout.height}px`;
    if (isTouched) figure.layout.dragmode = false;  // A swipe scrolls the page, until a tool is chosen.
    delete figure.layout.height;
    return figure;
  };
  const draw = () => {
    const figure = chosen();
    Plotly.react(chart, figure.data, figure.layout, config);
  };
  select?.addEventListener("change", draw);
  chosen();  // It takes its room now, so that the page does not shift later.
  return draw;
});

// One at a time, so that the top of a long report can be used at once.
const drawNext = () => waiting.length && (setTimeout(drawNext, 20), waiting.shift()());
setTimeout(drawNext);

// Paper is laid out after the charts are drawn, so they are first drawn at the width that it will have.
let closed = [];
for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    while (waiting.length) waiting.shift()();
    document.body.classList.toggle("paper", printing);
    if (printing) closed = [...document.querySelectorAll("details:not([open])")];
    closed.forEach((section) => (section.open = printing));
    for (const chart of charts) {
      const height = Math.min(chart.dataset.height, printing ? TALLEST_ON_PAPER_PX : Infinity);
      chart.style.height = `${height}px`;
      Plotly.relayout(chart, printing ? { width: chart.clientWidth, height } : { width: null, height: null });
    }
  });
}
