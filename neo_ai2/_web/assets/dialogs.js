// The review's dialogs: a question, how to read a file, and the script.
"use strict";

const UNITS = ["pA", "nA", "µA", "A", "pS", "nS", "mV"];

/** A positive number as people type it, perhaps with a decimal comma and a unit.
 * @param {InputId} id @param {Record<string, number>} units */
function typedNumber(id, units) {
  const text = byId(id).value.trim();
  const [, digits, unit] = text.match(/^(\d+[.,]?\d*|[.,]\d+)\s*(\S*)$/) ?? [];
  // Before exactly three digits, a comma may as well part the thousands.
  const unclear = /^[1-9]\d{0,2},\d{3}$/.test(digits);
  const value = Number(digits?.replace(",", ".")) * units[unit?.toLowerCase()];
  if (unclear || !(value >= 0)) throw new Error(`“${text}” is not a number such as 0.2 or 10000`);
  return Number(value.toPrecision(12));
}

/** The index of the answer; the first is the harmless one, and is also that of Escape.
 * @param {string} text @param {string[]} answers @param {string[][]} rows @returns {Promise<number>} */
function askUser(text, answers, rows = []) {
  const dialog = byId("question");
  dialog.firstElementChild.textContent = text;
  const cell = (/** @type {string} */ content, /** @type {boolean} */ heading) => element(heading ? "th" : "td", {}, content);
  byId("compared").replaceChildren(...rows.map((row, i) => element("tr", {}, ...row.map((x, j) => cell(x, !i || !j)))));
  return new Promise((resolve) => {
    // The event of closing comes late: after the next key, or even after the next question.
    const give = (/** @type {number} */ i) => () => {
      dialog.close();
      resolve(i);
    };
    dialog.lastElementChild.replaceChildren(...answers.map((answer, i) => element("button", { onclick: give(i) }, answer)));
    dialog.onclose = () => dialog.open || resolve(0);
    dialog.showModal();
  });
}

/** The corrections that the user chooses for a file with these channels, or null.
 * `given` are the present ones. @param {Channels} file @param {Reading} given @returns {Promise<Reading | null>} */
function askReading({ channels, sampling_rate: ownRate, rate_is_stated: stated, unit_is_stated }, given) {
  const [dialog, channel, rate, units] = [byId("reading"), byId("channel"), byId("sampling_rate"), byId("units")];
  const names = channels.map((x) => x.name);
  const values = names.map((x, i) => (x && names.indexOf(x) === names.lastIndexOf(x) ? x : i));
  const options = channels.map(({ name, unit }, i) => new Option(`${name || `channel ${i}`}${unit && ` (${unit})`}`));
  channel.replaceChildren(new Option("automatic"), ...options);
  channel.selectedIndex = 1 + channels.findIndex((x, i) => given.channel === i || given.channel === x.name);
  rate.value = String((stated ? ownRate : (given.sampling_rate ?? ownRate)) ?? "");
  rate.disabled = stated;
  units.replaceChildren(new Option("as in the file", ""), ...UNITS.map((unit) => new Option(unit)));
  units.value = given.units ?? "";
  units.disabled = unit_is_stated && !given.units;

  return new Promise((resolve) => {
    rate.oninput = () => rate.setCustomValidity("");
    rate.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or it would press the button that gets the focus back
      byId("reading-apply").click();
    };
    byId("reading-cancel").onclick = () => dialog.close();
    byId("reading-apply").onclick = () => {
      try {
        const typed = !rate.disabled && rate.value.trim();
        const sampling_rate = typed ? typedNumber("sampling_rate", { "": 1, hz: 1, khz: 1e3, mhz: 1e6 }) : undefined;
        resolve({ channel: values[channel.selectedIndex - 1], units: units.value || undefined, sampling_rate });
      } catch (error) {
        rate.setCustomValidity(asError(error).message);
        return rate.reportValidity();
      }
      dialog.close();
    };
    dialog.onclose = () => resolve(null);
    dialog.showModal();
  });
}

/** @param {string} call */
function showScript(call) {
  byId("call").textContent = call;
  byId("script-close").onclick = () => byId("script").close();
  byId("script").showModal();
}
