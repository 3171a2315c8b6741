// The map. Its data is in Mercator metres with y down; signals and text are placed in pixels, so they keep their size.
(() => {
  const root = document.currentScript.closest(".map");
  const data = JSON.parse(root.querySelector(".map-data").textContent);
  const [svg, streets, layer, scale, select, legend] =
    ["svg", ".streets", ".signals", ".scale", "select", ".legend"].map((name) => root.querySelector(name));
  const EARTH_RADIUS_M = 6378137, MARGIN_PX = 70, SMALLEST_SPAN_M = 900, CLOSEST_PX_PER_M = 2;
  const LETTER_PX = 7, STREET_LETTER_PX = 5.5, LINE_PX = 14, LONGEST_LINE = 20, MOST_LABELLED = 40, DRAG_PX = 4;
  const GAPS_PX = [2, 25, 50, 80, 115, 150], SIDES = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const add = (parent, tag) => parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  const areApart = (box, other) => box[2] <= other[0] || box[0] >= other[2] || box[3] <= other[1] || box[1] >= other[3];
  const size = () => [svg.clientWidth, svg.clientHeight];
  const crowdAt = (signal) => signals.filter((one) => Math.hypot(one.x - signal.x, one.y - signal.y) < radius);
  let view, whole, radius;  // A view is the point at the middle, and the pixels in a metre.

  streets.setAttribute("d", data.streets);
  const streetNames = data.streetNames.map((street) => {
    const text = Object.assign(add(root.querySelector(".street-names"), "text"), { textContent: street.name });
    return { ...street, text };
  });
  const signals = data.signals.map((signal, index) => {
    const link = add(layer, "a");
    link.setAttribute("href", signal.href);
    link.classList.toggle("doubtful", Boolean(signal.doubt));
    const [title, leader, circle] = ["title", "path", "circle"].map((tag) => add(link, tag));
    leader.classList.add("leader");
    const names = inLines(signal.name).map((line) => Object.assign(add(link, "text"), { textContent: line }));
    const value = add(link, "text");
    value.style.fontWeight = 600;
    link.addEventListener("click", (event) => event.detail && openCrowd(signals[index], event));
    return { ...signal, index, link, title, leader, circle, labels: [...names, value] };
  });

  // A long name breaks before its cross street, and then between words.
  function inLines(name) {
    if (name.length <= LONGEST_LINE) return [name];
    return name.split(/ (?=(?:[&@/]|at|and) )/).flatMap((street) => street.match(/\S.{0,27}(?=\s|$)|\S{1,28}/g) ?? []);
  }

  function around(some) {
    const [width, height] = size();
    const [[west, east], [north, south]] = [0, 1].map((axis) => {
      const values = some.map((signal) => signal.at[axis]);
      return [Math.min(...values), Math.max(...values)];
    });
    const margin = some.length > MOST_LABELLED ? MARGIN_PX / 3 : MARGIN_PX;  // Labels need room.
    const fit = (pixels, metres) => Math.max(pixels - 2 * margin, margin) / Math.max(metres, SMALLEST_SPAN_M);
    return { x: (west + east) / 2, y: (north + south) / 2, k: Math.min(fit(width, east - west), fit(height, south - north)) };
  }

  // A click on a signal that hides others zooms in on them, for as long as that parts them further.
  function openCrowd(clicked, event) {
    const crowd = crowdAt(clicked);
    const closer = around(crowd);
    if (crowd.length > 1 && closer.k > 1.5 * view.k) {
      event.preventDefault();
      show(closer);
    }
  }

  function show(next) {
    view = next;
    const [width, height] = size();
    root.classList.toggle("zoomed", view.k > whole.k);
    const [left, top] = [width / 2 - view.x * view.k, height / 2 - view.y * view.k];
    streets.setAttribute("transform", `translate(${left} ${top}) scale(${view.k})`);
    streets.style.strokeWidth = clamp(20 * view.k, 1, 6);
    signals.forEach((one) => ([one.x, one.y] = [left + one.at[0] * view.k, top + one.at[1] * view.k]));
    const seen = signals.filter((one) => one.x > 0 && one.x < width && one.y > 0 && one.y < height);
    radius = clamp(Math.sqrt((width * height) / (seen.length + 1)) / 5, 3, 11);
    for (const one of signals) {
      one.link.setAttribute("transform", `translate(${one.x} ${one.y})`);
      one.circle.setAttribute("r", radius);
      one.labels.forEach((label) => (label.style.display = "none"));
      one.leader.removeAttribute("d");
    }
    nameStreets(left, top, seen.length <= MOST_LABELLED ? label(seen, width, height) : []);
    drawScale(height);
  }

  // As near as it can be without covering another signal or label. A line leads to one that is farther off.
  function label(seen, width, height) {
    const taken = seen.map((one) => [one.x - radius, one.y - radius, one.x + radius, one.y + radius]);
    taken.push([width - 55, 0, width, 110], [0, 0, 45, 28], [0, height - 36, 125, height]);  // The buttons, north and scale.
    const isFree = (box) => box[1] > 0 && box[3] < height && taken.every((other) => areApart(box, other));
    for (const one of seen.sort((a, b) => a.x - b.x)) {
      const crowd = crowdAt(one);
      if (crowd.some((other) => other.depth > one.depth)) continue;  // It is hidden.
      one.labels.at(-1).textContent = one.text + (crowd.length > 1 ? `, and ${crowd.length - 1} more here` : "");
      const half = (LETTER_PX * Math.max(...one.labels.map((text) => text.textContent.length))) / 2;
      const tall = (LINE_PX * one.labels.length + 2) / 2;
      const boxes = GAPS_PX.flatMap((gap) => SIDES.map(([right, down]) => {
        const x = clamp(one.x + right * (radius + gap + half), half + 6, width - half - 6);
        const y = one.y + down * (radius + gap + tall);
        return [x - half, y - tall, x + half, y + tall];
      }));
      const box = boxes.find(isFree);
      if (!box) continue;
      taken.push(box);
      const nearest = [clamp(one.x, box[0], box[2]) - one.x, clamp(one.y, box[1], box[3]) - one.y];
      if (Math.hypot(...nearest) > radius + GAPS_PX[0] + 1) one.leader.setAttribute("d", `M0 0L${nearest.join(" ")}`);
      one.labels.forEach((text, line) => {
        text.setAttribute("x", box[0] + half - one.x);
        text.setAttribute("y", box[1] - one.y + 12 + LINE_PX * line);
        text.style.display = "";
      });
    }
    return taken;
  }

  // Along the street, where the name fits between two signals and covers no label.
  function nameStreets(left, top, taken) {
    for (const { name, ends: [[x0, y0], [x1, y1]], text } of streetNames) {
      const [x, y, angle] = [left + ((x0 + x1) / 2) * view.k, top + ((y0 + y1) / 2) * view.k, Math.atan2(y1 - y0, x1 - x0)];
      const half = (STREET_LETTER_PX * name.length) / 2;
      const [wide, tall] = [Math.cos, Math.sin].map((part) => Math.abs(half * part(angle)) + LINE_PX / 2);
      const box = [x - wide, y - tall, x + wide, y + tall];
      const fits = Math.hypot(x1 - x0, y1 - y0) * view.k > 2 * (half + radius) && taken.every((other) => areApart(box, other));
      if (fits) taken.push(box);
      text.style.display = fits ? "" : "none";
      text.setAttribute("transform", `translate(${x} ${y}) rotate(${(angle * 180) / Math.PI})`);
    }
  }

  function drawScale(height) {
    const groundPerPx = 1 / view.k / Math.cosh((data.originNorthM - view.y) / EARTH_RADIUS_M);
    const power = 10 ** Math.floor(Math.log10(110 * groundPerPx));
    const metres = power * [5, 2, 1].find((factor) => power * factor <= 110 * groundPerPx);
    scale.setAttribute("transform", `translate(0 ${height - 12})`);
    scale.firstChild.setAttribute("d", `M12 -5v5h${metres / groundPerPx}v-5`);
    scale.lastChild.textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
  }

  function colour() {
    const measure = data.measures[select.selectedIndex];
    const darkness = (one) => measure.darkness[one.index];
    for (const [depth, one] of [...signals].reverse().sort((a, b) => darkness(a) - darkness(b)).entries()) {
      one.circle.setAttribute("fill", measure.colours[darkness(one)] ?? "#fff");
      Object.assign(one, { depth, text: measure.texts[one.index] });
      one.title.textContent = `${one.name}: ${one.text}${one.doubt && ` (${one.doubt})`}`;
      layer.append(one.link);  // The worst lie on top.
    }
    const keys = [...measure.legend];
    keys[keys.length - 1] = [keys.at(-1)[0], `${keys.at(-1)[1]} ${measure.unit}`];
    if (measure.darkness.includes(-1)) keys.push(["#fff", "No value"]);
    if (signals.some((one) => one.doubt)) keys.push(["none", "Incomplete or suspect"]);
    legend.replaceChildren();
    for (const [fill, text] of keys) {
      const entry = add(legend, "span"), key = add(entry, "i");
      key.className = `key dot${fill === "none" ? " doubtful" : ""}`;
      key.style.background = fill;
      entry.append(` ${text}`);
    }
  }

  function zoom(factor, event) {
    const box = svg.getBoundingClientRect();
    const [dx, dy] = event ? [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2] : [0, 0];
    const k = clamp(view.k * factor, whole.k / 2, CLOSEST_PX_PER_M);
    show({ x: view.x + dx / view.k - dx / k, y: view.y + dy / view.k - dy / k, k });
  }

  const [zoomIn, zoomOut, showAll] = root.querySelectorAll(".zoom button");
  zoomIn.onclick = () => zoom(2);
  zoomOut.onclick = () => zoom(0.5);
  showAll.onclick = () => show(whole);
  svg.ondblclick = (event) => zoom(2, event);
  svg.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;  // The bare wheel scrolls the page.
    event.preventDefault();
    zoom(2 ** clamp(-event.deltaY / 100, -1, 1), event);
  }, { passive: false });
  let grabbed;
  svg.onpointerdown = (event) => (grabbed = { view, x: event.clientX, y: event.clientY });
  svg.ondragstart = () => false;
  svg.onpointermove = (event) => {
    if (!event.buttons) grabbed = null;
    if (!grabbed) return;
    const [dx, dy] = [event.clientX - grabbed.x, event.clientY - grabbed.y];
    if (Math.hypot(dx, dy) < DRAG_PX) return;
    svg.setPointerCapture(event.pointerId);  // So that a drag which began on a signal does not follow its link.
    show({ ...view, x: grabbed.view.x - dx / view.k, y: grabbed.view.y - dy / view.k });
  };
  select.onchange = () => (colour(), show(view));

  function refit() {
    const isWhole = view === whole;
    whole = around(signals);
    show(isWhole ? whole : view);
  }
  colour();
  refit();
  new ResizeObserver(refit).observe(svg);
  matchMedia("print").addEventListener("change", refit);
})();
