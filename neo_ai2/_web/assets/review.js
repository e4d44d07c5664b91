// The review's state: which recording and sweep are shown, and the steps that are being saved.
// The server keeps all that lasts: what this page shows as saved has come back from the file.
"use strict";

const TOKEN = new URLSearchParams(location.search).get("token") ?? "";
const GONE = "the server does not answer; start neo-ai2 review again and open its new address";
// These say what is closed, so one slip can overturn the whole record.
const HINTS = /** @type {const} */ (["closed", "baseline", "levels"]);

/** @type {(thrown: unknown) => Failure} */
const asError = (thrown) => (thrown instanceof Error ? thrown : new Error(String(thrown)));
/** @type {<N extends CorrectionName>(corrections: Correction[], name: N) => Correction<N>[]} */
const named = (corrections, name) => /** @type {Correction<typeof name>[]} */ (corrections.filter((x) => x.name === name));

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
    this.steps = Promise.resolve();
    this.unsaved = 0;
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
    byId("example").onclick = () => this.edit("example", this.view());
    byId("undo").onclick = () => this.edit("undo").then(() => (this.hasSpread ? this.list.reload() : undefined));
    byId("flip").onclick = () => this.correct({ polarity: (this.shown?.data.levels.at(-1) ?? 0) > 0 ? "negative" : "positive" });
    byId("together").onclick = () => this.correct({ refit_all: true }, null);
    byId("refined").onclick = () => this.correct({ method: "refined" }, null);
    byId("accept").onclick = () =>
      this.decide("accepted", "accept", this.scope() === null ? this.shown?.digest : this.shown?.main_values);
    byId("reject").onclick = () => this.decide("rejected", "reject");
    byId("read").onclick = () => this.chooseReading().catch((error) => this.complain(error));
    byId("python").onclick = () => this.get("python").then((x) => showScript(x.call), (x) => this.complain(x));
    byId("find").onclick = () => this.relink();
    byId("type").onclick = () => byId("note").focus();
    byId("note").oninput = () => this.saveNoteSoon();
    byId("note").onchange = () => this.saveNote();
    // A field or a list that kept the focus would take the next key for itself.
    document.addEventListener("change", (event) => targetOf(event).matches("select:not(dialog *)") && targetOf(event).blur());
    document.addEventListener("keydown", (event) => {
      const [key, target] = [event.key, targetOf(event)];
      if (target.matches("input:not(dialog *)") && ["Enter", "Escape"].includes(key)) target.blur();
      if (target.id === "place" && key === "Enter") this.relink();
      if ((event.ctrlKey || event.metaKey) && key === "z" && !isTyping(event)) byId("undo").click();
    });
    addEventListener("beforeunload", (event) => (this.unsaved || this.typing) && event.preventDefault());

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

  /** @param {number} number */
  async open(number) {
    if (!this.list.lines[number] || number === this.number) return;
    this.saveNote();
    this.number = number;
    this.visit = {}; // what arrives for an earlier visit is dropped
    this.saved = this.shown = this.sweep = this.finding = null;
    history.replaceState(null, "", `#${number}`);
    this.list.choose(number);
    byId("name").textContent = this.list.lines[number].name;
    for (const id of /** @type {const} */ (["note", "place", ...LIMITS])) byId(id).value = "";
    const filled = /** @type {const} */ (["saved", "sweep", "verdict", "findings", "values", "corrections"]);
    for (const id of filled) byId(id).replaceChildren();
    this.histograms.reset();
    this.editor.choose("select");
    this.complain(null);
    this.enable();
    await this.reload();
  }

  async reload() {
    const { number, visit } = this;
    try {
      await this.steps;
      const saved = await ask(`recordings/${number}`);
      if (visit !== this.visit) return;
      if (!this.saved) byId("note").value = saved.note;
      await this.showSaved(saved);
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

  /** Steps are saved one at a time, in the order in which they were made. `save` gives the file's
   * new state, or nothing if the user has thought better of it. @param {(post: Post) => Promise<Saved | null>} save */
  queue(save) {
    const { number, visit } = this;
    this.unsaved++;
    byId("saved").textContent = "Saving…";
    this.complain(null);
    this.enable();
    this.steps = this.steps.then(async () => {
      try {
        const saved = await save((view, body) => ask(`recordings/${number}${view}`, body)).finally(() => this.unsaved--);
        if (saved) this.list.show(number, saved.line);
        if (visit !== this.visit) return;
        if (!this.unsaved && !this.typing) byId("saved").textContent = saved ? "Saved" : "";
        if (saved) this.showSaved(saved);
      } catch (error) {
        byId("saved").textContent = "Not saved";
        this.complain(error, `Not saved for ${this.list.lines[number].name}: `);
      }
      this.enable();
    });
    return this.steps;
  }

  /** @template {Action} A @param {A} action @param {Actions[A]} [value] @param {Scope} sweep */
  edit(action, value, sweep = null) {
    return this.queue((post) => post("", { action, value, sweep }));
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
    if (this.shown && this.isEditable()) this.edit("add", { edits: [edit] }, this.shown.sweep);
  }

  /** @param {Change} change */
  correct(change, sweep = this.scope()) {
    const step = /** @satisfies {Step} */ ({ action: "add", value: change, sweep });
    if (!HINTS.some((name) => (change[name] ?? null) !== null)) return this.queue((post) => post("", step));
    const edits = change.closed?.map((stretch) => /** @satisfies {EventEdit} */ ([...stretch, 0]));
    const alternative = { ...step, value: { edits }, sweep: present(this.shown).sweep };
    return this.queue(async (post) => {
      const { question } = await this.withProgress(post("/question", step));
      if (!question) return post("", step);
      const answers = ["Cancel", ...(edits ? ["Close only this stretch"] : []), "Apply anyway"];
      const answer = await askUser(`${question}.`, ...answers);
      return answer ? post("", answer === answers.length - 1 ? step : alternative) : null;
    });
  }

  /** @param {Change} change @param {string} text */
  async spread(change, text) {
    const others = this.list.lines.length - 1;
    const question = `Add “${text}” to the ${others} other recording${others > 1 ? "s" : ""}? Undo takes it back.`;
    if (!(await askUser(question, "Cancel", "Apply to all"))) return;
    this.hasSpread = true;
    this.queue(async (post) => {
      const saved = await post("/spread", { value: change });
      await this.list.reload();
      if (saved.refused.length) this.complain(new Error(saved.refused.join(". ")), "Not applied to ");
      else byId("notice").textContent = `“${text}” now holds for all recordings.`;
      return saved;
    });
  }

  relink() {
    const value = byId("place").value;
    this.queue((post) => post("/place", { value }).finally(() => this.list.reload()));
  }

  async chooseReading() {
    const { visit } = this;
    const given = Object.fromEntries(this.corrections().map(({ name, value }) => [name, value]));
    const file = await this.get("channels");
    const chosen = visit === this.visit && (await askReading(file, given));
    if (!chosen) return;
    this.queue(async (post) => {
      for (const name of /** @type {(keyof Reading)[]} */ (Object.keys(chosen))) {
        if (name in given && chosen[name] === undefined) await post("", { action: "remove", value: [name] });
      }
      return post("", { action: "add", value: chosen });
    });
  }

  /** The same button again takes it back. @param {Decision} decision @param {Action} action @param {Actions["accept"]} [value] */
  decide(decision, action, value) {
    this.edit(this.decision() === decision ? "reopen" : action, value, this.scope());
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

  saveNoteSoon() {
    clearTimeout(this.typing);
    this.typing = setTimeout(() => this.saveNote(), 500);
    byId("saved").textContent = "Saving…";
  }

  saveNote() {
    if (!this.typing) return;
    clearTimeout(this.typing);
    this.typing = undefined;
    this.edit("note", byId("note").value);
  }

  /** @param {Saved} saved */
  showSaved(saved) {
    this.saved = saved;
    this.list.show(this.number, saved.line);
    byId("name").title = saved.file;
    this.histograms.showLimits(saved.corrections);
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
    const settled = this.upToDate() && !this.unsaved;
    document.body.classList.toggle("stale", !this.upToDate());
    document.body.classList.toggle("empty", !shown);
    document.body.ariaBusy = String(Boolean(this.unsaved || this.visit.fitting || this.visit.loading));
    byId("accept").disabled = !this.upToDate() || (this.scope() !== null && !this.isEditable());
    byId("reject").disabled = !saved || (shown ? shown.sweep !== this.sweep : saved.line.verdict === "failed");
    byId("flip").disabled = !shown || !settled || shown.data.levels.length < 2;
    byId("finding").disabled = !shown?.findings.some((x) => x.place);
    byId("example").disabled = !shown || shown.sweep !== this.sweep || !this.isEditable();
    this.showIfExample();
    byId("python").disabled = !shown;
    byId("read").disabled = !saved?.reachable;
    byId("note").disabled = !saved;
    byId("undo").disabled = !saved?.undoable;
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
        if (effect !== asked.effect && asked === this.saved && !this.unsaved) {
          const saved = await ask(`recordings/${number}`);
          if (visit === this.visit) this.showSaved(saved);
        }
        if (visit === this.visit) await this.loadSweep();
        // A file that had failed has no results to replace, so it gets them at once.
        if (asked.line.verdict === "failed" && !visit.written) {
          visit.written = true;
          this.list.show(number, await ask(`recordings/${number}/results`, {}));
          if (visit === this.visit) this.reload();
        }
      } catch (error) {
        if (visit !== this.visit || asked !== this.saved) continue;
        this.complain(error, "No result: ");
        byId("error").append(" ", readingButton(asError(error), "Choose…"));
      }
    }
    visit.fitting = false;
    this.enable();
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
    tour.index = clamp(tour.index + direction, 0, tour.events.length - 1);
    const [sweep, start, stop] = tour.events[tour.index];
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
