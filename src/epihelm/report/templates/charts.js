// A chart in a closed or hidden section has no width yet, and is drawn when that is shown.
function drawCharts() {
  for (const chart of document.querySelectorAll(".chart:empty:not(.drawn)")) {
    if (chart.closest("details:not([open]), .region-page:not(:target)")) continue;
    chart.classList.add("drawn");
    chart.view = draw(chart, specOf(chart));
  }
}

async function draw(element, spec) {
  return (await vegaEmbed(element, spec, {mode: "vega-lite", renderer: "svg", actions: false})).view;
}

function specOf(chart) {
  return JSON.parse(chart.nextElementSibling.textContent);
}

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run such a name, unless an apostrophe comes first.
  const text = /^[=+@\-\t\r]/.test(value) ? `'${value}` : value;
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function csvOf(spec, about) {
  const {columns, aid: [aidRows, aidFields]} = spec.usermeta;
  const isAid = (index, field) => aidRows.includes(index) && aidFields.includes(field);
  const rows = spec.data.values.map((row, index) =>
    [...columns.map(([field]) => isAid(index, field) ? null : row[field]), about]);
  const headers = [...columns.map(([, title]) => title), "Chart"];
  const lines = [headers, ...rows].map(row => row.map(csvCell).join(","));
  return new Blob([lines.join("\n") + "\n"], {type: "text/csv"});
}

async function pictureOf(spec, kind, title, notes) {
  const subtitle = notes.flatMap(text => text.match(/\S.{0,99}(?=\s|$)|\S+/g) ?? []);
  const heading = {text: title, subtitle, anchor: "start"};
  const view = await draw(document.createElement("div"), {...spec, title: heading, width: 600});
  if (kind === "svg") return new Blob([await view.toSVG()], {type: "image/svg+xml"});
  const canvas = await view.toCanvas(2);
  return new Promise(done => canvas.toBlob(done));
}

// A saved chart stands alone, so it says what the page around it did.
async function saveChart(event) {
  const kind = event.target.dataset?.save;
  if (!kind) return;
  const figure = event.target.closest("figure");
  const spec = specOf(figure.querySelector(".chart"));
  const title = figure.querySelector("h3").textContent;
  const subject = figure.closest("[data-subject]").dataset.subject;
  const caption = figure.querySelector("figcaption").firstChild.textContent.trim();
  const about = subject ? `${title}. ${subject}` : title;
  const file = kind === "csv" ? csvOf(spec, about) : await pictureOf(spec, kind, title, [subject, caption]);
  const words = `${title} ${subject.replace("from data up to", "")}`.toLowerCase();
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = `${words.match(/[\p{L}\p{N}]+/gu).join("-").slice(0, 150)}.${kind}`;
  link.click();
}

// On paper nothing can be opened.
function openNotes() {
  for (const notes of document.querySelectorAll("details:not(.region)")) notes.open = true;
}

window.addEventListener("beforeprint", openNotes);
window.addEventListener("hashchange", drawCharts);
document.addEventListener("toggle", drawCharts, true);
document.addEventListener("click", saveChart);
drawCharts();
