// Connects the picture to the menus, the legend, the pointer and the keyboard. Names only ever become text nodes.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const count = data.names.length;
const [modelMenu, diagnosticMenu, periodMenu, cursor] = ["model", "diagnostic", "period", "cursor"].map(byId);
const picture = new Picture(byId("picture"), cursor, data.shapes, count);
const arrays = [];
const search = searchOf(data.names);
const MOST_LISTED = 300;
// The area that is selected stays so. The one pointed at is read out in its place, while the pointer is on it.
let layer, selected = -1, pointed = -1, matches = [];

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const nameOf = (area) => (/^\d/.test(data.names[area]) ? "Area " : "") + data.names[area];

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

function showModel(wanted = diagnosticMenu.value) {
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
  const when = periodOf(layer.key), note = period() < 0 && data.panel?.notes[layer.key];
  byId("legend").replaceChildren(element("div", "entry", element("b", "", layer.title), element("span", "", "areas")), element("div", "minor", when), ...entries);
  byId("caption").replaceChildren(element("b", "", `${modelMenu.selectedOptions[0].text}: ${layer.title}${when && `, ${when}`}. `), data.help[layer.key], note ? ` ${note}` : "");
  picture.show(layer);
  readOut();
  remember();
}

// The menus are kept in the page's history. A browser would restore some itself, and not tell the map.
function remember() {
  try {
    history.replaceState({ model: modelMenu.value, diagnostic: diagnosticMenu.value, period: periodMenu?.value }, "");
  } catch {
    // A sandboxed frame may refuse. The page then starts afresh.
  }
}

function recall() {
  for (const menu of [modelMenu, periodMenu]) {
    if (menu) menu.selectedIndex = Math.max([...menu.options].findIndex(({ value }) => value === history.state?.[menu.id]), 0);
  }
  showModel(history.state?.diagnostic);
}

function readOut() {
  const area = pointed < 0 ? selected : pointed;
  picture.highlight([selected, area].filter((each) => each >= 0), matches.slice(0, MOST_LISTED));
  const tip = byId("tip");
  tip.hidden = true;
  const help = "Point at an area to read its values. Click or tap to select it. With the keyboard, the arrow keys go through the areas, most notable first.";
  if (area < 0) return byId("readout").replaceChildren(element("p", "", help));
  const name = nameOf(area);
  const entries = layers().map((each) => {
    const value = element("span", "", format(valuesOf(each)[area], each.digits));
    value.dataset.key = each.key;
    return element("div", each.key === layer.key ? "entry chosen" : "entry", element("span", "", each.title), value);
  });
  const extremes = period() < 0 && data.panel ? layers().filter(({ key }) => key === "pareto_k" || key in data.panel.notes) : [];
  const but = extremes.length ? `; most extreme ${extremes.map(({ title }) => title).join(", ")}` : "";
  byId("readout").replaceChildren(element("b", "", name), element("div", "minor", periodOf("elpd") + but), ...entries);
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
  byId("further").disabled = byId("reset").disabled = picture.zoom === 1;
  readOut();
}

function select(area) {
  [selected, pointed] = [area, -1];
  [...byId("matches").children].forEach((button, at) => button.setAttribute("aria-pressed", matches[at] === area));
  readOut();
}

function visit(area) {
  if (!inView(area)) look(1, picture.placeOf(area));
  select(area);
}

// A factor of 0 shows the whole map.
function zoom(factor) {
  pointed = -1;
  look(factor, selected < 0 ? undefined : picture.placeOf(selected));
}

function point(area) {
  if (area === pointed) return;
  pointed = area;
  readOut();
}

let grabbed = null, pressed = null;
cursor.addEventListener("pointerdown", ({ offsetX, offsetY, pointerId }) => {
  pressed = [offsetX, offsetY];
  if (picture.zoom === 1) return;
  grabbed = picture.fromScreen(offsetX, offsetY);
  cursor.setPointerCapture(pointerId);
});
cursor.addEventListener("pointerup", () => {
  if (pressed) select(picture.areaAt(...pressed));
  pressed = null;
});
cursor.addEventListener("lostpointercapture", () => (grabbed = null));
cursor.addEventListener("pointerleave", () => {
  pressed = null;
  point(-1);
});
cursor.addEventListener("pointermove", ({ offsetX, offsetY }) => {
  if (pressed && Math.hypot(offsetX - pressed[0], offsetY - pressed[1]) > 5) pressed = null; // a drag is no click
  if (!grabbed) return point(picture.areaAt(offsetX, offsetY));
  const under = picture.fromScreen(offsetX, offsetY);
  look(1, picture.centre.map((at, axis) => at + grabbed[axis] - under[axis]));
});
cursor.addEventListener("dblclick", (event) => picture.isMap && look(2, picture.fromScreen(event.offsetX, event.offsetY)));
cursor.addEventListener("focus", () => selected < 0 && !pressed && cursor.matches(":focus-visible") && visit(layer.order.at(-1)));
cursor.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const at = selected < 0 ? count : layer.order.indexOf(selected);
  const to = { ArrowRight: at - 1, ArrowDown: at - 1, ArrowLeft: at + 1, ArrowUp: at + 1, Home: count, End: 0 }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5, 0: 0 }[event.key];
  if (to !== undefined) visit(layer.order[Math.min(Math.max(to, 0), count - 1)]);
  else if (factor !== undefined && picture.isMap) zoom(factor);
  else if (event.key === "Escape") select(-1);
  else return;
  event.preventDefault();
});

byId("find").addEventListener("input", ({ target }) => {
  const typed = target.value.trim();
  matches = typed ? search(typed) : [];
  const buttons = matches.slice(0, MOST_LISTED).map((area) => Object.assign(element("button", "", nameOf(area)), { type: "button", onclick: () => visit(area) }));
  const listed = matches.length > MOST_LISTED ? `, of which the first ${MOST_LISTED} are shown` : "";
  const several = `${matches.length.toLocaleString("en")} areas match${listed}. Enter goes to the next.`;
  byId("found").hidden = !typed;
  byId("found").firstChild.textContent = ["No area here has that name.", "1 area matches."][matches.length] ?? several;
  byId("matches").replaceChildren(...buttons);
  if (matches.length) visit(matches[0]);
  else select(-1);
});
byId("find").addEventListener("keydown", ({ key }) => {
  if (key === "Enter" && matches.length) visit(matches[(matches.indexOf(selected) + 1) % matches.length]);
});
for (const link of document.querySelectorAll("a[data-area]")) {
  link.addEventListener("click", () => {
    modelMenu.value = link.dataset.model;
    if (periodMenu) periodMenu.value = link.dataset.period;
    showModel();
    visit(Number(link.dataset.area));
  });
}
modelMenu.addEventListener("change", () => showModel());
periodMenu?.addEventListener("change", () => showModel());
diagnosticMenu.addEventListener("change", showDiagnostic);
byId("closer").addEventListener("click", () => zoom(2));
byId("further").addEventListener("click", () => zoom(0.5));
byId("reset").addEventListener("click", () => zoom(0));
addEventListener("popstate", remember); // a link within the page begins a new entry
addEventListener("pageshow", () => showModel());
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
byId("further").disabled = byId("reset").disabled = true;
recall();
