// The review's list, findings, corrections and decisions. The server keeps all state: what this
// page shows as saved has come back from the file.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token");
const GONE = "the server does not answer; start neo-ai2 review again and open its new address";

async function ask(path, body) {
  const options = { headers: { "X-Token": TOKEN } };
  if (body) Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(GONE)));
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

const badge = (verdict) => element("span", { className: `verdict ${verdict}` }, verdict);
const query = (values) => new URLSearchParams(values).toString();

function correctionText(name, value) {
  if (name === "breaks") return `break at ${value} s`;
  if (name === "exclude" || name === "closed") return `${name} ${value.join(" to ")} s`;
  return `${name} ${Array.isArray(value) ? value.join(", ") : (value ?? "none")}`;
}

class Page {
  constructor(plots, lines) {
    this.editor = new Editor(plots, this);
    this.lines = lines;
    this.edits = Promise.resolve();
    this.unsaved = 0;

    byId("up").onclick = () => this.open(this.number - 1);
    byId("down").onclick = () => this.open(this.number + 1);
    byId("finding").onclick = () => this.visitNextFinding();
    byId("undo").onclick = () => this.edit("undo");
    byId("flip").onclick = () =>
      this.correct({ polarity: this.fit.data.levels.at(-1) > 0 ? "negative" : "positive" });
    byId("refined").onclick = () => this.correct({ method: "refined" });
    byId("accept").onclick = () => this.decide("accepted", "accept", this.fit.digest);
    byId("reject").onclick = () => this.decide("rejected", "reject");
    byId("write").onclick = () => this.writeResults();
    byId("note").oninput = () => this.saveNoteSoon();
    byId("note").onchange = () => this.saveNote();
    byId("note").onkeydown = ({ key, target }) => ["Enter", "Escape"].includes(key) && target.blur();
    // A list that kept the focus would take the next key for itself.
    document.addEventListener("change", ({ target }) => target.matches("select") && target.blur());
    document.addEventListener("keydown", (event) => {
      if (!(event.ctrlKey || event.metaKey) || event.key !== "z" || isTyping(event)) return;
      byId("undo").click();
    });
    addEventListener("beforeunload", (event) => (this.unsaved || this.typing) && event.preventDefault());

    byId("list").replaceChildren(...lines.map((_, i) => element("li", { onclick: () => this.open(i) })));
    lines.forEach((line, i) => this.list(i, line));
    const named = lines.findIndex((_, i) => `#${i}` === location.hash);
    this.open(Math.max(named, 0));
  }

  list(number, line) {
    this.lines[number] = line;
    const status = element("div", { className: "quiet" }, line.status);
    byId("list").children[number].replaceChildren(badge(line.verdict), " ", line.name, status);
    const pending = this.lines.filter((x) => x.pending).length;
    byId("write").hidden = !pending && !this.writing;
    if (!this.writing) byId("write").textContent = `Write corrected results (${pending})`;
  }

  complain(error, before = "") {
    byId("error").textContent = error ? before + error.message : "";
  }

  async open(number) {
    if (!this.lines[number] || number === this.number) return;
    this.saveNote();
    // What arrives for an earlier visit is dropped.
    const visit = (this.visit = {});
    Object.assign(this, { number, saved: null, fit: null, visitedFinding: -1 });
    history.replaceState(null, "", `#${number}`);
    [...byId("list").children].forEach((item, i) => (item.ariaCurrent = i === number));
    byId("list").children[number].scrollIntoView({ block: "nearest" });
    byId("name").textContent = this.lines[number].name;
    byId("note").value = byId("saved").textContent = "";
    for (const id of ["sweep", "verdict", "findings", "figures", "corrections", "call"]) {
      byId(id).replaceChildren();
    }
    this.complain(null);
    this.enable();
    try {
      await this.edits;
      const saved = await ask(`recordings/${number}`);
      if (visit !== this.visit) return;
      byId("note").value = saved.note;
      this.showSaved(saved);
    } catch (error) {
      if (visit === this.visit) this.complain(error);
    }
  }

