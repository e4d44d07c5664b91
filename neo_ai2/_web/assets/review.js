// The review's state: which recording and sweep are shown, and what the buttons do.
// The server keeps all that lasts: what this page shows as saved has come back from the file.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
const GONE = "the server does not answer; start neo-ai2 review again and open its new address";

/** @type {(thrown: unknown) => Failure} */
const asError = (thrown) => (thrown instanceof Error ? thrown : new Error(String(thrown)));
/** @type {<N extends CorrectionName>(corrections: Correction[], name: N) => Correction<N>[]} */
const named = (corrections, name) => /** @type {Correction<typeof name>[]} */ (corrections.filter((x) => x.name === name));

const counted = (/** @type {number} */ count, /** @type {string} */ noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** @type {Ask} */
const ask = async (/** @type {string} */ path, /** @type {object | undefined} */ body = undefined) => {
  const options = { headers: { "X-Token": TOKEN } };
  if (body) Object.assign(options, { method: "POST", body: JSON.stringify(body) });
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(GONE)));
  const answer = await response.json().catch(() => ({ error: response.statusText, of_reading: false }));
  if (response.ok) return answer;
  const { error, of_reading } = /** @type {Refusal} */ (answer);
  throw Object.assign(new Error(error), { of_reading });
};

class Page {
  number = -1;
  /** @type {Visit} */ visit = {};
  /** @type {Saved | null} */ saved = null;
  /** @type {Shown | null} */ shown = null;
  /** @type {number | null} */ sweep = null;
  /** @type {Finding | null} */ finding = null;
  /** @type {Tour | null} */ tour = null;

  /** @param {TracePlots} plots @param {HistogramPlots} histograms @param {Line[]} lines */
  constructor(plots, histograms, lines) {
    this.steps = new Steps(this);
    this.note = new NoteField(this);
    this.outcome = "";
    this.forAll = false;
    this.list = new RecordingList(lines, this);
    this.histograms = new Histograms(histograms, this);
    this.editor = new EventEditor(plots, this);

    byId("sweep-before").onclick = () => this.stepSweep(-1);
    byId("sweep-after").onclick = () => this.stepSweep(1);
    byId("scope").onclick = () => {
      this.forAll = !this.forAll;
      this.enable();
    };
    byId("alone").onclick = () => (byId("alone").ariaPressed = String(document.body.classList.toggle("alone")));
    byId("finding").onclick = () => this.visitNextFinding();
    byId("example").onclick = () => this.steps.save("example", this.view());
    byId("undo").onclick = () => this.steps.undo();
    byId("flip").onclick = () => this.steps.check("flip", undefined, this.scope());
    byId("together").onclick = () => this.correct({ refit_all: true }, null);
    byId("refined").onclick = () => this.correct({ method: "refined" }, null);
    byId("accept").onclick = () => this.accept();
    byId("reject").onclick = () => this.reject();
    byId("read").onclick = () => this.chooseReading().catch((error) => this.complain(error));
    byId("python").onclick = () => this.get("python").then((x) => showScript(x.call), (x) => this.complain(x));
    byId("find").onclick = () => this.relink();
    // A field or a list that kept the focus would take the next key for itself.
    document.addEventListener("change", (event) => targetOf(event).matches("select:not(dialog *)") && targetOf(event).blur());
    document.addEventListener("keydown", (event) => {
      const [key, target] = [event.key, targetOf(event)];
      if (target.matches("input:not(dialog *)") && ["Enter", "Escape"].includes(key)) target.blur();
      if (target.id === "place" && key === "Enter") this.relink();
      if ((event.ctrlKey || event.metaKey) && key === "z" && !isTyping(event)) byId("undo").click();
    });
    addEventListener("beforeunload", (event) => (this.steps.areUnsaved() || this.note.isUnsaved()) && event.preventDefault());
    // Another tab may have changed the files.
    document.addEventListener("visibilitychange", () => document.hidden || this.list.reload().then(() => this.reload(), (x) => this.complain(x)));

    this.open(Math.max(lines.findIndex((_, i) => `#${i}` === location.hash), 0));
  }

