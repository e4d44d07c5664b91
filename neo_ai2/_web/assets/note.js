// The note on a recording. It waits for no fit, and replaces no text that this page has not shown.
"use strict";

const TYPING_PAUSE_MS = 500;

/** Another page's note, and then what was typed here in place of the `known` one.
 * @param {string} other @param {string} known @param {string} own */
function joinedNotes(other, known, own) {
  const added = (own.startsWith(known) ? own.slice(known.length) : own).trimStart();
  return [other, added].filter(Boolean).join(" | ");
}

class NoteField {
  /** `known` is what the file held when it was last seen. @type {Note} */
  note = { number: -1, known: "", text: "" };
  done = Promise.resolve();
  unsaved = 0;
  /** @type {number | undefined} */ typing;

  /** @param {Page} page */
  constructor(page) {
    this.page = page;
    byId("type").onclick = () => byId("note").focus();
    byId("note").onchange = () => this.save();
    byId("note").oninput = () => {
      this.note.text = byId("note").value;
      clearTimeout(this.typing);
      this.typing = setTimeout(() => this.save(), TYPING_PAUSE_MS);
      page.showSaving();
    };
  }

  isUnsaved() {
    return Boolean(this.unsaved || this.typing);
  }

  /** @param {number} number */
  open(number) {
    this.save();
    this.note = { number, known: "", text: "" };
    byId("note").value = "";
  }

  /** Take in what the file holds. @param {string} stored */
  show(stored, note = this.note) {
    if (stored === note.known) return;
    const untouched = note.text === note.known;
    if (!untouched && note.known) this.page.notify("The note has also been changed elsewhere; both texts are kept.", note.number);
    Object.assign(note, { known: stored, text: untouched ? stored : joinedNotes(stored, note.known, note.text) });
    if (note === this.note) byId("note").value = note.text;
  }

  /** After all that is on its way to the file. */
  async reload() {
    const { note } = this;
    const load = async () => this.show((await ask(`recordings/${note.number}`)).note, note);
    await (this.done = this.done.then(load).catch(() => {})); // the page itself reports a failure
  }

  save() {
    const { note, page } = this;
    if (!this.typing) return;
    clearTimeout(this.typing);
    this.typing = undefined;
    this.unsaved++;
    this.done = this.done.then(async () => {
      let outcome = "Saved";
      try {
        for (let sent; (sent = note.text) !== note.known; ) {
          const saved = await ask(`recordings/${note.number}`, { action: "note", value: [note.known, sent] });
          if (saved.note === sent) note.known = sent;
          else this.show(saved.note, note);
        }
      } catch (error) {
        outcome = "Not saved";
        page.complain(error, `Not saved for ${page.list.lines[note.number].name}: `);
      }
      this.unsaved--;
      page.showSaving(outcome);
    });
  }
}