  // Edits go one at a time, in the order in which they were made.
  edit(action, value) {
    const { number, visit } = this;
    this.unsaved++;
    byId("saved").textContent = "Saving…";
    this.complain(null);
    this.enable();
    this.edits = this.edits.then(async () => {
      try {
        const saved = await ask(`recordings/${number}`, { action, value }).finally(() => this.unsaved--);
        this.list(number, saved.line);
        if (visit !== this.visit) return;
        if (!this.unsaved && !this.typing) byId("saved").textContent = "Saved";
        this.showSaved(saved);
      } catch (error) {
        byId("saved").textContent = "Not saved";
        this.complain(error, `Not saved for ${this.lines[number].name}: `);
        this.enable();
      }
    });
  }

  correct(change) {
    this.edit("add", change);
  }

  // The same button again takes the decision back.
  decide(decision, action, value) {
    this.edit(this.decision() === decision ? "reopen" : action, value);
  }

  // An acceptance holds only for the result that was seen.
  decision() {
    const { saved, fit } = this;
    const lapsed = saved?.decision === "accepted" && fit && saved.accepted !== fit.digest;
    return lapsed ? null : saved?.decision;
  }

  saveNoteSoon() {
    clearTimeout(this.typing);
    this.typing = setTimeout(() => this.saveNote(), 500);
    byId("saved").textContent = "Saving…";
  }

  saveNote() {
    if (!this.typing) return;
    clearTimeout(this.typing);
    this.typing = null;
    this.edit("note", byId("note").value);
  }

  showSaved(saved) {
    this.saved = saved;
    this.list(this.number, saved.line);
    byId("name").title = saved.file;
    byId("call").textContent = saved.call;
    const chips = Object.entries(saved.corrections).flatMap(([name, value]) =>
      (["exclude", "closed", "breaks"].includes(name) ? value : [value]).map((one) => {
        const text = correctionText(name, one);
        const onclick = () => this.edit("remove", [name, one]);
        return element("li", {}, text, element("button", { ariaLabel: `Remove ${text}`, onclick }, "×"));
      }),
    );
    byId("corrections").replaceChildren(...chips);
    this.editor.mark("closed", saved.corrections.closed ?? []);
    this.editor.mark("breaks", (saved.corrections.breaks ?? []).map((time) => [time]));
    this.enable();
    this.showSweep();
  }

  upToDate() {
    const { fit, saved } = this;
    return Boolean(fit) && fit.effect === saved.effect && fit.sweep === byId("sweep").selectedIndex;
  }

  enable() {
    const { saved, fit } = this;
    const settled = this.upToDate() && !this.unsaved;
    document.body.classList.toggle("stale", !this.upToDate());
    document.body.classList.toggle("empty", !fit);
    byId("accept").disabled = !this.upToDate();
    byId("flip").disabled = !settled || fit.data.levels.length < 2;
    byId("finding").disabled = !fit?.findings.some((x) => x.place);
    byId("reject").disabled = byId("note").disabled = !saved;
    byId("undo").disabled = !saved?.undoable;
    byId("refined").hidden = !saved || saved.method === "refined";
    byId("accept").ariaPressed = this.decision() === "accepted";
    byId("reject").ariaPressed = this.decision() === "rejected";
  }

  // Fetch the fit until it is that of the saved corrections and the chosen sweep.
  async showSweep() {
    const { number, visit } = this;
    if (visit.fitting || !this.saved) return;
    visit.fitting = true;
    while (visit === this.visit && !this.upToDate()) {
      const [asked, began] = [this.saved, Date.now()];
      const progress = () => visit === this.visit && this.showProgress((Date.now() - began) / 1e3);
      const timer = setInterval(progress, 250);
      this.enable();
      try {
        const sweep = Math.max(byId("sweep").selectedIndex, 0);
        const fit = await ask(`recordings/${number}/fit?${query({ sweep })}`);
        if (visit !== this.visit) break;
        // Another page or an editor has changed the file.
        if (fit.effect !== asked.effect && asked === this.saved) {
          await this.edits;
          const saved = await ask(`recordings/${number}`);
          if (visit !== this.visit) break;
          this.showSaved(saved);
        }
        this.showFit(fit, sweep);
      } catch (error) {
        if (visit === this.visit && asked.effect !== this.saved.effect) continue;
        if (visit === this.visit) this.complain(error, "No result: ");
        break;
      } finally {
        clearInterval(timer);
        byId("progress").hidden = true;
      }
    }
    visit.fitting = false;
  }

