// The search tree on a canvas. Text from the model goes into the page through textContent only.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  if (!byId("tree-data")) return;
  const data = JSON.parse(byId("tree-data").textContent);
  const types = { int8: Int8Array, int32: Int32Array, float32: Float32Array, float64: Float64Array };
  const nodes = {};
  for (const [key, [type, text]] of Object.entries(data.arrays)) {
    const raw = atob(text), bytes = new Uint8Array(raw.length);
    for (let i = 0; i < raw.length; i++) bytes[i] = raw.charCodeAt(i);
    nodes[key] = new types[type](bytes.buffer);
  }

  const { parent } = nodes, count = parent.length;
  const canvas = byId("tree"), pen = canvas.getContext("2d");
  const LEFT = 84, MARGIN = 20, REACH = 12, RARE = 200, BEST = "#ea580c", INK = "#0f172a";
  const WORKERS = ["#2563eb", "#ea580c", "#16a34a", "#9333ea", "#0d9488", "#db2777", "#ca8a04", "#0f172a"];
  const leaves = count - new Set(parent).size + 1;
  const px = new Float64Array(count), py = new Float64Array(count); // on the screen
  const view = { x: 0, y: 0, zoomX: 1, zoomY: 1 }; // the corner and scale of what is shown of the unit square
  let vertical, groups, selected = 0, width = 0, height = 0, waiting = false;

  function element(tag, text, container) {
    const made = document.createElement(tag);
    made.textContent = text;
    container.append(made);
    return made;
  }

  const number = (value, digits) => value.toLocaleString("en-US", { maximumSignificantDigits: digits });
  const duration = (seconds) => (seconds < 1 ? `${number(seconds * 1000, 3)} ms` : `${number(seconds, 5)} s`);
  const workerName = (worker) => (worker < 0 ? "not evaluated" : worker ? `worker ${worker}` : "coordinator");

  // A node without a value of its own is drawn level with its parent.
  function layOut() {
    const by = byId("vertical").value, sign = by === "bound" && data.maximize ? -1 : 1;
    const values = Float64Array.from(nodes[by === "time" ? "started" : by], (value) => sign * value);
    let low = Infinity, high = -Infinity;
    for (let i = 0; i < count; i++) {
      if (i && (!Number.isFinite(values[i]) || (by === "time" && nodes.worker[i] < 0))) values[i] = values[parent[i]];
      if (Number.isFinite(values[i])) [low, high] = [Math.min(low, values[i]), Math.max(high, values[i])];
    }
    if (low > high) low = high = 0;
    const span = high - low || 1, y = values.map((value) => (Number.isFinite(value) ? (value - low) / span : 0));
    vertical = { by, sign, low, span, y, levels: by === "depth" ? span : Math.max(leaves / 20, 20) };
    fit();
  }

  function colourIn() {
    const byWorker = byId("colour").value === "worker", members = new Map();
    (byWorker ? nodes.worker : nodes.status).forEach((key, i) => (members.get(key) ?? members.set(key, []).get(key)).push(i));
    groups = [...members].sort((a, b) => a[0] - b[0]).map(([key, list]) => {
      const [name, colour] = byWorker ? [workerName(key), WORKERS[key % WORKERS.length] ?? "#cbd5e1"] : data.statuses[key];
      return { name, colour, list };
    });
    const entries = groups.map(({ name, colour, list }) => [`${name} (${number(list.length, 12)})`, colour]);
    byId("tree-legend").replaceChildren();
    for (const [label, colour] of data.best === null ? entries : [...entries, ["path to the best solution", BEST]]) {
      const entry = element("span", "", byId("tree-legend"));
      element("i", "", entry).style.background = colour;
      entry.append(label);
    }
    groups.sort((a, b) => b.list.length - a.list.length); // rare ones on top
    redraw();
  }

  const plotWidth = () => width - LEFT - MARGIN, plotHeight = () => height - 2 * MARGIN;
  const screenY = (y) => MARGIN + (y - view.y) * view.zoomY * plotHeight();

  function redraw() {
    if (!waiting) requestAnimationFrame(draw);
    waiting = true;
  }

  function place() {
    view.x = Math.min(Math.max(view.x, 0), 1 - 1 / view.zoomX);
    view.y = Math.min(Math.max(view.y, 0), 1 - 1 / view.zoomY);
    const scale = view.zoomX * plotWidth();
    for (let i = 0; i < count; i++) {
      px[i] = LEFT + (nodes.x[i] - view.x) * scale;
      py[i] = screenY(vertical.y[i]);
    }
  }

  function draw() {
    waiting = false;
    const ratio = window.devicePixelRatio || 1;
    [canvas.width, canvas.height] = [Math.round(width * ratio), Math.round(height * ratio)];
    pen.scale(ratio, ratio);
    place();
    drawAxis();
    pen.beginPath();
    pen.rect(LEFT - 12, 0, width, height);
    pen.clip();
    drawEdges();
    const radius = Math.min(Math.max((0.6 * plotWidth() * view.zoomX) / leaves, 1.5), 5);
    const crowded = radius < 2; // then paths go over the nodes, or they would be lost
    if (crowded) drawNodes(radius);
    if (data.best !== null) drawPath(data.best, BEST, 3.5);
    drawPath(selected, INK, 1.3);
    if (!crowded) drawNodes(radius);
    for (const [node, colour, size] of [[data.best, BEST, 3], [selected, INK, 5]]) {
      if (node === null) continue;
      pen.beginPath();
      pen.arc(px[node], py[node], radius + size, 0, 2 * Math.PI);
      pen.strokeStyle = colour;
      pen.stroke();
    }
  }

  function drawAxis() {
    const { by, sign, low, span } = vertical, rough = span / view.zoomY / 8, power = 10 ** Math.floor(Math.log10(rough));
    const step = Math.max([1, 2, 5, 10].find((factor) => factor * power >= rough) * power, by === "depth" ? 1 : 0);
    Object.assign(pen, { font: "11px system-ui, sans-serif", textAlign: "right", textBaseline: "middle" });
    for (let first = Math.ceil((low + view.y * span) / step), k = 0; k < 10; k++) {
      const value = (first + k) * step, y = screenY((value - low) / span);
      if (y > height - MARGIN + 1) break;
      pen.fillStyle = "#f1f5f9";
      pen.fillRect(LEFT - 12, Math.round(y), width, 1);
      pen.fillStyle = "#475569";
      pen.fillText(number(sign * value + 0, 9) + (by === "time" ? " s" : ""), LEFT - 16, y, LEFT - 20);
    }
  }

  // Whatever would land on pixels that are drawn already is skipped, which keeps the work near the canvas's size.
  function drawEdges() {
    const drawn = new Set(), cell = (i) => Math.round(px[i] / 2) * 1021 + Math.round(py[i] / 2);
    pen.strokeStyle = "#cbd5e1";
    pen.beginPath();
    for (let i = 1, batch = 0; i < count; i++) {
      const p = parent[i];
      if (Math.max(px[i], px[p]) < 0 || Math.min(px[i], px[p]) > width) continue;
      if (Math.max(py[i], py[p]) < 0 || Math.min(py[i], py[p]) > height) continue;
      const key = (Math.imul(cell(i), 1000003) + cell(p)) | 0;
      if (drawn.has(key)) continue;
      drawn.add(key);
      pen.moveTo(px[p], py[p]);
      pen.lineTo(px[i], py[i]);
      if (++batch % 64 === 0) { // one huge path is far slower to stroke than many small ones
        pen.stroke();
        pen.beginPath();
      }
    }
    pen.stroke();
  }

  // Where nodes crowd, one stands for its spot, so that colours mix as the nodes do. Rare kinds always show.
  function drawNodes(radius) {
    const owner = new Int32Array((width + 1) * (height + 1)), spot = (i) => ((py[i] / 3) | 0) * width + ((px[i] / 3) | 0);
    const visible = (i) => px[i] >= 0 && px[i] <= width && py[i] >= 0 && py[i] <= height;
    for (let i = 0; i < count; i++) if (visible(i)) owner[spot(i)] = i;
    for (const { colour, list } of groups) {
      pen.fillStyle = colour;
      for (const i of list) {
        if (!visible(i) || (list.length > RARE && owner[spot(i)] !== i)) continue;
        if (radius < 2 && list.length > RARE) {
          pen.fillRect(px[i] - radius, py[i] - radius, 2 * radius, 2 * radius);
        } else {
          pen.beginPath();
          pen.arc(px[i], py[i], Math.max(radius, 2.5), 0, 2 * Math.PI);
          pen.fill();
        }
      }
    }
  }

  function drawPath(node, colour, lineWidth) {
    pen.beginPath();
    for (let i = node; i >= 0; i = parent[i]) pen.lineTo(px[i], py[i]);
    Object.assign(pen, { strokeStyle: colour, lineWidth, lineJoin: "round" });
    pen.stroke();
  }

  function fit() {
    Object.assign(view, { x: 0, y: 0, zoomX: 1, zoomY: 1 });
    redraw();
  }

  // Trees are far wider than deep, so each direction stops growing once its nodes stand well apart.
  function zoom(factor, x, y) {
    const across = (x - LEFT) / plotWidth(), down = (y - MARGIN) / plotHeight();
    const mostX = Math.max((60 * leaves) / plotWidth(), 1), mostY = Math.max((36 * vertical.levels) / plotHeight(), 1);
    const most = Math.max(mostX, mostY), level = Math.min(Math.max(Math.max(view.zoomX, view.zoomY) * factor, 1), most);
    const zoomX = Math.min(level, mostX), zoomY = most > 1 ? mostY ** (Math.log(level) / Math.log(most)) : 1;
    view.x += across / view.zoomX - across / zoomX;
    view.y += down / view.zoomY - down / zoomY;
    Object.assign(view, { zoomX, zoomY });
    place();
    redraw();
  }

  function zoomAtSelection(factor) {
    const seen = px[selected] >= LEFT && px[selected] <= width && py[selected] >= 0 && py[selected] <= height;
    zoom(factor, seen ? px[selected] : width / 2, seen ? py[selected] : height / 2);
  }

  function select(node) {
    selected = byId("goto").value = node;
    const panel = byId("node"), worked = nodes.worker[node] >= 0;
    panel.replaceChildren();
    element("h3", `Node ${node}${node === data.best ? ": best solution" : node ? "" : ": root"}`, panel);
    const list = element("dl", "", panel), facts = {
      status: data.statuses[nodes.status[node]][0],
      bound: number(nodes.bound[node], 12),
      depth: nodes.depth[node],
      by: workerName(nodes.worker[node]),
      ...(worked && { started: duration(nodes.started[node]), took: duration(nodes.seconds[node]) }),
      ...(nodes.cuts[node] && { cuts: nodes.cuts[node] }),
    };
    for (const [key, value] of Object.entries(facts)) {
      element("dt", key, list);
      element("dd", value, list);
    }
    if (node) element("h3", "Decisions, latest first", panel);
    const path = element("ol", "", panel);
    path.reversed = true;
    for (let i = node; i > 0; i = parent[i]) element("li", data.decisions[nodes.decision[i]], path);
    redraw();
  }

  function show(node) {
    view.x = nodes.x[node] - 0.5 / view.zoomX;
    view.y = vertical.y[node] - 0.5 / view.zoomY;
    select(node);
  }

  function nearest(x, y) {
    let found = -1, least = REACH ** 2;
    for (let i = 0; i < count; i++) {
      const distance = (px[i] - x) ** 2 + (py[i] - y) ** 2;
      if (distance < least) [found, least] = [i, distance];
    }
    return found;
  }

  let drag = null;
  canvas.onpointerdown = (event) => {
    drag = { x: event.offsetX, y: event.offsetY, view: { ...view }, moved: false };
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    if (!drag) return;
    const dx = event.offsetX - drag.x, dy = event.offsetY - drag.y;
    drag.moved ||= Math.hypot(dx, dy) > 4;
    if (!drag.moved) return;
    view.x = drag.view.x - dx / plotWidth() / view.zoomX;
    view.y = drag.view.y - dy / plotHeight() / view.zoomY;
    redraw();
  };
  canvas.onpointerup = (event) => {
    const node = drag && !drag.moved ? nearest(event.offsetX, event.offsetY) : -1;
    if (node >= 0) select(node);
    drag = null;
  };
  canvas.onpointercancel = () => (drag = null);
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.1 : 0.004)), event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.onkeydown = (event) => {
    const node = {
      ArrowUp: () => parent[selected],
      ArrowDown: () => parent.indexOf(selected),
      ArrowLeft: () => (selected ? parent.lastIndexOf(parent[selected], selected - 1) : -1),
      ArrowRight: () => parent.indexOf(parent[selected], selected + 1),
    }[event.key]?.();
    if (node !== undefined) event.preventDefault();
    if (node >= 0) show(node);
  };
  byId("zoom-in").onclick = () => zoomAtSelection(3);
  byId("zoom-out").onclick = () => zoomAtSelection(1 / 3);
  byId("fit").onclick = fit;
  byId("best").disabled = data.best === null;
  byId("best").onclick = () => show(data.best);
  byId("goto").max = count - 1;
  byId("goto").onchange = ({ target }) => show(Math.min(Math.max(Math.round(target.value), 0), count - 1));
  byId("vertical").onchange = layOut;
  byId("colour").onchange = colourIn;

  const measure = () => {
    [width, height] = [canvas.clientWidth, canvas.clientHeight];
    redraw();
  };
  canvas.parentNode.classList.toggle("short", count === 1);
  measure();
  new ResizeObserver(measure).observe(canvas);
  layOut();
  colourIn();
  select(0);
})();
