// Connects the picture to the menus, the legend, the pointer and the keyboard. Names only ever become text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const count = data.names.length;
const [modelMenu, diagnosticMenu, periodMenu, cursor] = ["model", "diagnostic", "period", "cursor"].map(byId);
const picture = new Picture(byId("picture"), cursor, data.shapes, count);
const arrays = [];
let layer, chosen = -1;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// The period chosen, or −1 for all of them together and for a cross-section.
const period = () => Number(periodMenu?.value ?? -1);
const layers = () => (period() < 0 ? data : data.panel).models[modelMenu.value];

// A panel's arrays hold one period after another.
function valuesOf({ array, digits }) {
  arrays[array] ??= unpack(data.arrays[array], digits <= 6 ? Float32Array : Float64Array);
  const start = Math.max(period(), 0) * count;
  return arrays[array].subarray(start, start + count);
}

// What a panel's value is: one period's, or the mean or worst of them all.
function periodOf(key) {
  if (!data.panel) return "";
  return period() < 0 ? data.panel.captions[key] : `${data.panel.name} ${data.panel.periods[period()]}`;
}

// Adds each area's class, and an order that puts the most notable areas last.
function classified(source) {
  const values = valuesOf(source);
  const edges = values.constructor.from(source.edges); // rounded as the values were
  const classes = new Int8Array(count), sizes = new Float64Array(count);
  const counts = source.colors.map(() => 0);
  const [lowest, highest] = [source.ranks[0], source.ranks.at(-1)];
  const size = lowest > highest ? (v) => -v : lowest && lowest === highest ? (v) => Math.abs(v - source.guides[0]) : (v) => v;
  values.forEach((value, area) => {
    let group = Number.isNaN(value) ? -1 : 0;
    while (group >= 0 && value > edges[group]) group++;
    classes[area] = group;
    sizes[area] = group < 0 ? -Infinity : size(value);
    if (group >= 0) counts[group]++;
  });
  const order = Uint32Array.from(values.keys()).sort((a, b) => sizes[a] - sizes[b] || b - a);
  return { ...source, values, classes, counts, order };
}

function showModel() {
  const wanted = diagnosticMenu.value;
  diagnosticMenu.replaceChildren(...layers().map(({ title, key }) => new Option(title, key, false, key === wanted)));
  showDiagnostic();
}

function showDiagnostic() {
  layer = classified(layers()[diagnosticMenu.selectedIndex]);
  const entry = (swatch, label, areas) => element("div", "entry", swatch, element("span", "", label), element("span", "", areas.toLocaleString("en")));
  const entries = layer.labels.map((label, group) => {
    const swatch = element("span", "swatch");
    swatch.style.background = layer.colors[group];
    return entry(swatch, label, layer.counts[group]);
  }).reverse();
  const missing = count - layer.counts.reduce((a, b) => a + b);
  if (missing) entries.push(entry(element("span", picture.outlines.size ? "swatch hatched" : "swatch crossed"), "no value", missing));
  const when = periodOf(layer.key);
  byId("legend").replaceChildren(element("div", "entry", element("b", "", layer.title), element("span", "", "areas")), element("div", "minor", when), ...entries);
  byId("caption").replaceChildren(element("b", "", `${modelMenu.selectedOptions[0].text}: ${layer.title}${when && `, ${when}`}. `), data.help[layer.key]);
  picture.show(layer);
  choose(chosen);
}

