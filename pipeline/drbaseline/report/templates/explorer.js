// The page's controls. They look up what the run computed, and users' text only ever goes in as text.
"use strict";

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function fill(select, labels, chosen = 0) {
  select.replaceChildren(...labels.map((label, index) => new Option(label, index)));
  select.selectedIndex = chosen;
  select.disabled = labels.length < 2;
}

async function unpack() {
  const bytes = Uint8Array.from(atob(byId("data").textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

// Charts are drawn in turn, so that a slow one never lands on top of a later one.
const ERRORS_ONLY = 1; // Vega warns of a layer that has nothing to draw
const drawn = new Map();
let drawing = Promise.resolve();

function draw(place, chart) {
  const state = drawn.get(place) ?? {};
  drawn.set(place, Object.assign(state, { chart, width: place.clientWidth }));
  if (!state.width) return;
  const last = (drawing = drawing.then(async () => {
    if (state.chart !== chart) return;
    state.view?.finalize();
    place.style.minHeight = `${place.clientHeight}px`;
    // Given `autosize` itself, Vega-Lite warns of a fitted height that no chart asks for.
    const { autosize, ...fitted } = { ...structuredClone(chart), width: state.width };
    const patch = (compiled) => ({ ...compiled, autosize });
    // With `ast`, expressions are interpreted, as the page's policy allows no eval.
    state.view = await vegaEmbed(place, fitted, { actions: false, renderer: "svg", ast: true, mode: "vega-lite", patch, logLevel: ERRORS_ONLY });
    place.style.minHeight = "";
  }).catch(console.error));
  document.body.ariaBusy = "true";
  last.then(() => last === drawing && (document.body.ariaBusy = "false"));
}

function refit() {
  for (const [place, state] of drawn) if (place.clientWidth !== state.width) draw(place, state.chart);
}

function sortRows(table) {
  const heading = table.querySelector("th[aria-sort]");
  if (!heading) return;
  const sign = heading.ariaSort === "ascending" ? 1 : -1;
  const compare = (...rows) => {
    const cells = rows.map((row) => row.cells[heading.cellIndex]);
    if (!heading.matches(".number")) return sign * cells[0].textContent.localeCompare(cells[1].textContent);
    const [first, second] = cells.map((cell) => parseFloat(cell.dataset.number));
    return isNaN(first) - isNaN(second) || sign * (first - second);
  };
  table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
}

function makeSortable(heading) {
  const onclick = () => {
    const order = heading.ariaSort === "ascending" ? "descending" : "ascending";
    for (const each of heading.parentNode.cells) each.ariaSort = each === heading ? order : null;
    sortRows(heading.closest("table"));
  };
  heading.replaceChildren(element("button", { onclick }, heading.textContent));
}

function reveal(id) {
  byId(id).hidden = document.querySelector(`nav [href="#${id}"]`).hidden = false;
}

function chooseMethods(methods, onchange) {
  const boxes = methods.map((method) => element("input", { type: "checkbox", checked: method.shown, onchange }));
  const setAll = (label, isShown) => {
    const onclick = () => {
      boxes.forEach((box, index) => (box.checked = isShown(methods[index])));
      onchange();
    };
    return element("button", { onclick }, label);
  };
  byId("methods").append(
    ...boxes.map((box, index) => element("label", {}, box, methods[index].name)),
    setAll("All", () => true),
    setAll("Reset", (method) => method.shown),
  );
  return () => new Set(methods.filter((_, index) => boxes[index].checked).map((method) => method.id));
}

function verdictRow(row) {
  const cell = (className, number, ...content) => {
    const made = element("td", { className }, ...content);
    made.dataset.number = number;
    return made;
  };
  const name = cell("method", "", row.name);
  name.style.setProperty("--method", row.mark.colour);
  const bias = cell("number", row.mark.value, row.mark.text, " ", element("small", {}, row.mark.span));
  const error = cell("number", row.payment_error, row.paid_wrongly);
  return element("tr", {}, name, bias, error, cell("", "", row.verdict), cell("", "", row.reason));
}

function startWhatIf({ choices, cases, chart }, chosen) {
  const controls = ["pool-size", "reward", "elasticity", "share"].map(byId);
  const [share, shares] = [controls[3], choices[3]];
  controls.slice(0, 3).forEach((select, index) => fill(select, choices[index].labels, choices[index].own));
  Object.assign(share, { max: shares.labels.length - 1, value: shares.own, disabled: shares.labels.length < 2 });
  const show = () => {
    const found = cases[controls.map((control) => control.value).join()];
    byId("share-shown").value = share.ariaValueText = shares.labels[share.value];
    byId("verdict").textContent = found?.decision ?? "The run did not compute this case.";
    byId("verdict-note").textContent = found?.note ?? "";
    const rows = (found?.rows ?? []).filter((row) => row.recommended || chosen().has(row.method));
    byId("verdicts").tBodies[0].replaceChildren(...rows.map(verdictRow));
    sortRows(byId("verdicts"));
    const marks = rows.map((row) => row.mark).filter((mark) => mark.value !== null);
    draw(byId("bias-chart"), { ...chart, datasets: { marks } });
  };
  for (const control of controls) control.oninput = show;
  return show;
}

function startDays({ groups, chart }, chosen) {
  const [whose, day] = ["whose", "day"].map(byId);
  const show = () => {
    const [found, methods] = [groups[whose.value].days[day.value], chosen()];
    const curves = found.curves.filter((curve) => !curve.method || methods.has(curve.method));
    const adjusted = found.adjustments.find((each) => methods.has(each.method));
    byId("day-caption").textContent = `${groups[whose.value].label}: ${found.label}`;
    byId("day-note").textContent = `${found.note} ${adjusted?.note ?? ""}`;
    draw(byId("day-chart"), { ...chart, datasets: { curves, spans: [...(adjusted?.spans ?? []), found.event] } });
  };
  const open = (index) => {
    whose.value = index;
    fill(day, groups[index].days.map((each) => each.label));
    show();
  };
  fill(whose, groups.map((group) => group.label));
  whose.oninput = () => open(whose.value);
  day.oninput = show;
  for (const cell of document.querySelectorAll("td.meter")) {
    const index = groups.findIndex((group) => group.meter_id === cell.textContent);
    const onclick = () => {
      open(index);
      byId("days").scrollIntoView();
    };
    if (index >= 0) cell.replaceChildren(element("button", { onclick }, cell.textContent));
  }
  open(0);
  return show;
}

unpack().then((data) => {
  const shows = [];
  const chosen = chooseMethods(data.methods, () => shows.forEach((show) => show()));
  if (data.what_ifs) {
    reveal("what-if");
    shows.push(startWhatIf(data.what_ifs, chosen));
    shows[0]();
  } else {
    byId("day-caption").parentNode.before(byId("methods"));
  }
  if (data.days.groups.length) {
    reveal("days");
    shows.push(startDays(data.days, chosen));
  }
  document.querySelectorAll("th").forEach(makeSortable);
  document.querySelectorAll(".drawn").forEach((place, index) => draw(place, data.charts[index]));
  addEventListener("resize", refit);
  document.addEventListener("toggle", refit, true);
});
