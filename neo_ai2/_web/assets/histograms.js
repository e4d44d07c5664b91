// The histograms beside the review's trace, on a square-root scale. A click on a bar visits its events.
"use strict";

const NEAR_BAR = 6; // pixels by which a click may miss a bar
const LIMITS = /** @type {const} */ (["dead_time", "critical_time"]);
const PER_UNIT = { "": 1e-3, ms: 1e-3, us: 1e-6, µs: 1e-6, s: 1 };

/** Bokeh's own are evenly spaced on an axis of under two decades. @param {number} start @param {number} end */
function logTicks(start, end) {
  const ticks = [];
  for (let decade = 10 ** Math.floor(Math.log10(start)); decade < end; decade *= 10) {
    ticks.push(...(end < 200 * start ? [1, 2, 5] : [1]).map((digit) => digit * decade));
  }
  return ticks.filter((tick) => start <= tick && tick <= end);
}

class Histograms {
  /** @type {HistogramData | null} */ data = null;

  /** @param {HistogramPlots} documents @param {Page} page */
  constructor(documents, page) {
    this.documents = documents;
    this.page = page;
    for (const name of documents.keys()) {
      const plot = byId(`${name}-plot`);
      plot.onclick = (event) => this.visit(name, this.barAt(name, event));
      plot.onpointermove = (event) => {
        const bar = this.barAt(name, event);
        plot.style.cursor = bar === null ? "" : "pointer";
        plot.title = bar === null ? "" : `${present(this.data)[name].counts[bar]} of ${this.range(name, bar)}; click to see them`;
      };
    }
    byId("group").onchange = () => this.load();
    for (const name of LIMITS) {
      byId(name).onchange = () => byId(name).value === this.limitText(name) || this.setLimit(name);
      byId(name).onkeydown = ({ key }) => void (key === "Escape" && (byId(name).value = this.limitText(name)));
    }
  }

  /** @template {keyof HistogramModels} K @param {HistogramName} name @param {K} part */
  model(name, part) {
    return present(this.documents.get(name)).get_model_by_name(part);
  }

  reset() {
    this.data = null;
    byId("group").replaceChildren();
    document.querySelector("aside").classList.add("stale");
  }

  // One request at a time, and then one more if the results have changed meanwhile.
  async load() {
    this.wanted = true;
    if (this.loading) return;
    this.loading = true;
    document.querySelector("aside").classList.add("stale");
    while (this.wanted && this.page.shown) {
      this.wanted = false;
      const { visit } = this.page;
      const data = await this.page.get("histograms", { group: byId("group").value }).catch((error) => {
        if (visit === this.page.visit) this.page.complain(error, "No histograms: ");
      });
      if (data && visit === this.page.visit && !this.wanted) this.show(data);
    }
    this.loading = false;
  }

  /** @param {HistogramData} data */
  show(data) {
    this.data = data;
    byId("group").replaceChildren(...data.groups.map((name) => new Option(name)));
    byId("group").value = data.group;
    byId("group").hidden = data.groups.length < 2;
    byId("pooled").textContent = data.n_sweeps > 1 ? `${data.n_sweeps} sweeps, pooled` : "";
    const [dead, critical] = [data.dead_time, data.critical_time].map((time) => (time ? [1e3 * time] : []));
    this.draw("amplitude", data.amplitude.lines ?? []);
    this.draw("open", dead);
    this.draw("closed", [...dead, ...critical]);
    for (const name of LIMITS) {
      const time = data[name];
      byId(name).placeholder = time ? `auto: ${Number((1e3 * time).toPrecision(3))}` : "automatic";
    }
    byId("bursts").textContent = data.bursts;
    byId("doubts").replaceChildren(...data.doubts.map((text) => element("li", {}, text)));
    document.querySelector("aside").classList.remove("stale");
    this.renewTour();
  }

  /** @param {HistogramName} name @param {number[]} lines */
  draw(name, lines) {
    const { edges, heights, curve: [x, y] = [[], []], title, text } = present(this.data)[name];
    const plot = this.model(name, "histogram");
    const filled = [...heights.keys()].filter((bar) => heights[bar]);
    this.model(name, "bars").data = this.columns(name, filled);
    this.model(name, "curve").data = { x, y: y.map(Math.sqrt) };
    this.model(name, "lines").data = { x: lines };
    this.highlight(name, null);
    const [low, high] = edges.length ? extremes([...edges, ...lines]) : [1, 10];
    const spare = Math.max(1.3, Math.sqrt((12 * low) / high)); // for a decade at least
    const [start, end] = name === "amplitude" ? [low, high] : [low / spare, high * spare];
    plot.x_range.setv({ start, end });
    if (name !== "amplitude") plot.below[0].ticker.ticks = logTicks(start, end);
    plot.y_range.setv({ start: 0, end: 1.08 * Math.sqrt(Math.max(1, ...heights, ...y)) });
    byId(`${name}-title`).replaceChildren(title, element("span", { className: "quiet", title: text }, text));
  }

