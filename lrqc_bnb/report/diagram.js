// The one-line diagram, on a canvas so that ten thousand buses still pan smoothly. Text from the
// case reaches the page only through fillText and textContent.
(() => {
  const source = document.getElementById("grid");
  if (!source) return;
  const {buses, lines, voltages} = JSON.parse(source.textContent);
  const frame = document.getElementById("diagram"), tip = document.getElementById("tip");
  const canvas = frame.querySelector("canvas"), pen = canvas.getContext("2d");
  const INK = "#222", GREY = "#9aa3ad", CAUSE = "#c2185b", CHOSEN = "#0072b2";
  // From this loading on: the colour, the width, and the words of the key.
  const LOADINGS = [
    [0, "#9aa7b6", 1, "under 50 %"], [50, "#44546a", 1.4, "50\u201380 %"],
    [80, "#e69f00", 2, "80\u201399.9 %"], [99.9, "#d7191c", 3, "at or over the limit"],
  ];
  const UNRATED = [0, "#d3d8de", 1, "no rating"];
  const DIRECT = [0, CHOSEN, 1.4, "DC line"];
  const RAMPS = {
    vm: [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]],
    price: [[44, 123, 182], [171, 217, 233], [255, 255, 191], [253, 174, 97], [215, 25, 28]],
  };
  // Labels have room among so many buses, and symbols and arrows at so many pixels to a branch.
  const ROOMY = 320, DETAILED = 36;
  const NEIGHBOURS = 40;  // that stay lit round a chosen item of a large network
  const view = {scale: 1, x: 0, y: 0, width: 0, height: 0};
  let colouring = "vm", chosen = null, focus = null, pending = false;

  const extent = (values) => values.reduce(
    ([lo, hi], v) => [Math.min(lo, v), Math.max(hi, v)], [Infinity, -Infinity]);
  const band = (line) => line.kind === "dc" ? DIRECT
    : line.loading === null ? UNRATED : LOADINGS.findLast((b) => line.loading >= b[0]);
  const solved = buses.some((bus) => bus.vm !== null);

  // Voltages span their limits. A few extreme prices must not flatten the colours of the others.
  // A range also says whether some value lies beyond it.
  const ranges = Object.fromEntries(Object.keys(RAMPS).map((name) => {
    const values = buses.map((bus) => bus[name]).filter((v) => v !== null).sort((p, q) => p - q);
    if (!values.length) return [name, null];
    const cut = name === "price" ? Math.floor(values.length / 100) : 0;
    const limits = name === "vm" ? voltages : [];
    const lo = limits[0] ?? values[cut], hi = limits[1] ?? values.at(-1 - cut);
    return [name, [lo, hi, values[0] < lo - 1e-4 || values.at(-1) > hi + 1e-4]];
  }));

  function colour(bus) {
    if (bus[colouring] === null) return solved ? "#fff" : GREY;
    const [lo, hi] = ranges[colouring], ramp = RAMPS[colouring];
    const at = 4 * Math.min(1, Math.max(0, hi - lo > 1e-4 * Math.abs(hi) ? (bus[colouring] - lo) / (hi - lo) : 0.5));
    const k = Math.min(3, Math.floor(at));
    return `rgb(${ramp[k].map((v, c) => Math.round(v + (at - k) * (ramp[k + 1][c] - v)))})`;
  }

  // Parallel branches lie side by side, and each bus keeps its symbols where its branches are not.
  const bundles = new Map();
  for (const bus of buses) bus.angles = [], bus.neighbours = [];
  for (const line of lines) {
    const pair = `${Math.min(line.a, line.b)} ${Math.max(line.a, line.b)}`;
    if (!bundles.has(pair)) bundles.set(pair, []);
    bundles.get(pair).push(line);
    for (const [p, q] of [[buses[line.a], buses[line.b]], [buses[line.b], buses[line.a]]]) {
      p.angles.push(Math.atan2(q.y - p.y, q.x - p.x)), p.neighbours.push(q);
    }
  }
  for (const bundle of bundles.values()) {
    bundle.forEach((line, k) => line.shift = (k - (bundle.length - 1) / 2) * (line.a < line.b ? 1 : -1));
  }
  for (const bus of buses) {
    const taken = bus.angles.length ? bus.angles.sort((p, q) => p - q) : [0];
    const gaps = taken.map((a, k) => [(taken[k + 1] ?? taken[0] + 2 * Math.PI) - a, a]);
    const [size, start] = gaps.reduce((p, q) => q[0] > p[0] ? q : p);
    const both = bus.load && bus.output !== null;
    bus.unitAngle = start + size * (both ? 0.33 : 0.5);
    bus.loadAngle = start + size * (both ? 0.7 : 0.5);
  }
  lines.sort((p, q) => (p.loading ?? -1) - (q.loading ?? -1));
  const byRank = [...buses].sort((p, q) =>
    (q.output ?? -1) - (p.output ?? -1) || q.angles.length - p.angles.length);
  const byKey = new Map([...buses, ...lines].flatMap((item) => item.keys.map((key) => [key, item])));

  function stroke(points, style, width) {
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(x, y);
    pen.strokeStyle = style, pen.lineWidth = width;
    pen.stroke();
  }

  function disc(x, y, radius, fill, edge, width = 1) {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    if (fill) pen.fillStyle = fill, pen.fill();
    if (edge) pen.strokeStyle = edge, pen.lineWidth = width, pen.stroke();
  }

  function arrow(x, y, angle, size, fill) {
    pen.beginPath();
    for (const turn of [0, 2.4, -2.4]) pen.lineTo(x + size * Math.cos(angle + turn), y + size * Math.sin(angle + turn));
    pen.fillStyle = fill;
    pen.fill();
  }

  function drawLine(line, weight, detailed) {
    const p = buses[line.a], q = buses[line.b], angle = Math.atan2(q.py - p.py, q.px - p.px);
    const side = line.shift * (detailed ? 6 : 1.5), dx = -side * Math.sin(angle), dy = side * Math.cos(angle);
    const along = (t) => [p.px + dx + t * (q.px - p.px), p.py + dy + t * (q.py - p.py)];
    line.ends = [along(0), along(1)], [line.px, line.py] = along(0.5);
    const [, style, width] = solved ? band(line) : [0, GREY, 1];
    if (line.mark || line === chosen) stroke(line.ends, `${line.mark ? CAUSE : CHOSEN}55`, 12);
    pen.setLineDash(line.kind === "dc" ? [7, 4] : []);
    stroke(line.ends, style, width > 2 ? Math.max(3, width * weight) : width * weight);
    pen.setLineDash([]);
    if (!detailed) {
      if (width > 2) disc(line.px, line.py, 7, null, style, 1.5);
      return;
    }
    if (line.kind === "transformer") {
      for (const [fill, edge] of [["#fff", null], [null, style]]) {
        for (const s of [-3.5, 3.5]) disc(line.px + s * Math.cos(angle), line.py + s * Math.sin(angle), 5.5, fill, edge, 1.5);
      }
    }
    const at = along(line.kind === "transformer" ? 0.72 : 0.5);
    if (line.flow) arrow(...at, angle + (line.flow < 0 ? Math.PI : 0), 5 + width, style);
  }

  // It returns the boxes that labels must keep clear of.
  function drawBus(bus, radius, detailed) {
    const boxes = [], {px, py} = bus;
    const out = (angle, far) => [px + far * Math.cos(angle), py + far * Math.sin(angle)];
    const keep = ([x, y], r) => boxes.push([x - r, y - r, 2 * r, 2 * r]);
    if (detailed && bus.output !== null) {
      const [x, y] = out(bus.unitAngle, radius + 14);
      stroke([[px, py], [x, y]], INK, 1);
      disc(x, y, 7, "#fff", INK);
      stroke([-4, -3, -2, -1, 0, 1, 2, 3, 4].map((t) => [x + t, y + 2.2 * Math.sin(t * Math.PI / 4)]), INK, 1);
      keep([x, y], 7);
    }
    if (detailed && bus.load) {
      const end = out(bus.loadAngle, radius + 10);
      stroke([[px, py], end], INK, 1);
      arrow(...end, bus.loadAngle, 4.5, INK);
      keep(end, 4);
    }
    if (bus.mark || bus === chosen) disc(px, py, radius + 6, `${bus.mark ? CAUSE : CHOSEN}44`, bus.mark ? CAUSE : CHOSEN, 2);
    disc(px, py, radius, colour(bus), radius > 4 ? INK : null, 0.7);
    keep([px, py], radius);
    return boxes;
  }

  // Labels go, by rank, wherever they cover no bus and no other label. Zooming in makes more room.
  function drawLabels(visible, boxes, radius) {
    const cells = new Map(), placed = [];
    const near = ([x, y, w, h]) => {
      const found = [];
      for (let i = Math.floor(x / 40); i <= (x + w) / 40; i++) {
        for (let j = Math.floor(y / 40); j <= (y + h) / 40; j++) {
          if (!cells.has(`${i} ${j}`)) cells.set(`${i} ${j}`, []);
          found.push(cells.get(`${i} ${j}`));
        }
      }
      return found;
    };
    const take = (box) => near(box).forEach((cell) => cell.push(box));
    const free = ([x, y, w, h]) => x >= 0 && y >= 0 && x + w <= view.width && y + h <= view.height &&
      !near([x, y, w, h]).some((cell) => cell.some(([a, b, c, d]) => x < a + c && a < x + w && y < b + d && b < y + h));
    const crossed = (item, [x, y, w, h]) => (item.angles ?? []).some((angle) =>
      Math.cos(angle - Math.atan2(y + h / 2 - item.py, x + w / 2 - item.px)) > 0.85);
    function put(item, text, distances, callout) {
      pen.font = `${callout ? "bold " : ""}12px system-ui, sans-serif`;
      const w = pen.measureText(text).width + (callout ? 10 : 2), h = callout ? 20 : 13;
      const spots = distances.flatMap((far) => [[1, -1], [-1, -1], [1, 1], [-1, 1], [1, 0], [-1, 0], [0, -1], [0, 1]]
        .map(([i, j]) => [item.px + i * far - w * (1 - i) / 2, item.py + j * far - h * (1 - j) / 2, w, h])).filter(free);
      const box = spots.find((spot) => !crossed(item, spot)) ?? spots[0];
      if (!box) return;
      take(box), placed.push({text, box});
      const x = box[0] + w / 2, y = box[1] + h / 2 + 1;
      if (callout) {
        stroke([[item.px, item.py], [Math.min(Math.max(item.px, box[0]), box[0] + w), y]], callout, 1);
        pen.fillStyle = callout, pen.fillRect(...box);
      } else {
        pen.strokeStyle = "#fff", pen.lineWidth = 3, pen.strokeText(text, x, y);
      }
      pen.fillStyle = callout ? "#fff" : INK, pen.fillText(text, x, y);
    }
    const short = (text, most) => text.length > most ? `${text.slice(0, most - 1)}\u2026` : text;
    const marked = [...buses, ...lines].filter((item) => item.mark && inView(item));
    const roomy = visible.length <= ROOMY;
    if (roomy) boxes.forEach(take);
    for (const item of marked) take([item.px - 8, item.py - 8, 16, 16]);
    for (const item of marked) put(item, short(item.mark, 70), [24, 48, 80], CAUSE);
    if (chosen && !chosen.mark && inView(chosen)) put(chosen, short(chosen.details[0], 50), [20, 40, 70], CHOSEN);
    if (roomy) for (const bus of visible) put(bus, short(bus.label, 22), [radius + 1, radius + 7]);
    return placed;
  }

  const inView = ({px, py}) => px > -5 && py > -5 && px < view.width + 5 && py < view.height + 5;

  function draw() {
    pending = false;
    const ratio = window.devicePixelRatio || 1;
    canvas.width = view.width * ratio, canvas.height = view.height * ratio;
    pen.scale(ratio, ratio);
    pen.textAlign = "center", pen.textBaseline = "middle", pen.lineJoin = "round";
    for (const bus of buses) {
      bus.px = view.width / 2 + view.scale * (bus.x - view.x), bus.py = view.height / 2 + view.scale * (bus.y - view.y);
    }
    const visible = byRank.filter((bus) => inView(bus) && (focus?.has(bus) ?? true));
    const detailed = visible.length <= ROOMY && view.scale >= DETAILED;
    const radius = Math.min(detailed ? 9 : 4, Math.max(1.6, view.scale / 7));
    const weight = Math.min(1.7, Math.max(0.5, view.scale / 30));
    const lit = (line) => !focus || (focus.has(buses[line.a]) && focus.has(buses[line.b]));
    pen.globalAlpha = 0.12;
    for (const line of lines) if (!lit(line)) drawLine(line, 0.7, false);
    if (focus) for (const bus of buses) if (!focus.has(bus)) drawBus(bus, 3, false);
    pen.globalAlpha = 1;
    for (const line of lines) if (lit(line)) drawLine(line, weight, detailed);
    const boxes = visible.flatMap((bus) => drawBus(bus, radius, detailed));
    // From afar, the crowd of buses must not hide what matters.
    if (!detailed) for (const line of lines) if (lit(line) && (line.loading >= 80 || line.mark)) drawLine(line, 1, false);
    frame.labels = drawLabels(visible, boxes, radius);
    drawKey(detailed);
  }

  function drawKey(detailed) {
    const key = document.getElementById("key");
    const span = (text, style = "", name = "") =>
      Object.assign(document.createElement("span"), {textContent: text, style, className: name});
    const entry = (...parts) => (key.appendChild(span("")).append(...parts));
    key.replaceChildren();
    if (ranges[colouring]) {
      const [lo, hi, cut] = ranges[colouring], text = (v) => v.toPrecision(4);
      const ramp = `background: linear-gradient(to right, ${RAMPS[colouring].map((c) => `rgb(${c})`)})`;
      entry(`${cut ? "\u2264 " : ""}${text(lo)} `, span("", ramp, "ramp"),
        ` ${cut ? "\u2265 " : ""}${text(hi)} ${colouring === "vm" ? "p.u." : "per MWh"}`);
    }
    for (const each of solved ? [...LOADINGS, UNRATED] : []) {
      if (lines.some((line) => band(line) === each)) {
        entry(span("", `border-top: ${2 * each[2]}px solid ${each[1]}`, "swatch"), ` ${each[3]}`);
      }
    }
    if (lines.some((line) => line.kind === "dc")) entry(span("", `border-top: 2px dashed ${solved ? CHOSEN : GREY}`, "swatch"), " DC line");
    entry(detailed ? `~ generator, \u25be load${solved ? ", arrows follow the active power" : ""}`
      : "Zoom in for names, generators and loads");
  }

  function redraw() {
    if (!pending) pending = true, requestAnimationFrame(draw);
  }

  function fit() {
    const shown = [...focus ?? buses];
    const [x0, x1] = extent(shown.map((bus) => bus.x)), [y0, y1] = extent(shown.map((bus) => bus.y));
    frame.style.height = `${buses.length > 100 ? 680 : buses.length > 8 ? 440 : 320}px`;
    view.width = frame.clientWidth, view.height = frame.clientHeight;
    const margin = shown.length > ROOMY ? 30 : 80;
    view.scale = Math.min(200, (view.width - margin) / (x1 - x0), (view.height - margin) / (y1 - y0));
    view.x = (x0 + x1) / 2, view.y = (y0 + y1) / 2;
    draw();
  }

  function zoom(factor, x = view.width / 2, y = view.height / 2) {
    const scale = Math.min(1000, Math.max(0.5, view.scale * factor)), step = 1 / view.scale - 1 / scale;
    view.x += (x - view.width / 2) * step, view.y += (y - view.height / 2) * step, view.scale = scale;
    redraw();
  }

  function show(item) {
    chosen = item, focus = null;
    if (item && buses.length > 4 * NEIGHBOURS) {
      focus = new Set(item.neighbours ? [item] : [buses[item.a], buses[item.b]]);
      for (const bus of focus) if (focus.size < NEIGHBOURS) bus.neighbours.forEach((next) => focus.add(next));
    }
    fit();
  }

  function under(x, y) {
    const nearest = (items, distance, reach) => items.reduce((best, item) => {
      const far = distance(item);
      return far < best[0] ? [far, item] : best;
    }, [reach, null])[1];
    return nearest([...focus ?? buses], (bus) => Math.hypot(bus.px - x, bus.py - y), Math.min(12, 2 + view.scale / 5)) ??
      nearest(lines, ({ends: [[a, b], [c, d]]}) => {
        const t = Math.min(1, Math.max(0, ((x - a) * (c - a) + (y - b) * (d - b)) / ((c - a) ** 2 + (d - b) ** 2)));
        return Math.hypot(a + t * (c - a) - x, b + t * (d - b) - y);
      }, 6);
  }

  canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
  canvas.addEventListener("pointerleave", () => tip.hidden = true);
  canvas.addEventListener("pointermove", (event) => {
    const box = canvas.getBoundingClientRect(), x = event.clientX - box.x, y = event.clientY - box.y;
    const item = event.buttons ? null : under(x, y);
    if (event.buttons) view.x -= event.movementX / view.scale, view.y -= event.movementY / view.scale, redraw();
    tip.hidden = !item;
    if (!item) return;
    tip.textContent = [...item.details, item.mark ?? ""].join("\n").trim();
    tip.style.left = `${Math.max(0, Math.min(x + 14, view.width - tip.offsetWidth))}px`;
    tip.style.top = `${Math.max(0, y + 14 + tip.offsetHeight > view.height ? y - 14 - tip.offsetHeight : y + 14)}px`;
  });
  canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;  // the plain wheel scrolls the page
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
  }, {passive: false});
  document.getElementById("zoom-in").onclick = () => zoom(1.6);
  document.getElementById("zoom-out").onclick = () => zoom(1 / 1.6);
  document.getElementById("fit").onclick = () => show(null);
  document.getElementById("colouring").hidden = !ranges.price;
  document.getElementById("colouring").onchange = (event) => (colouring = event.target.value, draw());
  document.getElementById("find").oninput = (event) => {
    const text = event.target.value.trim().toLowerCase(), name = (bus) => bus.label.toLowerCase();
    const bus = text && (buses.find((b) => name(b).split(" ")[0] === text) ?? buses.find((b) => name(b).includes(text)));
    show(bus || null);
  };
  document.addEventListener("click", (event) => {
    const item = byKey.get(event.target.closest("tr")?.dataset.key);
    if (item && !String(getSelection())) show(item), frame.scrollIntoView({block: "nearest"});
  });
  window.addEventListener("resize", () => frame.clientWidth !== view.width && fit());
  fit();
})();