  /** @type {Get} */
  get(view, query) {
    const values = Object.entries(query ?? {}).map(([name, value]) => [name, String(value)]);
    return ask(`recordings/${this.number}/${view}?${new URLSearchParams(values)}`);
  }

  /** null takes the last complaint away. @param {unknown} error */
  complain(error, before = "") {
    byId("error").textContent = error ? before + asError(error).message : "";
    byId("notice").textContent = "";
  }

  /** About the recording with this `number`. @param {string} text */
  notify(text, number = this.number) {
    byId("notice").textContent = (number === this.number ? "" : `${this.list.lines[number].name}: `) + text;
  }

  /** @param {number} number */
  async open(number) {
    if (!this.list.lines[number] || number === this.number) return;
    this.note.open(number);
    this.number = number;
    this.visit = {}; // what arrives for an earlier visit is dropped
    this.saved = null;
    history.replaceState(null, "", `#${number}`);
    this.list.choose(number);
    byId("name").textContent = this.list.lines[number].name;
    for (const id of /** @type {const} */ (["place", ...LIMITS])) byId(id).value = "";
    byId("corrections").replaceChildren();
    this.showNothing();
    this.complain(null);
    this.showSaving("");
    await this.reload();
  }

  async reload() {
    const [{ number, visit }, own] = [this, this.steps.of()];
    const { saves } = own;
    this.note.reload();
    try {
      const saved = await ask(`recordings/${number}`);
      // A step that was saved meanwhile has brought a later state.
      if (visit === this.visit && saves === own.saves) await this.showSaved(saved);
    } catch (error) {
      if (visit === this.visit) this.complain(error);
    }
  }

  hasSweeps() {
    return this.shown !== null && this.shown.sweeps.length > 1;
  }

  // The sweep that corrections and decisions are for; null for all.
  scope() {
    return this.shown && this.hasSweeps() && !this.forAll ? this.shown.sweep : null;
  }

  // Those that hold for the sweep in view.
  corrections() {
    return (this.saved?.corrections ?? []).filter(({ sweep }) => sweep === null || !this.shown || sweep === this.shown.sweep);
  }

  /** The stretch in view, to the nearest samples. @returns {Example} */
  view() {
    const [from, to] = this.editor.window().map((position) => this.editor.timeOf(Math.round(position)));
    return [present(this.shown).sweep, from, to];
  }

  showIfExample() {
    const view = this.shown && this.editor.loaded && String(this.view());
    byId("example").ariaPressed = String(Boolean(this.saved?.examples.some((x) => String(x) === view)));
  }

  /** @param {EventEdit} edit */
  addEdit(edit) {
    this.steps.check("add", { edits: [edit] }, present(this.shown).sweep);
  }

  /** `edit` is what a stretch that is marked as closed would be by itself. @param {Change} change @param {EventEdit} [edit] */
  correct(change, sweep = this.scope(), edit) {
    this.steps.check("add", change, sweep, edit && { action: "add", value: { edits: [edit] }, sweep: present(this.shown).sweep });
  }

  relink() {
    const value = byId("place").value;
    this.steps.queue((post) => post("/place", { value }).finally(() => this.list.reload()));
  }

  async chooseReading() {
    const { visit } = this;
    const given = Object.fromEntries(this.corrections().map(({ name, value }) => [name, value]));
    const file = await this.get("channels");
    const chosen = visit === this.visit && (await askReading(file, given));
    if (!chosen) return;
    this.steps.queue(async (post) => {
      let changed = 0;
      for (const name of /** @type {(keyof Reading)[]} */ (Object.keys(chosen))) {
        if (name in given && chosen[name] === undefined) changed = (await post("", { action: "remove", value: [name] })).changed ?? 0;
      }
      const saved = await post("", { action: "add", value: chosen });
      return { ...saved, changed: saved.changed || changed };
    });
  }

  // That of a decision, which may be for a sweep that is still on its way.
  decisionScope() {
    return this.scope() === null ? null : this.sweep;
  }