  /** @param {HistogramName} name @param {number[]} bars */
  columns(name, bars) {
    const { edges, heights } = present(this.data)[name];
    return { left: bars.map((i) => edges[i]), right: bars.map((i) => edges[i + 1]), top: bars.map((i) => Math.sqrt(heights[i])) };
  }

  /** @param {HistogramName | null} name @param {number | null} bar */
  highlight(name, bar) {
    if (!this.data) return;
    for (const other of this.documents.keys()) {
      this.model(other, "chosen").data = this.columns(other, other === name && bar !== null ? [bar] : []);
    }
  }

  /** @param {HistogramName} name @param {number} bar */
  range(name, bar) {
    const { edges, unit } = present(this.data)[name];
    return `${[bar, bar + 1].map((i) => Number(edges[i].toPrecision(3))).join(" to ")} ${unit}`.trim();
  }

  /** The nearest bar with an event, at any height, as one event is low. @param {HistogramName} name @param {MouseEvent} event */
  barAt(name, { clientX }) {
    if (!this.data) return null;
    const view = Bokeh.index.get_one(this.model(name, "histogram"));
    const x = clientX - view.canvas_view.el.getBoundingClientRect().left;
    const { edges, counts } = this.data[name];
    const pixels = edges.map((edge) => view.frame.x_scale.compute(edge));
    const distances = counts.map((count, i) => (count ? Math.max(pixels[i] - x, x - pixels[i + 1]) : Infinity));
    const least = Math.min(...distances);
    return least <= NEAR_BAR ? distances.indexOf(least) : null;
  }

  /** Another click on the same bar goes on to its next event. @param {HistogramName} name @param {number | null} bar */
  visit(name, bar) {
    if (bar === null) return;
    if (this.page.tour?.events !== present(this.data)[name].events[bar]) this.startTour(name, bar);
    this.page.stepTour(1);
  }

  /** @param {HistogramName} name @param {number} bar */
  startTour(name, bar) {
    const { group, [name]: { events, counts, edges } } = present(this.data);
    const label = `${{ amplitude: "events", open: "openings", closed: "closures" }[name]} of ${this.range(name, bar)}`;
    const value = (edges[bar] + edges[bar + 1]) / 2;
    this.highlight(name, bar);
    return (this.page.tour = { name, group, value, events: events[bar], count: counts[bar], label, index: -1, last: events[bar][0] });
  }

  // It goes on from the same place, through the events that its bar has now.
  renewTour() {
    if (!this.page.tour) return;
    const { name, group, value, last } = this.page.tour;
    const { edges, counts } = present(this.data)[name];
    const bar = lastAtMost(edges, value);
    if (group === present(this.data).group && value >= edges[0] && counts[bar]) {
      const tour = Object.assign(this.startTour(name, bar), { last });
      const next = tour.events.findIndex(([sweep, , stop]) => sweep > last[0] || (sweep === last[0] && stop > last[1]));
      const isThere = next >= 0 && tour.events[next][0] === last[0] && tour.events[next][1] < last[2];
      tour.index = isThere ? next : (next < 0 ? tour.events.length : next) - 0.5;
    } else this.page.endTour();
    this.page.editor.drawSoon();
  }

  /** As it is saved. @param {Limit} name */
  limitText(name) {
    const [given] = named(this.page.corrections(), name);
    return given ? `${Number((1e3 * given.value).toPrecision(10))}` : "";
  }

  showLimits() {
    for (const name of LIMITS) if (document.activeElement !== byId(name)) byId(name).value = this.limitText(name);
  }

  /** @param {Limit} name */
  setLimit(name) {
    try {
      if (!byId(name).value.trim()) this.page.steps.save("remove", [name], null);
      else this.page.steps.save("add", { [name]: typedNumber(name, PER_UNIT) }, null);
    } catch (error) {
      this.page.complain(error, "Not saved: ");
    }
  }
}