  showProgress(seconds) {
    const expected = this.saved.seconds;
    const bar = byId("progress").firstElementChild;
    if (seconds < expected) bar.value = seconds / expected;
    else bar.removeAttribute("value");
    const about = seconds < expected && expected > 3 ? ` of about ${Math.round(expected)}` : "";
    byId("progress").lastElementChild.textContent = `Fitting: ${Math.floor(seconds)}${about} s`;
    byId("progress").hidden = false;
  }

  showFit(fit, askedSweep) {
    const sameSweep = this.fit?.sweep === fit.sweep && this.fit.data.n === fit.data.n;
    const chosen = byId("sweep").selectedIndex;
    this.fit = fit;
    byId("sweep").replaceChildren(...fit.sweeps.map((name) => element("option", {}, name)));
    byId("sweep").selectedIndex = chosen === askedSweep || !fit.sweeps[chosen] ? fit.sweep : chosen;
    byId("sweep").parentNode.hidden = fit.sweeps.length < 2;
    byId("shared").hidden = !fit.shared_times;
    byId("verdict").replaceChildren(badge(fit.verdict));
    byId("figures").replaceChildren(
      ...fit.figures.map(([title, before, now]) => {
        const changed = element("td", { className: before === now ? "" : "changed" }, now);
        return element("tr", {}, element("th", {}, title), element("td", {}, before), changed);
      }),
    );
    const read = this.saved.read_warnings.map((text) => element("li", { className: "check" }, text));
    byId("findings").replaceChildren(...read, ...fit.findings.map((x, i) => this.findingItem(x, i)));
    this.editor.model("detail").left[0].axis_label = fit.label;
    this.editor.mark("finding", []);
    this.editor.display(fit.data, sameSweep);
    if (this.visit.place && this.upToDate()) {
      this.editor.visit(this.visit.place);
      this.visit.place = null;
    }
    this.enable();
  }

  findingItem({ severity, text, sweeps, place, remedy, correction }, i) {
    const names = this.fit.sweeps;
    const some = sweeps.slice(0, 5).map((sweep) => names[sweep]).join(", ") + (sweeps[5] ? ", …" : "");
    const which = sweeps.length < names.length ? `sweep ${some}: ` : "";
    const item = element("li", { className: severity }, which + text);
    if (place) item.append(element("button", { onclick: () => this.visitFinding(i) }, "Show"));
    if (correction) {
      const label = remedy.endsWith("=") ? `${remedy.slice(0, -1)} here` : remedy;
      item.append(element("button", { onclick: () => this.correct(correction) }, `Apply ${label}`));
    }
    return item;
  }

  visitNextFinding() {
    const placed = this.fit.findings.flatMap((finding, i) => (finding.place ? [i] : []));
    this.visitFinding(placed.find((i) => i > this.visitedFinding) ?? placed[0]);
  }

  visitFinding(i) {
    const { place, sweeps } = this.fit.findings[(this.visitedFinding = i)];
    if (sweeps.includes(this.fit.sweep)) return this.editor.visit(place);
    this.visit.place = place;
    byId("sweep").selectedIndex = sweeps[0];
    this.showSweep();
  }

  fetchSamples(wanted) {
    if (!this.fit) return null;
    const path = `recordings/${this.number}/samples?${query({ sweep: this.fit.sweep, ...wanted })}`;
    return ask(path).catch((error) => this.complain(error));
  }

  async writeResults() {
    const pending = this.lines.flatMap((line, i) => (line.pending ? [i] : []));
    this.writing = byId("write").disabled = true;
    for (const [done, number] of pending.entries()) {
      byId("write").textContent = `Writing ${done + 1} of ${pending.length}…`;
      await ask(`recordings/${number}/results`, {}).then(
        (line) => this.list(number, line),
        (error) => this.complain(error, "Not written: "),
      );
    }
    this.writing = byId("write").disabled = false;
    this.list(this.number, this.lines[this.number]);
  }
}

Promise.all([Bokeh.embed.embed_item(json("plots-data"), "plots"), ask("recordings")]).then(
  ([, { lines }]) => new Page(Bokeh.documents[0], lines),
  (error) => (byId("error").textContent = error.message),
);
