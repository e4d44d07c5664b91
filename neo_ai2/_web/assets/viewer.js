// Draws the visible part of a sweep in the plots that viewer.py made, at every zoom and pan.
// Positions are in samples from the sweep's start.
"use strict";

const BINS = 1500; // about one for each pixel
const EXCLUDED = -1;
const MISSING = -32768;
const MOST_TAGS = 20; // more in one view are triggers, which would bury the trace
const BRIEF = 0.05; // artefacts in less than this share of a view may run off its scale
const FIRST_DWELLS = 80; // at first, as many are in view as can be told apart
const CROWDED = 1500; // more dwells in view would merge into a block, so their mean is drawn
const MEANS = 300;

/** @type {<K extends keyof Elements>(id: K) => Elements[K]} */
const byId = (id) => document.getElementById(id);
/** @type {<K extends keyof Embedded>(id: K) => Embedded[K]} */
const json = (id) => JSON.parse(document.getElementById(id).text);
const targetOf = (/** @type {Event} */ event) => /** @type {HTMLElement} */ (event.target);
const isTyping = (/** @type {KeyboardEvent} */ event) =>
  targetOf(event).matches("input:not([type=checkbox])") || (targetOf(event).matches("select") && !/^\S$/.test(event.key));
/** @param {number} x @param {number} low @param {number} high */
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);

/** For a value that the state of the page guarantees. @template T @param {T | null | undefined} value */
function present(value) {
  if (value === null || value === undefined) throw new TypeError("a value is missing");
  return value;
}

/** @param {number} seconds */
function timeText(seconds) {
  const [scale, unit] = seconds < 1e-5 ? [1e6, "µs"] : seconds < 10 ? [1e3, "ms"] : [1, "s"];
  return `${Number((scale * seconds).toPrecision(4))} ${unit}`;
}

/** A bin is stored as its least and its greatest sample. @param {number} bin */
const strideOf = (bin) => (bin === 1 ? 1 : bin / 2);