  // The same button again takes it back. During a refit, it is for the result to come.
  accept() {
    const [{ shown, steps }, sweep] = [this, this.decisionScope()];
    if (!shown || !this.upToDate() || steps.of().unsaved) {
      const step = /** @satisfies {Step} */ ({ action: "accept", value: "", sweep });
      steps.follow(async (post) => post("", (await post("/check", step)).step));
    } else if (this.decision() === "accepted") steps.save("reopen", undefined, sweep);
    else steps.save("accept", sweep === null ? shown.digest : shown.main_values, sweep);
  }

  reject() {
    const [own, sweep] = [this.steps.of(), this.decisionScope()];
    this.steps.queue((post) => {
      const decision = sweep === null ? own.last?.decision : own.last?.decisions[sweep];
      return post("", { action: decision === "rejected" ? "reopen" : "reject", value: undefined, sweep });
    });
  }

  // An acceptance holds only for the result that was seen.
  decision() {
    const [{ saved, shown }, sweep] = [this, this.scope()];
    const decision = sweep === null ? saved?.decision : saved?.decisions[sweep];
    if (decision !== "accepted" || !shown) return decision;
    const holds = sweep === null ? saved?.accepted === shown.digest : this.sweepInView()?.acceptance === "accepted";
    return holds ? decision : null;
  }

  sweepInView() {
    return this.shown?.sweeps.find((x) => x.number === this.shown?.sweep);
  }

  isEditable() {
    return Boolean(this.shown) && this.sweepInView()?.verdict !== "rejected";
  }

  /** Without an `outcome`, the last one stays. @param {string} [outcome] */
  showSaving(outcome) {
    this.outcome = outcome ?? this.outcome;
    byId("saved").textContent = this.steps.of().unsaved || this.note.isUnsaved() ? "Saving…" : this.outcome;
    this.enable();
  }

  /** @param {Saved} saved */
  showSaved(saved) {
    this.saved = this.steps.of().last = saved;
    this.list.show(this.number, saved.line);
    byId("name").textContent = saved.line.name;
    byId("name").title = saved.file;
    this.histograms.showLimits();
    this.showMarks();
    return this.refresh();
  }

  showMarks() {
    const corrections = this.corrections();
    showCorrections(corrections, this);
    this.editor.mark("closed", named(corrections, "closed").map((x) => x.value));
    this.editor.mark("breaks", named(corrections, "breaks").map((x) => [x.value, x.value]));
    this.editor.mark("edits", named(corrections, "edits").flatMap((x) => x.value));
    const examples = present(this.saved).examples.filter(([sweep]) => sweep === this.shown?.sweep);
    this.editor.mark("examples", examples.map(([, from, to]) => [from, to]));
  }

  upToDate() {
    const { shown, saved } = this;
    return shown !== null && shown.effect === saved?.effect && shown.sweep === this.sweep;
  }

  enable() {
    const { saved, shown } = this;
    const { unsaved } = this.steps.of();
    document.body.classList.toggle("stale", !this.upToDate());
    document.body.classList.toggle("empty", !shown);
    document.body.ariaBusy = String(Boolean(unsaved || this.visit.fitting || this.visit.loading));
    byId("accept").disabled = !shown;
    byId("reject").disabled = !saved || (!shown && saved.line.verdict === "failed");
    byId("flip").disabled = !shown || shown.data.levels.length < 2;
    byId("finding").disabled = !shown?.findings.some((x) => x.place);
    byId("example").disabled = !shown || shown.sweep !== this.sweep || !this.isEditable();
    this.showIfExample();
    byId("python").disabled = !shown;
    byId("read").disabled = !saved?.reachable;
    byId("undo").disabled = !saved?.undoable && !unsaved;
    byId("relink").hidden = !saved || saved.reachable;
    byId("refined").hidden = !saved || saved.method === "refined";
    const singled = saved?.corrections.some(({ sweep, name }) => sweep !== null && name !== "edits");
    const parted = this.hasSweeps() && (singled || shown?.sweeps.some((x) => x.verdict === "rejected"));
    byId("together").hidden = !parted || named(this.corrections(), "refit_all").length > 0;
    byId("sweep-controls").hidden = !this.hasSweeps();
    byId("scope").firstElementChild.textContent = this.forAll ? "For all sweeps" : "For this sweep";
    byId("scope").ariaPressed = String(this.forAll);
    byId("accept").ariaPressed = String(this.decision() === "accepted");
    byId("reject").ariaPressed = String(this.decision() === "rejected");
  }

