// What the review lists below the trace: the sweep's values, its corrections and the findings.
"use strict";

const PLACES = ["exclude", "closed", "breaks"];

/** @param {Shown["values"]} values */
function showValues(values) {
  const heading = (text = "", title = "") => element("th", { title }, text);
  const cell = (text = "", changed = false) => element("td", { title: text, className: changed ? "changed" : "" }, text);
  byId("values").replaceChildren(
    element("tr", {}, heading(), ...values.map(([title]) => heading(title))),
    element("tr", {}, heading("Before", "As in the result files and summary.csv"), ...values.map(([, before]) => cell(before))),
    element("tr", {}, heading("Now"), ...values.map(([, before, now]) => cell(now, before !== now))),
  );
}

/** Each with buttons to remove it, and to extend it from one sweep to all, or else to all recordings.
 * @param {Correction[]} corrections @param {Page} page */
function showCorrections(corrections, page) {
  const chips = corrections.map(({ sweep, name, value, text, change }) => {
    const own = sweep !== null && page.hasSweeps();
    const item = element("li", {}, own ? `sweep ${sweep}: ${text}` : text);
    /** @param {string} label @param {Partial<HTMLButtonElement>} more */
    const add = (label, more) => item.append(element("button", more, label));
    const remove = () => page.steps.check("remove", name === "edits" ? [name] : [name, value], sweep);
    if (name !== "edits" && sweep !== null) {
      add("all sweeps", { className: "wider", onclick: () => page.steps.check("widen", [name, value], sweep) });
    } else if (name !== "edits" && page.list.lines.length > 1) {
      add("all recordings", { className: "wider", onclick: () => page.steps.spread(change, text) });
    }
    add("×", { ariaLabel: `Remove ${text}`, onclick: remove });
    return item;
  });
  const examples = (page.saved?.examples ?? []).map((example) => exampleChip(example, page));
  byId("corrections").replaceChildren(...examples, ...chips);
}

/** Those of every sweep are listed, so that each can be found. @param {Example} example @param {Page} page */
function exampleChip(example, page) {
  const [sweep, from, to] = example;
  const place = [from, to].map((time) => Number(time.toPrecision(7))).join(" to ");
  const text = `${page.hasSweeps() ? `sweep ${sweep}: ` : ""}example ${place} s`;
  const show = () => page.goTo(sweep, () => page.editor.show(page.editor.sweep.position(from), page.editor.sweep.position(to)));
  return element(
    "li",
    { className: "example" },
    text,
    element("button", { className: "wider", onclick: show }, "show"),
    element("button", { ariaLabel: `Remove ${text}`, onclick: () => page.steps.save("example", example) }, "×"),
  );
}

/** If the dialog on how to read the file may mend it. @param {Failure | ReadWarning} problem @param {string} label */
function readingButton({ of_reading }, label) {
  return of_reading ? element("button", { onclick: () => byId("read").click() }, label) : "";
}

/** Those of the sweep in view come first. @param {Shown} shown @param {Page} page */
function showFindings(shown, page) {
  const here = (/** @type {Finding} */ finding) => finding.sweeps.includes(shown.sweep);
  const item = (/** @type {Finding} */ finding) => {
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
  const doubts = shown.read_warnings.map((x) => element("li", { className: "check" }, x.text, readingButton(x, "Channel…")));
  const [own, others] = [true, false].map((wanted) => shown.findings.filter((x) => here(x) === wanted));
  byId("findings").replaceChildren(...own.map(item), ...doubts, ...others.map(item));
}
