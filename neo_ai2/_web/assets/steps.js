// The user's steps on their way into the files of corrections. Each is tried first, and one that
// would overturn a result waits for an answer. No recording waits for another.
"use strict";

const QUESTION_POLL_MS = 50;

class Steps {
  /** @type {Map<number, Backlog>} */ backlogs = new Map();

  /** @param {Page} page */
  constructor(page) {
    this.page = page;
  }

  of(number = this.page.number) {
    const known = this.backlogs.get(number) ?? { done: Promise.resolve(), unsaved: 0, saves: 0, hitches: 0, asking: false };
    this.backlogs.set(number, known);
    return known;
  }

  areUnsaved() {
    return [...this.backlogs.values()].some((x) => x.unsaved);
  }

  /** Those of a recording are saved one at a time, in the order in which they were made. `save` gives
   * the file's new state, or nothing if the user has thought better of it. @param {Save} save */
  queue(save) {
    const { page } = this;
    const [{ number }, own] = [page, this.of()];
    own.unsaved++;
    page.complain(null);
    page.showSaving();
    own.done = own.done.then(async () => {
      let outcome = "Not saved";
      try {
        const saved = await save((view, body) => ask(`recordings/${number}${view}`, body), number).finally(() => own.unsaved--);
        outcome = saved && saved.changed !== 0 ? "Saved" : "";
        if (saved) this.show(number, saved);
      } catch (error) {
        own.hitches++;
        const earlier = byId("error").textContent;
        page.complain(error, `${earlier && `${earlier}. `}Not saved for ${page.list.lines[number].name}: `);
      }
      page.showSaving(number === page.number ? outcome : undefined);
    });
  }

  /** @param {number} number @param {Stored} saved */
  show(number, saved) {
    const { page } = this;
    Object.assign(this.of(number), { saves: this.of(number).saves + 1, last: saved });
    page.list.show(number, saved.line);
    if (number === page.number) page.showSaved(saved);
    const notice = saved.changed === 0 ? "Nothing has changed." : saved.notice;
    if (notice) page.notify(notice, number);
  }

  /** For a step that refers to the one before it, and so lapses if that does not go as expected. @param {Save} save */
  follow(save) {
    const own = this.of();
    const hitches = own.hitches - Number(own.asking);
    this.queue(async (post, number) => {
      if (own.hitches === hitches) return save(post, number);
      throw new Error("the step before it was in doubt, so look at the result and press the key again");
    });
  }

  /** Without a trial. @template {Action} A @param {A} action @param {Actions[A]} [value] @param {Scope} sweep */
  save(action, value, sweep = null) {
    this.queue((post) => post("", { action, value, sweep }));
  }

  /** `local` is a lesser step to offer instead, if this one would overturn the result.
   * @template {Action} A @param {A} action @param {Actions[A]} value @param {Scope} sweep @param {Step} [local] */
  check(action, value, sweep, local) {
    const seen = this.page.shown?.sweep ?? 0;
    this.queue(async (post, number) => {
      const { step, overturns, values, replaced, idle } = await this.page.withProgress(post("/check", { action, value, sweep, seen }));
      if (overturns) {
        const answers = ["Cancel", ...(local ? ["Close only this stretch"] : []), "Apply anyway"];
        const answer = await this.question(number, overturns, answers, [["", "Now", "Then"], ...values]);
        if (answer < answers.length - 1) return answer && local ? post("", local) : null;
      }
      const notice = replaced ? `This has replaced ${replaced}.` : idle ? "Saved, but the result is as it was." : "";
      return { ...(await post("", step)), notice };
    });
  }

  /** It is put once its recording is in view, and would take no key or drag that is meant for something else.
   * @param {number} number @param {string} text @param {string[]} answers @param {string[][]} rows */
  async question(number, text, answers, rows) {
    const [{ page }, own] = [this, this.of(number)];
    const isBusy = () => page.editor.dragging || document.querySelector("dialog[open], input:focus:not([type=checkbox])");
    own.hitches++;
    own.asking = true;
    while (number !== page.number || !page.saved || isBusy()) {
      this.showWaiting();
      await new Promise((resolve) => setTimeout(resolve, QUESTION_POLL_MS));
    }
    own.asking = false;
    this.showWaiting();
    return askUser(text, answers, rows);
  }

