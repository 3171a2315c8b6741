// Rows and lines are in the same order. Choosing either shows both.
(() => {
  const svg = document.querySelector(".sheet svg");
  const [rows, lines] = ["tbody tr", ".sheet .line"].map((name) => [...document.querySelectorAll(name)]);
  const CLOSE_M = 260;
  const [xs, ys] = ["x", "y"].map((axis) => rows.map((row) => Number(row.dataset[axis])));
  const [west, east, north, south] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const whole = { x: (west + east) / 2, y: (north + south) / 2, span: Math.max(east - west, south - north) + 2 * CLOSE_M };
  let view;

  function show(next) {
    view = next;
    svg.setAttribute("viewBox", `${view.x - view.span / 2} ${view.y - view.span / 2} ${view.span} ${view.span}`);
  }

  function choose(index) {
    for (const group of [rows, lines]) group.forEach((one, other) => one.classList.toggle("chosen", other === index));
    svg.append(lines[index]);  // Above the other movements of its approach.
    show({ x: xs[index], y: ys[index], span: CLOSE_M });
  }

  rows.forEach((row, index) => (row.onfocus = row.onclick = () => choose(index)));
  lines.forEach((line, index) => (line.onclick = () => rows[index].focus()));
  for (const button of document.querySelectorAll("[data-zoom]")) {
    button.onclick = () => show(button.dataset.zoom === "all" ? whole : { ...view, span: view.span * button.dataset.zoom });
  }
  show(whole);
})();