  // Wait for the results of the saved corrections, and again if those have changed meanwhile.
  async refresh() {
    const { number, visit } = this;
    if (visit.fitting) return;
    visit.fitting = true;
    this.enable();
    for (let asked; visit === this.visit && asked !== this.saved; ) {
      asked = present(this.saved);
      try {
        const { effect } = await this.withProgress(this.get("fit"));
        if (visit !== this.visit) break;
        // Another page or an editor has changed the file.
        if (effect !== asked.effect && asked === this.saved && !this.steps.of().unsaved) {
          const saved = await ask(`recordings/${number}`);
          if (visit === this.visit) this.showSaved(saved);
        }
        if (visit === this.visit) await this.loadSweep();
        // A file that had failed has no results to replace, so it gets them at once.
        if (asked.line.verdict === "failed") await this.writeOnce(asked, number, visit);
      } catch (error) {
        if (visit !== this.visit || asked !== this.saved) continue;
        if (asked.reachable) this.showNothing();
        this.complain(error, "No result: ");
        byId("error").append(" ", readingButton(asError(error), "Choose…"));
        // Nor does a file keep its results once the correction that mended it is gone.
        if (asked.line.pending && asked.reachable) await this.writeOnce(asked, number, visit).catch(() => {});
      }
    }
    visit.fitting = false;
    this.enable();
  }

  /** Do what a run would with these corrections. @param {Saved} saved @param {number} number @param {Visit} visit */
  async writeOnce({ effect }, number, visit) {
    if (visit.written === effect) return;
    visit.written = effect;
    try {
      this.list.show(number, await ask(`recordings/${number}/results`, {}));
    } finally {
      if (visit === this.visit) await this.reload();
    }
  }

  showNothing() {
    this.shown = this.sweep = this.finding = null;
    for (const id of /** @type {const} */ (["sweep", "verdict", "findings", "values"])) byId(id).replaceChildren();
    this.histograms.reset();
    this.editor.choose("select");
  }

  /** @template T @param {Promise<T>} request */
  async withProgress(request) {
    const [began, { visit }, expected] = [Date.now(), this, this.saved?.seconds ?? 0];
    const timer = setInterval(() => {
      const [seconds, bar] = [(Date.now() - began) / 1e3, byId("progress").firstElementChild];
      if (seconds < expected) bar.value = seconds / expected;
      else bar.removeAttribute("value");
      const about = seconds < expected && expected > 3 ? ` of about ${Math.round(expected)}` : "";
      byId("progress").lastElementChild.textContent = `Fitting: ${Math.floor(seconds)}${about} s`;
      byId("progress").hidden = visit !== this.visit;
    }, 300);
    try {
      return await request;
    } finally {
      clearInterval(timer);
      byId("progress").hidden = true;
    }
  }

  /** @param {number} direction */
  stepSweep(direction) {
    const sweeps = this.shown?.sweeps ?? [];
    const next = sweeps[sweeps.findIndex((x) => x.number === this.sweep) + direction];
    if (next) this.goTo(next.number);
  }

  /** Show it without waiting for a fit that is under way, and `then` act on it.
   * @param {number} sweep @param {() => void} [then] */
  goTo(sweep, then) {
    if (sweep === this.sweep && sweep === this.shown?.sweep) return then?.();
    this.sweep = sweep;
    this.visit.then = then;
    this.loadSweep().catch((error) => this.complain(error));
  }

  async loadSweep() {
    const { visit, shown } = this;
    const request = (visit.loading = this.get("sweep", { sweep: this.sweep ?? "", known: shown?.samples ?? "" }));
    this.enable();
    try {
      const answer = await request;
      if (visit !== this.visit || visit.loading !== request) return;
      if (answer.samples && answer.samples === shown?.samples) answer.data.samples = shown.data.samples;
      this.showSweep(answer);
    } finally {
      if (visit.loading === request) visit.loading = null;
      this.enable();
    }
  }