  showWaiting() {
    const [number] = [...this.backlogs].find(([, x]) => x.asking) ?? [];
    byId("waiting").hidden = number === undefined;
    if (number === undefined) return;
    const text = `A step in ${this.page.list.lines[number].name} is not saved yet: it waits for your answer.`;
    if (byId("waiting").firstElementChild.textContent !== text) byId("waiting").firstElementChild.textContent = text;
    byId("waiting").lastElementChild.onclick = () => this.page.open(number);
  }

  undo() {
    this.follow(async (post, number) => {
      const saved = await post("", { action: "undo", value: undefined });
      if (!saved.changed || saved.changed < 2) return saved;
      await this.showOthers(number);
      return { ...saved, notice: `Taken back in ${counted(saved.changed - 1, "recording")}.` };
    });
  }

  /** After a step in one recording has changed others. @param {number} origin */
  async showOthers(origin) {
    await this.page.list.reload();
    if (this.page.number !== origin) this.page.reload();
  }

  /** Copy a correction to the other recordings. @param {Change} change @param {string} text */
  async spread(change, text) {
    const { list } = this.page;
    const question = `Add “${text}” to the ${counted(list.lines.length - 1, "other recording")}? Each is refitted first. Undo takes it back.`;
    if (!(await askUser(question, ["Cancel", "Apply to all"]))) return;
    this.queue(async (post, origin) => {
      const { tried, refused } = await this.tryCopies(change, origin);
      const doubtful = tried.filter((x) => x.overturns);
      let chosen = tried;
      if (doubtful.length) {
        const rows = doubtful.map(({ number, values }) => [list.lines[number].name, ...values.map(([, now, then]) => `${now} → ${then}`)]);
        const titles = ["", ...doubtful[0].values.map(([title]) => title)];
        const answers = ["Cancel", "Leave these out", "Apply anyway"];
        const answer = await this.question(origin, `“${text}” overturns ${counted(rows.length, "result")}.`, answers, [titles, ...rows]);
        if (!answer) return null;
        if (answer === 1) chosen = tried.filter((x) => !x.overturns);
      }
      const value = chosen.map(({ number, step }) => /** @type {[number, Change]} */ ([number, step.value]));
      const saved = await post("/spread", { value });
      await this.showOthers(origin);
      const [others, count] = [list.lines.length - 1, chosen.length - saved.refused.length];
      refused.push(...saved.refused);
      if (refused.length) this.page.complain(new Error(refused.join(". ")), "Not applied to ");
      const reach = count === others ? "all recordings" : `${count} of the ${counted(others, "other recording")}`;
      const replaced = chosen.filter((x) => x.replaced).map((x) => ` In ${list.lines[x.number].name} it replaces ${x.replaced}.`);
      return count ? { ...saved, notice: `“${text}” now holds for ${reach}.${replaced.join("")}` } : null;
    });
  }

  /** @param {Change} change @param {number} origin */
  async tryCopies(change, origin) {
    const { lines } = this.page.list;
    const [tried, refused] = [/** @type {(Checked & {number: number})[]} */ ([]), /** @type {string[]} */ ([])];
    for (const [number, { name }] of lines.entries()) {
      if (number === origin) continue;
      this.page.notify(`Trying it on ${name}, ${tried.length + refused.length + 1} of ${lines.length - 1}…`, origin);
      await ask(`recordings/${number}/copy`, { value: [origin, change] }).then(
        (checked) => tried.push({ ...checked, number }),
        (error) => refused.push(`${name}: ${asError(error).message}`),
      );
    }
    this.page.notify("");
    return { tried, refused };
  }
}