function choose(area, otherwise = "Point at an area or tap it to read its values. With the keyboard, the arrow keys go through the areas, most notable first.") {
  chosen = area;
  picture.highlight(area);
  const tip = byId("tip");
  tip.hidden = true;
  if (area < 0) return byId("readout").replaceChildren(element("p", "", otherwise));
  const name = (/^\d/.test(data.names[area]) ? "Area " : "") + data.names[area];
  const entries = layers().map((each) => {
    const value = element("span", "", format(valuesOf(each)[area], each.digits));
    value.dataset.key = each.key;
    return element("div", each.key === layer.key ? "entry chosen" : "entry", element("span", "", each.title), value);
  });
  const worst = period() < 0 && data.panel && layers().some(({ key }) => key === "pareto_k");
  byId("readout").replaceChildren(element("b", "", name), element("div", "minor", periodOf("elpd") + (worst ? "; worst k" : "")), ...entries);
  if (!inView(area)) return;
  const [x, y] = picture.toScreen(...picture.placeOf(area));
  tip.textContent = `${name}:  ${format(layer.values[area], layer.digits)}`;
  const right = x > picture.width / 2;
  tip.style.inset = `${y > 44 ? y - 38 : y + 12}px ${right ? `${picture.width - x + 8}px` : "auto"} auto ${right ? "auto" : `${x + 8}px`}`;
  tip.hidden = false;
}

function inView(area) {
  const [x, y] = picture.toScreen(...picture.placeOf(area));
  return x >= 0 && x <= picture.width && y >= 0 && y <= picture.height;
}

function look(factor, centre) {
  picture.look(factor, centre?.every(Number.isFinite) ? centre : undefined);
  cursor.classList.toggle("zoomed", picture.zoom > 1);
  byId("further").disabled = picture.zoom === 1;
  choose(chosen);
}

function visit(area) {
  if (!inView(area)) look(1, picture.placeOf(area));
  choose(area);
}

function zoom(factor) {
  look(factor, chosen < 0 ? undefined : picture.placeOf(chosen));
}

function point(event) {
  const area = picture.areaAt(event.offsetX, event.offsetY);
  if (area !== chosen) choose(area);
}

let grabbed = null;
cursor.addEventListener("pointerdown", (event) => {
  point(event);
  if (picture.zoom === 1) return;
  grabbed = picture.fromScreen(event.offsetX, event.offsetY);
  cursor.setPointerCapture(event.pointerId);
});
cursor.addEventListener("lostpointercapture", () => (grabbed = null));
cursor.addEventListener("pointermove", (event) => {
  if (!grabbed) return point(event);
  const under = picture.fromScreen(event.offsetX, event.offsetY);
  look(1, picture.centre.map((at, axis) => at + grabbed[axis] - under[axis]));
});
cursor.addEventListener("dblclick", (event) => picture.isMap && look(2, picture.fromScreen(event.offsetX, event.offsetY)));
cursor.addEventListener("focus", () => chosen < 0 && cursor.matches(":focus-visible") && visit(layer.order.at(-1)));
cursor.addEventListener("keydown", (event) => {
  const at = chosen < 0 ? count : layer.order.indexOf(chosen);
  const to = { ArrowRight: at - 1, ArrowDown: at - 1, ArrowLeft: at + 1, ArrowUp: at + 1, Home: count, End: 0 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  visit(layer.order[Math.min(Math.max(to, 0), count - 1)]);
});

byId("find").addEventListener("input", ({ target }) => {
  const wanted = target.value.trim();
  if (!wanted) return choose(-1);
  let area = data.names.indexOf(wanted);
  if (area < 0) area = data.names.findIndex((name) => name.toLowerCase().includes(wanted.toLowerCase()));
  if (area < 0) choose(-1, "No area here has that name.");
  else visit(area);
});
for (const link of document.querySelectorAll("a[data-area]")) {
  link.addEventListener("click", () => {
    modelMenu.value = link.dataset.model;
    if (periodMenu) periodMenu.value = link.dataset.period;
    showModel();
    visit(Number(link.dataset.area));
  });
}
modelMenu.addEventListener("change", showModel);
periodMenu?.addEventListener("change", showModel);
diagnosticMenu.addEventListener("change", showDiagnostic);
byId("closer").addEventListener("click", () => zoom(2));
byId("further").addEventListener("click", () => zoom(0.5));
addEventListener("resize", () => picture.canvas.clientWidth !== picture.width && look(1));

// Paper cannot be unfolded.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const section of folded) section.open = true;
});
addEventListener("afterprint", () => {
  for (const section of folded) section.open = false;
});

byId("viewer").hidden = false;
byId("zoom").hidden = !picture.isMap;
byId("further").disabled = true;
showModel();
