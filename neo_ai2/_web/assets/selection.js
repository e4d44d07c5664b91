// Edits of single events in the review: delete one, give it another level, move an edge, or add one.
// They need no new fit. Positions are in samples.
"use strict";

const NEAR_EVENT = 4; // pixels by which a click may miss a brief event

class EventEditor extends Editor {
  /** @param {TracePlots} plots @param {Page} page */
  constructor(plots, page) {
    super(plots, page);
    byId("delete").onclick = () => this.selected && this.setLevel(...this.selected, this.levelAround(this.selected));
    byId("restore").onclick = () => {
      for (const { sweep, value } of named(page.corrections(), "edits")) {
        const within = value.filter((edit) => this.touchesSelection(edit));
        if (within.length) page.steps.save("remove", ["edits", ...within], sweep);
      }
    };
  }

  /** @param {Tool} tool */
  choose(tool) {
    super.choose(tool);
    this.page.endTour();
    this.selected = null;
    this.drawSoon();
  }

  /** @param {number} direction */
  visitOpening(direction) {
    if (this.page.tour) this.page.stepTour(direction);
    else super.visitOpening(direction);
  }

  canStep() {
    return Boolean(this.page.tour) || super.canStep();
  }

  /** @param {number} position */
  stateAt(position) {
    const { edges, states, n } = this.sweep;
    return position < 0 || position >= n ? EXCLUDED : states[lastAtMost(edges, position)];
  }

  /** That before the selection, as by the rule for a dead time; else that after it, or closed. @param {Pair} selection */
  levelAround([start, stop]) {
    return [this.stateAt(start - 1), this.stateAt(stop)].find((level) => level !== EXCLUDED) ?? 0;
  }

  /** @param {EventEdit} edit */
  touchesSelection([from, to]) {
    const [start, stop] = [from, to].map((time) => Math.round(this.sweep.position(time)));
    return this.selected !== null && start < this.selected[1] && stop > this.selected[0];
  }

  /** @param {number} start @param {number} stop @param {number} level */
  setLevel(start, stop, level) {
    const { sweep, page } = this;
    const run = lastAtMost(sweep.edges, start);
    if (start >= stop) return;
    // While a step is on its way, what is drawn may no longer be so.
    const isSo = sweep.states[run] === level && sweep.edges[run + 1] >= stop && !page.steps.of().unsaved;
    if (isSo) page.notify("It has that level already.");
    else page.addEdit(this.editOf(start, stop, level));
  }

  /** A brief event beside the pointer is meant rather than the long one under it. @param {Pointer} pointer */
  selectAt({ exact }) {
    const { edges } = this.sweep;
    const [from, to] = this.window();
    const reach = (NEAR_EVENT * (to - from)) / this.layer.clientWidth;
    const runAt = (/** @type {number} */ position) => Math.min(lastAtMost(edges, position), edges.length - 2);
    const distance = (/** @type {number} */ i) => Math.max(edges[i] - exact, exact - edges[i + 1]);
    let [chosen, least] = [runAt(exact), reach];
    for (let i = runAt(exact - reach); i <= runAt(exact + reach); i++) {
      if (edges[i + 1] - edges[i] < 2 * reach && distance(i) < least) [chosen, least] = [i, distance(i)];
    }
    this.page.endTour();
    this.selected = [edges[chosen], edges[chosen + 1]];
    this.drawSoon();
  }

  /** The samples that an edge passes get the level that it leaves behind. @param {number} side @param {number} position */
  moveEdge(side, position) {
    if (!this.selected) return; // a key has chosen a tool during the drag
    const [start, stop] = this.selected;
    const old = this.selected[side];
    const edge = side ? Math.max(position, start + 1) : Math.min(position, stop - 1);
    if (edge < old) this.setLevel(edge, old, this.stateAt(old));
    else this.setLevel(old, edge, this.stateAt(old - 1));
    this.selected[side] = edge;
  }

  /** At the level nearest to the pointer, other than that which is there throughout.
   * @param {Pointer} first @param {Pointer} last */
  addEvent(first, last) {
    const [start, stop] = [first.position, last.position].sort((a, b) => a - b);
    const run = lastAtMost(this.sweep.edges, start);
    const present = this.sweep.edges[run + 1] >= stop ? this.sweep.states[run] : null;
    const middle = (start + stop) / 2;
    const height = (first.current + last.current) / 2 - this.under(middle);
    const distances = this.sweep.levelsAt(middle).map((x, i) => (i === present ? Infinity : Math.abs(x - height)));
    if (!distances.some(Number.isFinite)) {
      return this.page.complain(new Error("there is no open level here; add one with “Levels”"), "No event: ");
    }
    this.setLevel(start, stop, distances.indexOf(Math.min(...distances)));
    if (start < stop) this.selected = [start, stop];
  }

  /** @param {Pointer} first @param {Pointer} last @param {boolean} moved @param {Grip} grip */
  finish(first, last, moved, grip) {
    if (grip?.matches(".edge")) return moved && this.moveEdge(Number(grip.dataset.side), last.position);
    if (this.tool === "select" && !moved) return this.selectAt(last);
    if (this.tool === "add") return moved && this.addEvent(first, last);
    super.finish(first, last, moved, grip);
  }

  grips() {
    const selected = this.selectionInView();
    if (!selected || !["select", "add"].includes(this.tool)) return super.grips();
    const [from, to] = this.window();
    const [left, right] = selected.map((position) => (100 * (position - from)) / (to - from));
    const band = element("div", { className: "band" });
    Object.assign(band.style, { left: `${left}%`, width: `${right - left}%`, opacity: 0.5 });
    const edges = [left, right].map((place, side) => {
      const edge = element("div", { className: "edge", title: "Drag to move this edge" });
      edge.dataset.side = String(side);
      edge.style.left = `${place}%`;
      return edge;
    });
    return [band, ...edges];
  }

  draw() {
    super.draw();
    const selected = this.selectionInView();
    const active = selected && this.page.isEditable();
    byId("editing").hidden = !active;
    byId("how").hidden = selected !== null && this.tool === "select";
    byId("delete").disabled = !active;
    const levels = active ? this.sweep.levelsAt((selected[0] + selected[1]) / 2) : [];
    const button = (/** @type {number} */ level, /** @type {number} */ i) => {
      const title = `${i ? this.sweep.amount(level) : "Closed"} (key: ${i})`;
      const made = element("button", { title, onclick: () => this.selected && this.setLevel(...this.selected, i) }, String(i));
      made.dataset.key = String(i);
      return made;
    };
    // A button that is replaced between press and release would lose its click.
    if (String(levels) !== this.offered) byId("relevel").replaceChildren(...levels.map(button));
    this.offered = String(levels);
    const edits = active ? named(this.page.corrections(), "edits").flatMap((x) => x.value) : [];
    byId("restore").disabled = !edits.some((edit) => this.touchesSelection(edit));
  }

  /** @param {number} bin */
  describe(bin) {
    const { tour } = this.page;
    const which = tour && Number.isInteger(tour.index) ? `${tour.index + 1} of ` : "";
    const place = tour ? `${which}${tour.count} ${tour.label}. ` : "";
    return place + super.describe(bin);
  }
}
