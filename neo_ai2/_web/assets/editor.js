// The viewer of the review: it fetches the part in view of a long sweep, shows the corrections, and
// turns drags and clicks into new ones. selection.js adds the edits of single events.
"use strict";

const CLICK = 3; // a drag over fewer pixels is a click

/** @type {MakeElement} */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children); // strings become text, never markup
  return made;
}

class Editor extends Viewer {
  /** @type {Tool} */ tool = "select";
  /** @type {Samples & {end: number} | null} */ stretch = null;
  /** @type {StretchQuery | null} */ wanted = null;
  /** The sweep as it was fitted, if it has edits. @type {Sweep | null} */ unedited = null;

  /** @param {TracePlots} plots @param {Page} page */
  constructor(plots, page) {
    super(plots);
    this.page = page;
    this.layer = byId("layer");
    for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => this.choose(button.dataset.tool);
    this.layer.onpointerdown = (event) => this.press(event);
    this.layer.onwheel = (event) => this.zoom(event);
    new ResizeObserver(() => this.drawSoon()).observe(byId("plots"));
    const { inner_width, inner_height } = this.model("detail").properties;
    for (const size of [inner_width, inner_height]) size.change.connect(() => this.placeLayer());
  }

  loadSweep() {
    this.page.goTo(Number(byId("sweep").value));
  }

  leaveSweep() {
    this.selected = null;
    this.mark("finding", []);
  }

  /** @param {Tool} tool */
  choose(tool) {
    this.tool = this.layer.dataset.chosen = tool;
    for (const button of document.querySelectorAll("[data-tool]")) {
      button.ariaPressed = String(button.dataset.tool === tool);
      if (button.dataset.tool === tool) byId("how").textContent = button.dataset.how;
    }
    this.placeLayer();
  }

  /** @param {Marks} name @param {(Pair | EventEdit)[]} stretches */
  mark(name, stretches) {
    this.model(name).data = { x0: stretches.map((x) => x[0]), x1: stretches.map((x) => x[1]) };
  }

  /** Show a place, which is given in seconds, with some of what surrounds it. @param {Pair} place */
  visit(place) {
    const [from, to] = place.map((time) => this.sweep.position(time));
    const margin = Math.max(to - from, 2000);
    this.mark("finding", [place]);
    this.show(from - margin, to + margin);
  }

  finest() {
    return 1;
  }

  loadSamples() {
    if (!this.loaded) return;
    this.stretch = this.wanted = null;
    super.loadSamples();
  }

  /** The sweep's own bins if they are fine enough; else a stretch from the server. @param {number} from @param {number} to */
  samplesFor(from, to) {
    const { samples: whole, stretch } = this;
    const enough = (/** @type {Samples} */ { bin }) => bin === 1 || to - from > Math.max(bin, 4) * BINS;
    if (enough(whole)) return whole;
    const covers = stretch && stretch.origin <= from && to <= stretch.end;
    if (covers && enough(stretch)) return stretch;
    this.fetchStretch(from, to);
    return covers ? stretch : whole;
  }

  /** @param {number} from @param {number} to */
  async fetchStretch(from, to) {
    if (this.wanted) return; // the draw that follows its arrival asks again
    const start = Math.floor(Math.max(from - (to - from) - 1000, 0));
    const stop = Math.ceil(Math.min(to + (to - from) + 1000, this.sweep.n));
    const wanted = (this.wanted = { view: byId("view").value, start, stop });
    const data = await this.page.fetchSamples(wanted);
    if (!data || this.wanted !== wanted) return;
    this.wanted = null;
    this.stretch = { ...this.unpacked(data.samples, data.bin), origin: start, end: stop };
    this.drawSoon();
  }

  draw() {
    super.draw();
    this.page.showIfExample();
    this.placeLayer();
  }

  // The layer covers the plot's frame, and takes the pointer from Bokeh.
  placeLayer() {
    if (!this.loaded || this.dragging) return;
    const view = Bokeh.index.get_one(this.model("detail"));
    const [plot, parent] = [view.el, byId("stage")].map((x) => x.getBoundingClientRect());
    const { left, top, width, height } = view.frame.bbox;
    Object.assign(this.layer.style, {
      left: `${plot.left - parent.left + left}px`,
      top: `${plot.top - parent.top + top}px`,
      width: `${width}px`,
      height: `${height}px`,
    });
    this.layer.replaceChildren(...this.grips());
  }

  // What lies on the layer to be dragged.
  grips() {
    return this.tool === "levels" ? this.sweep.levels.map((level, i) => this.handle(level, i)) : [];
  }

  /** @param {number} level @param {number} i */
  handle(level, i) {
    const { start, end } = this.model("detail").y_range;
    const label = element("span", {}, i ? this.sweep.amount(level) : "closed");
    label.style.marginRight = `${(i % 3) * 6.5}rem`; // or those of close levels would cover each other
    if (i) {
      const remove = () => this.moveLine(level, null);
      label.append(element("button", { ariaLabel: `Remove level ${i}`, onclick: remove }, "×"));
    }
    const handle = element("div", { className: "handle" }, label);
    handle.dataset.level = String(i);
    handle.style.top = `${(100 * (end - this.closedInView() - level)) / (end - start)}%`;
    return handle;
  }

  // The levels of a sweep with parts are those of its test step or main part, and stand on its baseline.
  middle() {
    const [from, to] = this.window();
    const [start, stop] = this.sweep.main;
    const [first, last] = [Math.max(from, start), Math.min(to, stop)];
    return first < last ? (first + last) / 2 : (start + stop) / 2;
  }

