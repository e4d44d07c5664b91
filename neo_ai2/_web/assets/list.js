// The review's list of recordings, and the button that writes their corrected results.
"use strict";

const badge = (/** @type {Verdict} */ verdict) => element("span", { className: `verdict ${verdict}` }, verdict);

class RecordingList {
  /** `lines` come with the doubtful first. @param {Line[]} lines @param {Page} page */
  constructor(lines, page) {
    this.lines = lines;
    this.page = page;
    this.order = [...lines.keys()];
    this.items = lines.map((_, i) => element("li", { onclick: () => page.open(i) }));
    lines.forEach((line, i) => this.show(i, line));
    byId("order").onchange = () => this.sort();
    byId("up").onclick = () => this.step(-1);
    byId("down").onclick = () => this.step(1);
    byId("write").onclick = () => this.writeResults();
    this.sort();
  }

  sort() {
    const { lines } = this;
    /** @type {Record<Elements["order"]["value"], (a: number, b: number) => number>} */
    const compare = {
      doubt: (a, b) => a - b,
      name: (a, b) => lines[a].name.localeCompare(lines[b].name, undefined, { numeric: true }),
      review: (a, b) => Number(lines[a].decided) - Number(lines[b].decided),
    };
    this.order = [...lines.keys()].sort(compare[byId("order").value]);
    byId("list").replaceChildren(...this.order.map((i) => this.items[i]));
  }

  /** @param {number} direction */
  step(direction) {
    this.page.open(this.order[this.order.indexOf(this.page.number) + direction]);
  }

  /** @param {number} number */
  choose(number) {
    this.items.forEach((item, i) => (item.ariaCurrent = String(i === number)));
    this.items[number].scrollIntoView({ block: "nearest" });
  }

  /** @param {number} number @param {Line} line */
  show(number, line) {
    this.lines[number] = line;
    this.items[number].replaceChildren(badge(line.verdict), " ", line.name, element("div", { className: "quiet" }, line.status));
    if (this.writing) return;
    const pending = this.lines.filter((x) => x.pending).length;
    byId("write").hidden = !pending;
    byId("write").textContent = `Write corrected results (${pending})`;
  }

  async reload() {
    (await ask("recordings")).lines.forEach((line, i) => this.show(i, line));
  }

  async writeResults() {
    const pending = this.lines.flatMap((line, i) => (line.pending ? [i] : []));
    this.writing = byId("write").disabled = true;
    const failures = /** @type {string[]} */ ([]);
    for (const [done, number] of pending.entries()) {
      byId("write").textContent = `Writing ${done + 1} of ${pending.length}…`;
      await ask(`recordings/${number}/results`, {}).then(
        (line) => this.show(number, line),
        (error) => failures.push(`${this.lines[number].name}: ${asError(error).message}`),
      );
    }
    await this.page.reload();
    this.writing = byId("write").disabled = false;
    this.show(this.page.number, this.lines[this.page.number]);
    if (failures.length) this.page.complain(new Error(failures.join(". ")), "Not written for ");
  }
}