/** @template T @param {Base64} text @param {new (buffer: ArrayBuffer) => T} Type */
function unpack(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

/** @param {PackedSamples} packed */
function unpackSamples({ bits, offset, step, codes }) {
  if (bits === 32) return unpack(codes, Float32Array);
  return new Float64Array(unpack(codes, Int16Array)).map((code) => (code === MISSING ? NaN : offset + step * code));
}

/** The index of the last element that is at most x, or else 0. @param {Numbers} sorted @param {number} x */
function lastAtMost(sorted, x) {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= x) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** @param {Numbers} values */
function extremes(values, from = 0, to = values.length) {
  let low = Infinity, high = -Infinity;
  for (let i = from; i < to; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return low <= high ? [low, high] : [NaN, NaN];
}

/** Three moving averages: nearly a Gaussian filter, with no delay. @param {Numbers} values @param {number} reach */
function smoothed(values, reach) {
  for (let pass = 0; pass < 3 && reach > 0; pass++) {
    const means = new Float64Array(values.length);
    let [sum, count] = [0, 0];
    for (let i = -reach; i < values.length; i++) {
      const entering = i + reach < values.length ? values[i + reach] : NaN;
      const leaving = i > reach ? values[i - reach - 1] : NaN;
      if (!Number.isNaN(entering)) (sum += entering), count++;
      if (!Number.isNaN(leaving)) (sum -= leaving), count--;
      if (i >= 0) means[i] = Number.isNaN(values[i]) ? NaN : sum / count;
    }
    values = means;
  }
  return values;
}

/** The -3 dB frequency of `smoothed` per sample: its variance is reach (reach + 1). @param {number} reach */
const cutoffOf = (reach) => 0.1325 / Math.sqrt(reach * (reach + 1));

const emptyCurve = () => /** @type {Curve} */ ({ x: [], y: [] });

class Sweep {
  /** @param {SweepData} data */
  constructor(data) {
    Object.assign(this, data);
    this.edges = unpack(data.edges, Uint32Array);
    this.states = unpack(data.states, Int8Array);
    this.knots = unpack(data.knots, Float64Array);
    this.baseline = unpack(data.baseline, Float64Array);
    this.starts = this.parts.map((part) => part.start);
    this.amplitudes = Float64Array.from(this.states, (_, i) => this.amplitudeOf(i, this.edges[i]));
    this.onsets = /** @type {number[]} */ ([]);
    this.ends = /** @type {number[]} */ ([]);
    this.states.forEach((state, i) => {
      if (state > 0 && !(this.states[i - 1] > 0)) this.onsets.push(this.edges[i]);
      if (state > 0 && !(this.states[i + 1] > 0)) this.ends.push(this.edges[i + 1]);
    });
  }

  /** @param {number} position */
  time(position) {
    return this.start + position / this.rate;
  }

  /** @param {number} time */
  position(time) {
    return (time - this.start) * this.rate;
  }

  /** @param {number} current */
  amount(current) {
    return `${Number(current.toPrecision(3))} ${this.unit}`.trim();
  }

  /** From just before the first opening: a stretch of a usual length for its number of dwells. @returns {Pair} */
  firstWindow() {
    const { edges, onsets, n } = this;
    if (edges.length <= 2 * FIRST_DWELLS || !onsets.length) return [0, n];
    const spans = [];
    for (let i = 0; i + FIRST_DWELLS < edges.length; i += FIRST_DWELLS / 4) {
      spans.push(edges[i + FIRST_DWELLS] - edges[i]);
    }
    const width = Math.max(spans.sort((a, b) => a - b)[spans.length >> 1], BINS / 2);
    const busy = onsets.find((onset) => lastAtMost(edges, onset + width) - lastAtMost(edges, onset) >= FIRST_DWELLS / 4);
    const from = (busy ?? onsets[0]) - width / 20;
    return [from, from + width];
  }

  /** Where the voltage changes, each part has its own, and in a ramp they follow the voltage. @param {number} position */
  levelsAt(position, part = this.parts[lastAtMost(this.starts, position)]) {
    if (!part) return this.levels;
    const { start, stop, levels, gain } = part;
    const place = ((position - start) / (stop - start)) * (gain.length - 1);
    const i = Math.max(Math.min(Math.floor(place), gain.length - 2), 0);
    return levels.map((level) => level * (gain[i] + (place - i) * (gain[i + 1] - gain[i])));
  }

  /** @param {number} run @param {number} position */
  amplitudeOf(run, position) {
    const part = this.parts[lastAtMost(this.starts, this.edges[run])];
    return this.levelsAt(position, part)[this.states[run]] ?? NaN;
  }

  /** @param {number} position */
  baselineAt(position) {
    const { knots, baseline } = this;
    const i = lastAtMost(knots, position);
    if (i === knots.length - 1 || position <= knots[0]) return baseline[i];
    const share = (position - knots[i]) / (knots[i + 1] - knots[i]);
    return baseline[i] + share * (baseline[i + 1] - baseline[i]);
  }

  /** Every value between two positions if they fit, else the extremes of each bin.
   * The values begin at `origin`. @param {Samples} samples @param {number} from @param {number} to @returns {[Curve, number]} */
  outline({ values, bin, origin }, from, to) {
    const stride = strideOf(bin);
    const timeOf = (/** @type {number} */ i) => this.time(origin + i * stride);
    const first = Math.floor((from - origin) / stride);
    const last = Math.min(Math.ceil((to - origin) / stride) + 1, values.length);
    const width = last - first <= 4 * BINS ? 1 : Math.ceil((last - first) / BINS);
    const { x, y } = emptyCurve();
    if (bin > 1 && last - first < BINS) {
      // The edges of a band: a zigzag this wide would pass for an oscillation.
      for (const side of [0, 1]) {
        for (let i = first - (first % 2); i < last; i += 2) {
          x.push(timeOf(i), timeOf(i + 2));
          y.push(values[i + side], values[i + side]);
        }
        x.push(x[x.length - 1]);
        y.push(NaN);
      }
      return [{ x, y }, bin];
    }
    // Bins at fixed places do not shimmer during a pan.
    for (let i = first - (first % width); i < last; i += width) {
      const time = timeOf(i + (width - 1) / 2);
      for (const value of width === 1 ? [values[i]] : extremes(values, i, i + width)) {
        x.push(time);
        y.push(value);
      }
    }
    return [{ x, y }, Math.max(bin, Math.round(width * stride))];
  }

  /** @param {number} from @param {number} to */
  isCrowded(from, to) {
    return lastAtMost(this.edges, to) - lastAtMost(this.edges, from) > CROWDED;
  }

  /** Of the runs from `first` to `last`, between two positions; NaN if all is excluded.
   * @param {number} first @param {number} last @param {number} from @param {number} to */
  meanAmplitude(first, last, from, to) {
    let [charge, time] = [0, 0];
    for (let i = first; i <= last; i++) {
      if (this.states[i] === EXCLUDED) continue;
      const length = Math.min(this.edges[i + 1], to) - Math.max(this.edges[i], from);
      (charge += length * this.amplitudes[i]), (time += length);
    }
    return charge / time;
  }

  /** The idealization and the baseline. @param {number} from @param {number} to @param {(position: number) => number} under */
  steps(from, to, under) {
    const [ideal, base] = [emptyCurve(), emptyCurve()];
    /** @param {Curve} line @param {number} position @param {number} amplitude */
    const add = (line, position, amplitude) => {
      line.x.push(this.time(position));
      line.y.push(under(position) + amplitude);
    };
    const crowded = this.isCrowded(from, to);
    const bins = crowded ? MEANS : BINS;
    const width = (to - from) / bins;
    for (let bin = 0; bin <= bins; bin++) {
      const begin = from + bin * width;
      const [first, last] = [begin, begin + width].map((position) =>
        Math.min(lastAtMost(this.edges, position), this.states.length - 1),
      );
      add(base, begin, 0);
      if (crowded) {
        const mean = this.meanAmplitude(first, last, begin, begin + width);
        for (const position of [begin, begin + width]) add(ideal, position, mean);
        continue;
      }
      add(ideal, begin, this.amplitudeOf(first, begin));
      if (last - first > 2) {
        for (const a of extremes(this.amplitudes, first, last + 1)) add(ideal, begin, a);
        add(ideal, begin, this.amplitudes[last]);
        continue;
      }
      for (let i = first + 1; i <= last; i++) {
        add(ideal, this.edges[i], this.amplitudeOf(i - 1, this.edges[i]));
        add(ideal, this.edges[i], this.amplitudeOf(i, this.edges[i]));
      }
    }
    return [ideal, base];
  }

  /** Its values, but for those of a few bins that touch an excluded stretch. @param {Curve} outline @param {number} bin */
  withoutArtefacts({ x, y }, bin) {
    const kept = y.filter((_, i) => {
      const [first, last] = [-bin, bin].map((d) => lastAtMost(this.edges, this.position(x[i]) + d));
      return !this.states.subarray(first, last + 1).includes(EXCLUDED);
    });
    // The spikes between parts would dwarf the openings.
    return kept.length > (this.parts.length > 1 ? 0 : (1 - BRIEF) * y.length) ? kept : y;
  }

  /** Their texts take turns in three rows, `y` pixels up. @param {number} from @param {number} to */
  tagsWithin(from, to) {
    const tags = this.tags.map(([x, text], i) => ({ x, text, y: 4 + 18 * (i % 3) }));
    const within = tags.filter(({ x }) => this.time(from) <= x && x <= this.time(to));
    const seen = within.length > MOST_TAGS ? [] : within;
    return { x: seen.map(({ x }) => x), text: seen.map(({ text }) => text), y: seen.map(({ y }) => y) };
  }

  excluded() {
    const runs = [...this.states.keys()].filter((i) => this.states[i] === EXCLUDED);
    return { x0: runs.map((i) => this.time(this.edges[i])), x1: runs.map((i) => this.time(this.edges[i + 1])) };
  }
}

class Viewer {
  /** @type {Sweep | null} */ loaded = null;
  /** @type {Pair | null} */ selected = null;
  /** @type {Samples} */ samples = { values: [], bin: 1, origin: 0 };
  frame = 0;

  /** @param {TracePlots} plots */
  constructor(plots) {
    this.model = plots.get_model_by_name.bind(plots);
    this.range = this.model("detail").x_range;
    this.range.change.connect(() => this.drawSoon());

    byId("sweep").onchange = () => this.loadSweep();
    byId("view").onchange = byId("filter").onchange = () => this.loadSamples();
    byId("overlay").onchange = () => this.drawSoon();
    byId("whole").onclick = () => this.loaded && this.show(0, this.sweep.n);
    byId("closer").onclick = () => this.move(0, 1 / 3);
    byId("farther").onclick = () => this.move(0, 3);
    byId("earlier").onclick = () => this.move(-0.9, 1);
    byId("later").onclick = () => this.move(0.9, 1);
    byId("previous").onclick = () => this.loaded && this.visitOpening(-1);
    byId("next").onclick = () => this.loaded && this.visitOpening(1);
    document.querySelectorAll("#sweeps tbody tr").forEach((row, i) => {
      row.onclick = () => {
        byId("sweep").selectedIndex = i;
        this.loadSweep();
        byId("viewer").scrollIntoView();
      };
    });
    document.addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey || isTyping(event)) return;
      if (document.querySelector("dialog[open]")) return;
      if (this.frame) this.drawNow(); // which enables the buttons for what has just been selected
      const button = document.querySelector(`[data-key~="${CSS.escape(event.key)}"]`);
      if (button) event.preventDefault();
      button?.click();
    });
  }

  get sweep() {
    return present(this.loaded);
  }

  loadSweep() {
    const chosen = byId("sweep").selectedIndex;
    document.querySelectorAll(".summary").forEach((part, i) => (part.hidden = i !== chosen));
    this.selected = null;
    this.display(json(`sweep-${chosen}`));
  }

  /** The window that is kept is the same part of the sweep, whenever that starts. @param {SweepData} data */
  display(data, keepWindow = false) {
    const kept = keepWindow && this.window();
    const sweep = (this.loaded = new Sweep(data));
    const [start, end] = [sweep.time(0), sweep.time(sweep.n)];
    // In this order, or the bounds of the last sweep would hold the range back.
    this.range.bounds = null;
    this.model("whole").x_range.setv({ start, end });
    this.show(...(kept || sweep.firstWindow()));
    this.range.setv({ bounds: [start, end], min_interval: 10 / sweep.rate });
    this.model("excluded").data = sweep.excluded();
    this.model("all tags").data = { x: sweep.tagsWithin(0, sweep.n).x };
    byId("previous").disabled = byId("next").disabled = !this.canStep();
    byId("filter").disabled = this.finest() > 1;
    for (const option of [...byId("filter").options].slice(1)) {
      option.text = `${Number((sweep.rate * cutoffOf(Number(option.value))).toPrecision(2))} Hz`;
    }
    this.loadSamples();
  }

  loadSamples() {
    const { sweep } = this;
    this.samples = this.unpacked(sweep.samples[byId("view").value], sweep.bin);
    const [outline, bin] = sweep.outline(this.samples, 0, sweep.n);
    this.model("outline").data = outline;
    this.fitHeight("whole", sweep.withoutArtefacts(outline, bin));
    this.draw();
  }

  /** @param {PackedSamples | undefined} stored @param {number} bin */
  unpacked(stored, bin) {
    const reach = bin > 1 ? 0 : Number(byId("filter").value);
    return { values: stored ? smoothed(unpackSamples(stored), reach) : [], bin, origin: 0 };
  }

  /** The finest samples at hand for a window. @param {number} from @param {number} to */
  samplesFor(from, to) {
    return this.samples;
  }

  window() {
    const { sweep, range } = this;
    return /** @type {Pair} */ ([range.start, range.end].map((time) => clamp(sweep.position(time), 0, sweep.n)));
  }

  /** @param {number} from @param {number} to */
  show(from, to) {
    const { sweep } = this;
    const width = clamp(to - from, 10, sweep.n);
    const first = clamp((from + to - width) / 2, 0, sweep.n - width);
    this.range.setv({ start: sweep.time(first), end: sweep.time(first + width) });
    this.drawSoon();
  }

  /** Shift by a number of window widths, and scale the width. @param {number} shift @param {number} scale */
  move(shift, scale) {
    if (!this.loaded) return;
    const [from, to] = this.window();
    const middle = (from + to) / 2 + shift * (to - from);
    this.show(middle - (scale * (to - from)) / 2, middle + (scale * (to - from)) / 2);
  }

  canStep() {
    return this.sweep.onsets.length > 0;
  }

  /** The opening beside the selected event while that is in view, else the first one in view. @param {number} direction */
  visitOpening(direction) {
    const { onsets, ends } = this.sweep;
    const [from, to] = this.window();
    let i = lastAtMost(onsets, direction > 0 ? from : to);
    if (direction > 0 && ends[i] <= from) i++;
    const selected = this.selectionInView();
    if (selected) {
      i = lastAtMost(onsets, selected[0] - Number(direction < 0));
      if (direction > 0 && onsets[i] <= selected[0]) i++;
    }
    i = clamp(i, 0, onsets.length - 1);
    if (onsets.length) this.visitEvent(onsets[i], ends[i]);
  }

  /** @param {number} start @param {number} stop */
  visitEvent(start, stop) {
    const margin = Math.max(stop - start, 100 * strideOf(this.finest()));
    this.selected = [start, stop];
    this.show(start - margin, stop + margin);
  }

  // The samples in the smallest bin that can be drawn.
  finest() {
    return this.sweep.bin;
  }

  selectionInView() {
    const [from, to] = this.window();
    return this.selected && this.selected[1] > from && this.selected[0] < to ? this.selected : null;
  }

  /** What the levels stand on in the chosen view. @param {number} position */
  under(position) {
    return byId("view").value === "recorded" ? this.sweep.baselineAt(position) : 0;
  }

  /** @param {"detail" | "whole"} name @param {Numbers} values */
  fitHeight(name, values) {
    const [low, high] = extremes(values);
    const margin = 0.05 * (high - low) || 1;
    if (low <= high) this.model(name).y_range.setv({ start: low - margin, end: high + margin });
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.drawNow());
  }

  drawNow() {
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    if (this.loaded) this.draw();
  }

  draw() {
    const { sweep } = this;
    const [from, to] = this.window();
    const [samples, bin] = sweep.outline(this.samplesFor(from, to), from, to);
    const [ideal, base] = sweep.steps(from, to, (position) => this.under(position));
    // While the window covers most of the sweep, a drag over it must choose a new one.
    this.model("window").movable = to - from > sweep.n / 2 ? "none" : "x";
    this.model("samples").data = samples;
    this.model("tags").data = sweep.tagsWithin(from, to);
    this.model("idealization").data = byId("overlay").checked ? ideal : emptyCurve();
    this.model("baseline").data = byId("overlay").checked ? base : emptyCurve();
    // With room for every level, so that a quiet stretch is not blown up to look like activity.
    const levels = sweep.levelsAt((from + to) / 2).map((level) => this.under((from + to) / 2) + level);
    this.fitHeight("detail", [...sweep.withoutArtefacts(samples, bin), ...base.y, ...levels]);
    byId("status").textContent = this.describe(bin);
  }

  /** @param {number} bin */
  describe(bin) {
    const { sweep } = this;
    let text = "Every sample is drawn.";
    if (bin > 1) text = `The least and greatest of every ${bin} samples are drawn.`;
    if (sweep.isCrowded(...this.window())) text = `The idealization is averaged. ${text}`;
    if (!this.samples.values.length) text = "The result holds no copy of the recording.";
    const selected = this.selectionInView();
    if (!selected) return text;
    const [start, stop] = selected;
    const [i, run] = [lastAtMost(sweep.onsets, start), lastAtMost(sweep.edges, start)];
    const state = sweep.states[run];
    let name = ["Excluded", "Closed"][state + 1] ?? `Level ${state}, ${sweep.amount(sweep.amplitudes[run])}`;
    if (sweep.onsets[i] === start && sweep.ends[i] === stop) name = `Opening ${i + 1} of ${sweep.onsets.length}`;
    const onset = sweep.time(start).toFixed(Math.ceil(Math.log10(Math.max(sweep.rate, 1))));
    return `${name}: ${timeText((stop - start) / sweep.rate)} at ${onset} s. ${text}`;
  }
}
