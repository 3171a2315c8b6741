// Each chart is followed by its figures, keyed by the choices of the <select> in its section.
const config = {
  displaylogo: false,
  responsive: true,
  // Named, so that no button shares the data online.
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
const charts = [...document.querySelectorAll(".chart")];
const waiting = charts.map((chart) => {
  const select = chart.closest(".choice")?.querySelector("select");
  const chosen = () => {
    const figure = JSON.parse(chart.nextElementSibling.textContent)[select?.value ?? ""];
    chart.style.height = `${figure.layout.height}px`;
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
for (const [event, printing] of [["beforeprint", true], ["afterprint", false]]) {
  addEventListener(event, () => {
    while (waiting.length) waiting.shift()();
    document.body.classList.toggle("paper", printing);
    charts.forEach((chart) => Plotly.relayout(chart, { width: printing ? chart.clientWidth : null }));
  });
}
