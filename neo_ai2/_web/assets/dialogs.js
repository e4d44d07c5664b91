// The review's dialogs: a question, how to read a file, and the script.
"use strict";

const UNITS = ["pA", "nA", "µA", "A", "pS", "nS", "mV"];

// A positive number as people type it, perhaps with a decimal comma and a unit.
function typedNumber(id, units) {
  const text = byId(id).value.trim();
  const [, digits, unit] = text.match(/^(\d+[.,]?\d*|[.,]\d+)\s*(\S*)$/) ?? [];
  // Before exactly three digits, a comma may as well part the thousands.
  const unclear = /^[1-9]\d{0,2},\d{3}$/.test(digits);
  const value = Number(digits?.replace(",", ".")) * units[unit?.toLowerCase()];
  if (unclear || !(value >= 0)) throw new Error(`“${text}” is not a number such as 0.2 or 10000`);
  return Number(value.toPrecision(12));
}

// The index of the answer; the first is the harmless one, and is also that of Escape.
function askUser(text, ...answers) {
  const dialog = byId("question");
  const button = (answer, i) => element("button", { onclick: () => dialog.close(i) }, answer);
  dialog.firstElementChild.textContent = text;
  dialog.lastElementChild.replaceChildren(...answers.map(button));
  dialog.returnValue = 0;
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(Number(dialog.returnValue))));
}

// The corrections that the user chooses for a file with these channels, or null.
// `given` are the present ones.
function askReading({ channels, sampling_rate: ownRate, rate_is_stated: stated }, given) {
  const [dialog, channel, rate, units] = ["reading", "channel", "sampling_rate", "units"].map(byId);
  const names = channels.map((x) => x.name);
  const values = names.map((x, i) => (x && names.indexOf(x) === names.lastIndexOf(x) ? x : i));
  const label = ({ name, unit }, i) => `${name || `channel ${i}`}${unit && ` (${unit})`}`;
  channel.replaceChildren(new Option("automatic"), ...channels.map((x, i) => new Option(label(x, i))));
  channel.selectedIndex = 1 + channels.findIndex((x, i) => [i, x.name].includes(given.channel));
  rate.value = (stated ? ownRate : (given.sampling_rate ?? ownRate)) ?? "";
  rate.disabled = stated;
  units.replaceChildren(new Option("as in the file", ""), ...UNITS.map((unit) => new Option(unit)));
  units.value = given.units ?? "";
  units.disabled = channels.every((x) => x.unit);

  return new Promise((resolve) => {
    rate.oninput = () => rate.setCustomValidity("");
    rate.onkeydown = (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // or it would press the button that gets the focus back
      byId("reading-apply").click();
    };
    byId("reading-cancel").onclick = () => dialog.close();
    byId("reading-apply").onclick = () => {
      const chosen = { channel: values[channel.selectedIndex - 1], units: units.value || undefined };
      try {
        const typed = !rate.disabled && rate.value.trim();
        chosen.sampling_rate = typed ? typedNumber(rate.id, { "": 1, hz: 1, khz: 1e3, mhz: 1e6 }) : undefined;
      } catch (error) {
        rate.setCustomValidity(error.message);
        return rate.reportValidity();
      }
      resolve(chosen);
      dialog.close();
    };
    dialog.onclose = () => resolve(null);
    dialog.showModal();
  });
}

function showScript(call) {
  byId("call").textContent = call;
  byId("script-close").onclick = () => byId("script").close();
  byId("script").showModal();
}
