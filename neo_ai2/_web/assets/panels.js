// What the review lists below the trace: the sweep's values, its corrections and the findings.
"use strict";

const PLACES = ["exclude", "closed", "breaks"];

function showValues(values) {
  const row = (title, cell) => element("tr", {}, title, ...values.map(cell));
  const heading = (text, title = "") => element("th", { title }, text);
  const cell = (text, changed) => element("td", { title: text, className: changed ? "changed" : "" }, text);
  byId("values").replaceChildren(
    row(heading(""), ([title]) => heading(title)),
    row(heading("Before", "As in the result files and summary.csv"), ([, before]) => cell(before)),
    row(heading("Now"), ([, before, now]) => cell(now, before !== now)),
  );
}

// Each with buttons to remove it, and to extend it from one sweep to all, or else to all recordings.
function showCorrections(corrections, page) {
  const chip = ({ sweep, name, value, text }) => {
    const own = sweep !== null && page.hasSweeps();
    const item = element("li", {}, own ? `sweep ${sweep}: ${text}` : text);
    const add = (label, properties) => item.append(element("button", properties, label));
    const change = { [name]: PLACES.includes(name) ? [value] : value };
    if (name !== "edits" && sweep !== null) {
      add("all sweeps", { className: "wider", onclick: () => page.edit("widen", [name, value], sweep) });
    } else if (name !== "edits" && page.list.lines.length > 1) {
      add("all recordings", { className: "wider", onclick: () => page.spread(change, text) });
    }
    const removed = name === "edits" ? [name] : [name, value];
    add("×", { ariaLabel: `Remove ${text}`, onclick: () => page.edit("remove", removed, sweep) });
    return item;
  };
  byId("corrections").replaceChildren(...corrections.map(chip));
}

// For a problem that the dialog on how to read the file may mend; else nothing.
function readingButton({ of_reading }, label) {
  return of_reading ? element("button", { onclick: () => byId("read").click() }, label) : "";
}

// Those of the sweep in view come first.
function showFindings(shown, page) {
  const here = (finding) => finding.sweeps.includes(shown.sweep);
  const item = (finding) => {
    const { severity, text, sweeps, which, place, remedy, correction } = finding;
    const made = element("li", { className: `${severity} ${here(finding) ? "" : "elsewhere"}` }, which + text);
    if (place || !here(finding)) made.append(element("button", { onclick: () => page.visitFinding(finding) }, "Show"));
    if (correction) {
      // A place belongs to its sweep. The levels and the direction are those of all.
      const placed = Object.entries(correction).some(([name, value]) => PLACES.includes(name) && value);
      const scope = placed && page.hasSweeps() && sweeps.length === 1 ? sweeps[0] : null;
      made.append(element("button", { onclick: () => page.correct(correction, scope) }, `Apply: ${remedy}`));
    }
    return made;
  };
  const reading = (doubt) => element("li", { className: "check" }, doubt.text, readingButton(doubt, "Channel…"));
  const [own, others] = [true, false].map((wanted) => shown.findings.filter((x) => here(x) === wanted));
  byId("findings").replaceChildren(...own.map(item), ...shown.read_warnings.map(reading), ...others.map(item));
}