  /** @param {Shown} shown */
  showSweep(shown) {
    const [before, saved] = [this.shown, present(this.saved)];
    [this.shown, this.sweep] = [shown, shown.sweep];
    const options = shown.sweeps.map(({ number, verdict, acceptance }) => {
      const corrected = saved.corrections.some((x) => x.sweep === number) && "corrected";
      const words = [verdict !== "good" && verdict, corrected, acceptance].filter(Boolean);
      return new Option(`Sweep ${number}${words.length ? ": " : ""}${words.join(", ")}`, String(number));
    });
    byId("sweep").replaceChildren(...options);
    byId("sweep").value = String(shown.sweep);
    byId("verdict").replaceChildren(badge(saved.line.verdict === "rejected" ? "rejected" : shown.verdict));
    showValues(shown.values);
    showFindings(shown, this);
    this.showMarks();
    this.editor.model("detail").left[0].axis_label = shown.label;
    const alike = before?.data.n === shown.data.n && before.data.rate === shown.data.rate;
    if (!alike || before.sweep !== shown.sweep) {
      this.editor.leaveSweep();
      byId("below").scrollTop = 0;
    }
    if (before?.samples !== shown.samples) this.editor.selected = null; // another fit has other edges
    this.editor.unedited = shown.unedited && new Sweep(shown.unedited);
    this.editor.display(shown.data, alike);
    if (before?.effect !== shown.effect || before.digest !== shown.digest) this.histograms.load();
    this.visit.then?.();
    this.visit.then = null;
  }

  // Those of the sweep in view first, and then on through the sweeps.
  visitNextFinding() {
    const { findings, sweep } = present(this.shown);
    const turn = (/** @type {Finding} */ { sweeps }) => (sweeps.includes(sweep) ? sweep : sweeps[0]);
    const placed = findings.filter((x) => x.place).sort((a, b) => turn(a) - turn(b));
    const last = placed.findIndex((x) => x.text === this.finding?.text && turn(x) === sweep);
    const next = last < 0 ? placed.find((x) => turn(x) >= sweep) : placed[last + 1];
    this.visitFinding(next ?? placed[0]);
  }

  /** @param {Finding} finding */
  visitFinding(finding) {
    const { place, sweeps } = (this.finding = finding);
    this.goTo(sweeps.find((x) => x === this.sweep) ?? sweeps[0], () => place && this.editor.visit(place));
  }

  /** A tour leads through the events of one bar of a histogram. @param {number} direction */
  stepTour(direction) {
    const tour = present(this.tour);
    const next = direction > 0 ? Math.floor(tour.index + 1) : Math.ceil(tour.index - 1);
    tour.index = clamp(next, 0, tour.events.length - 1);
    const [sweep, start, stop] = (tour.last = tour.events[tour.index]);
    this.nameSteps("event");
    this.goTo(sweep, () => this.editor.visitEvent(start, stop));
  }

  endTour() {
    if (!this.tour) return;
    this.tour = null;
    this.histograms.highlight(null, null);
    this.nameSteps("opening");
  }

  /** @param {string} noun */
  nameSteps(noun) {
    for (const button of [byId("previous"), byId("next")]) present(button.querySelector("span")).textContent = noun;
  }

  /** @param {StretchQuery} wanted */
  fetchSamples(wanted) {
    if (!this.shown) return null;
    return this.get("samples", { sweep: this.shown.sweep, ...wanted }).catch((error) => this.complain(error));
  }
}

async function start() {
  /** @type {<Models>(item: BokehItem<Models>, id: keyof Elements) => Promise<BokehDocument<Models>>} */
  const embedded = async (item, id) => {
    await Bokeh.embed.embed_item(item, id);
    return present(Bokeh.documents.at(-1));
  };
  const list = ask("recordings");
  const plots = await embedded(json("plots-data"), "plots");
  const [items, histograms] = [json("histograms-data"), /** @type {HistogramPlots} */ (new Map())];
  for (const name of /** @type {HistogramName[]} */ (Object.keys(items))) {
    histograms.set(name, await embedded(items[name], `${name}-plot`));
  }
  new Page(plots, histograms, (await list).lines);
}

start().catch((error) => (byId("error").textContent = asError(error).message));