  closedInView() {
    return this.under(this.middle());
  }

  /** Rounded far below the thousandth of a sample within which a time means that sample. @param {number} position */
  timeOf(position) {
    return Number(this.sweep.time(position).toFixed(5 + Math.ceil(Math.log10(Math.max(this.sweep.rate, 1)))));
  }

  /** The pointer's place: as shares of the layer, in samples, and as a height on the axis. @param {MouseEvent} event */
  locate(event) {
    const box = this.layer.getBoundingClientRect();
    const x = clamp((event.clientX - box.left) / box.width, 0, 1);
    const y = clamp((event.clientY - box.top) / box.height, 0, 1);
    const [from, to] = this.window();
    const { start, end } = this.model("detail").y_range;
    const exact = from + x * (to - from);
    return { x, y, exact, position: Math.round(exact), current: end - y * (end - start) };
  }

  /** @param {WheelEvent} event */
  zoom(event) {
    event.preventDefault();
    const [at, scale] = [this.locate(event).exact, Math.exp(event.deltaY / 250)];
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) return this.move(event.deltaX / this.layer.clientWidth, 1);
    const [from, to] = this.window();
    this.show(at + scale * (from - at), at + scale * (to - at));
  }

  /** @param {PointerEvent} down */
  press(down) {
    if (down.button !== 0 || targetOf(down).closest("button")) return;
    const { layer, tool } = this;
    const [first, [from, to]] = [this.locate(down), this.window()];
    const grip = /** @type {Grip} */ (targetOf(down).closest(".handle, .edge"));
    const band = element("div", { className: "band" });
    const zooming = down.shiftKey && !grip;
    const panning = tool === "select" && !grip && !zooming;
    const hasMoved = (/** @type {MouseEvent} */ at) => Math.hypot(at.clientX - down.clientX, at.clientY - down.clientY) >= CLICK;
    if (zooming || (!grip && ["add", "exclude", "closed"].includes(tool))) layer.append(band);
    this.dragging = !panning;
    layer.setPointerCapture(down.pointerId);
    layer.onpointermove = (event) => {
      const { x, y } = this.locate(event);
      band.style.left = `${100 * Math.min(x, first.x)}%`;
      band.style.width = `${100 * Math.abs(x - first.x)}%`;
      if (grip?.matches(".handle")) grip.style.top = `${100 * y}%`;
      if (grip?.matches(".edge")) grip.style.left = `${100 * x}%`;
      const shift = ((down.clientX - event.clientX) / layer.clientWidth) * (to - from);
      if (panning && hasMoved(event)) this.show(from + shift, to + shift);
    };
    layer.onpointerup = layer.onpointercancel = (up) => {
      layer.onpointermove = layer.onpointerup = layer.onpointercancel = null;
      this.dragging = false;
      const last = this.locate(up);
      if (up.type === "pointerup" && !zooming) this.finish(first, last, hasMoved(up), grip);
      else if (zooming && hasMoved(up)) this.show(Math.min(first.exact, last.exact), Math.max(first.exact, last.exact));
      this.drawSoon();
    };
  }

  /** @param {Pointer} first @param {Pointer} last @param {boolean} moved @param {Grip} grip */
  finish(first, last, moved, grip) {
    const { tool, sweep } = this;
    if (tool === "breaks") return this.page.correct({ breaks: [this.timeOf(last.position)] });
    if (tool === "exclude" || tool === "closed") {
      const [start, stop] = [first.position, last.position].sort((a, b) => a - b);
      if (!moved || start === stop) return;
      const edit = tool === "closed" ? this.editOf(start, stop, 0) : undefined;
      return this.page.correct({ [tool]: [[this.timeOf(start), this.timeOf(stop)]] }, this.page.scope(), edit);
    }
    if (tool !== "levels" || Boolean(grip) !== moved) return; // a level is dragged, and a new one is clicked
    this.moveLine(grip && sweep.levels[Number(grip.dataset.level)], last.current - this.closedInView());
  }

  /** From one amplitude to another; null for a line that is added or removed. @param {number | null} from @param {number | null} to */
  moveLine(from, to) {
    const [{ sweep, page }, at] = [this, this.middle()];
    const current = (/** @type {number | null} */ x) => (x === null ? null : (sweep.baselineAt(at) + x) / sweep.factor);
    page.steps.check("line", { at, from: current(from), to: current(to) }, page.scope());
  }

  /** With the current of its level and the fitted dwells beside it, by which it outlasts a refit.
   * @param {number} start @param {number} stop @param {number} level @returns {EventEdit} */
  editOf(start, stop, level) {
    const sweep = this.unedited ?? this.sweep;
    const currentOf = (/** @type {number} */ state, /** @type {number} */ at) =>
      Number(((sweep.baselineAt(at) + sweep.levelsAt(at)[state]) / sweep.factor).toPrecision(7));
    /** @param {number} sample @param {number} side @returns {Pair | null} */
    const dwellAt = (sample, side) => {
      const run = lastAtMost(sweep.edges, sample);
      const current = sample < 0 ? NaN : currentOf(sweep.states[run], sample);
      return Number.isFinite(current) ? [this.timeOf(sweep.edges[run + side]), current] : null;
    };
    const [from, to, current] = [this.timeOf(start), this.timeOf(stop), currentOf(level, (start + stop) / 2)];
    return Number.isFinite(current) ? [from, to, level, current, dwellAt(start - 1, 0), dwellAt(stop, 1)] : [from, to, level];
  }
}
