// The types that the scripts in neo_ai2/_web/assets name in their JSDoc. Only tsc reads this file.
// Each part mirrors the Python or the template that it names, and changes with it.

type Pair = [number, number];
type Numbers = ArrayLike<number>;

// A sweep, from _web/viewer.py.

type Base64 = string;
type ViewName = "recorded" | "corrected";
type PackedSamples = { bits: 16 | 32; offset: number; step: number; codes: Base64 };
type Part = { start: number; stop: number; levels: number[]; gain: number[] };
type StretchData = { bin: number; samples: PackedSamples };

interface SweepData {
  n: number;
  rate: number;
  start: number;
  unit: string;
  factor: number;
  levels: number[];
  edges: Base64;
  states: Base64;
  main: Pair;
  parts: Part[];
  tags: [time: number, text: string][];
  knots: Base64;
  baseline: Base64;
  bin: number;
  samples: Partial<Record<ViewName, PackedSamples>>;
}

/** The class takes over all that it need not unpack. */
interface Sweep extends Omit<SweepData, "edges" | "states" | "knots" | "baseline"> {}

// Corrections, from _store/corrections.py, and steps, from _review/steps.py.

type EventEdit = [start: number, stop: number, level: number, current?: number, before?: Pair | null, after?: Pair | null];
type Limit = "dead_time" | "critical_time";

interface Reading {
  channel?: string | number;
  sampling_rate?: number;
  units?: string;
}

/** Those that the page makes or looks into. It passes on the other options of a run unread. */
interface Change extends Reading, Partial<Record<Limit, number>> {
  exclude?: Pair[] | null;
  closed?: Pair[] | null;
  breaks?: number[] | null;
  edits?: EventEdit[];
  baseline?: number | null;
  levels?: number[] | null;
  closed_shift?: number;
  n_levels?: number | "auto";
  polarity?: "positive" | "negative" | "auto";
  method?: string;
  refit_all?: boolean;
}

type CorrectionName = keyof Change;
/** null stands for all sweeps. */
type Scope = number | null;
type Example = [sweep: number, start: number, stop: number];

/** The value that each action takes. */
interface Actions {
  add: Change;
  remove: [CorrectionName, ...places: unknown[]];
  widen: [CorrectionName, unknown];
  accept: string | number[];
  reject: undefined;
  reopen: undefined;
  undo: undefined;
  note: [known: string, typed: string];
  example: Example;
  // Only "/check" takes these, from _review/checking.py.
  flip: undefined;
  line: { at: number; from: number | null; to: number | null };
}

type Action = keyof Actions;
type Step = { action: Action; value: Actions[Action]; sweep?: Scope };

// From _review/labels.py.

/** Each place is listed by itself. */
type ListedValues = Omit<Required<Change>, "exclude" | "closed" | "breaks"> & { exclude: Pair; closed: Pair; breaks: number };
type Correction<N extends CorrectionName = CorrectionName> = {
  [K in N]: { sweep: Scope; name: K; value: ListedValues[K]; text: string; change: Change };
}[N];

interface Finding {
  severity: "note" | "check" | "unreliable";
  text: string;
  sweeps: number[];
  which: string;
  place: Pair | null;
  correction: Change | null;
  remedy: string | null;
}

// From _review/answers.py.

type Verdict = "good" | "check" | "unreliable" | "rejected" | "failed";
type Decision = "accepted" | "rejected" | null;
type Line = { name: string; verdict: Verdict; status: string; pending: boolean; decided: boolean };
type ReadWarning = { text: string; of_reading: boolean };
type ListedSweep = { number: number; verdict: Verdict; acceptance: "" | "accepted" | "changed since the review" };

interface Saved {
  line: Line;
  file: string;
  reachable: boolean;
  corrections: Correction[];
  effect: string;
  decision: Decision;
  accepted: string;
  decisions: Partial<Record<number, Decision>>;
  note: string;
  examples: Example[];
  undoable: boolean;
  method: string;
  seconds: number;
}

interface Shown {
  effect: string;
  digest: string;
  main_values: number[];
  verdict: Verdict;
  findings: Finding[];
  read_warnings: ReadWarning[];
  values: [title: string, before: string, now: string][];
  sweeps: ListedSweep[];
  sweep: number;
  label: string;
  samples: string;
  data: SweepData;
  unedited: SweepData | null;
}

interface Channels {
  channels: { name: string; unit: string }[];
  sampling_rate: number | null;
  rate_is_stated: boolean;
  unit_is_stated: boolean;
}

// From _review/histograms.py.

type HistogramName = "amplitude" | "open" | "closed";
type BarEvent = [sweep: number, start: number, stop: number];

interface Bars {
  title: string;
  unit: string;
  text: string;
  edges: number[];
  counts: number[];
  heights: number[];
  events: BarEvent[][];
  curve?: [x: number[], y: number[]];
  lines?: number[];
}

interface HistogramData extends Record<HistogramName, Bars>, Record<Limit, number | null> {
  groups: string[];
  group: string;
  n_sweeps: number;
  bursts: string;
  doubts: string[];
}

// The routes of _review/server.py.

type Refusal = { error: string; of_reading: boolean };
/** `changed` counts the recordings that a step has changed. The page adds the `notice`. */
type Stored = Saved & { changed?: number; notice?: string };
type Checked = { step: Step; overturns: string; values: Shown["values"]; replaced: string; idle: boolean };
type StretchQuery = { view: ViewName; start: number; stop: number };

interface Views {
  fit: { query: never; answer: { effect: string } };
  sweep: { query: { sweep: number | ""; known: string }; answer: Shown };
  samples: { query: StretchQuery & { sweep: number }; answer: StretchData };
  histograms: { query: { group: string }; answer: HistogramData };
  channels: { query: never; answer: Channels };
  python: { query: never; answer: { call: string } };
}

interface Tasks {
  "": { body: Step; answer: Stored };
  "/check": { body: Step & { seen?: number }; answer: Checked };
  "/copy": { body: { value: [origin: number, change: Change] }; answer: Checked };
  "/spread": { body: { value: [number: number, change: Change][] }; answer: Saved & { refused: string[] } };
  "/place": { body: { value: string }; answer: Saved };
  "/results": { body: {}; answer: Line };
}

interface Ask {
  (path: "recordings"): Promise<{ lines: Line[] }>;
  (path: `recordings/${number}`): Promise<Saved>;
  (path: `recordings/${number}`, body: Step): Promise<Stored>;
  (path: `recordings/${number}/results`, body: {}): Promise<Line>;
  (path: `recordings/${number}/copy`, body: Tasks["/copy"]["body"]): Promise<Checked>;
  <V extends keyof Views>(path: `recordings/${number}/${V}?${string}`): Promise<Views[V]["answer"]>;
  <T extends keyof Tasks>(path: `recordings/${number}${T}`, body: Tasks[T]["body"]): Promise<Tasks[T]["answer"]>;
}

type Get = <V extends keyof Views>(view: V, query?: Views[V]["query"]) => Promise<Views[V]["answer"]>;
type Post = <T extends keyof Tasks>(task: T, body: Tasks[T]["body"]) => Promise<Tasks[T]["answer"]>;

// What the scripts pass among themselves.

/** Only an error that the server has sent has the flag. */
type Failure = Error & { of_reading?: boolean };
type Samples = { values: Numbers; bin: number; origin: number };
type Curve = { x: number[]; y: number[] };
type Tool = "select" | "add" | "exclude" | "closed" | "breaks" | "levels";
type Pointer = { x: number; y: number; exact: number; position: number; current: number };
type Grip = HTMLElement | null;
/** `value` lies in its bar, and `last` was visited last. If that has left the bar, `index` lies between two. */
type Tour = { name: HistogramName; group: string; value: number; label: string } & TourPlace;
type TourPlace = { events: BarEvent[]; count: number; index: number; last: BarEvent };
type Save = (post: Post, number: number) => Promise<Stored | null>;
/** A recording's steps. `hitches` counts those that failed or led to a question, and `last` is its file. */
type Backlog = { done: Promise<void>; unsaved: number; saves: number; hitches: number; asking: boolean; last?: Saved };
type Note = { number: number; known: string; text: string };
type Visit = { fitting?: boolean; written?: string; loading?: Promise<Shown> | null; then?: (() => void) | null };
type Tag = keyof HTMLElementTagNameMap;
type MakeElement = <T extends Tag>(
  tag: T,
  properties?: Partial<HTMLElementTagNameMap[T]>,
  ...children: (Node | string)[]
) => HTMLElementTagNameMap[T];

// The elements of review.html, report.html and controls.html.

type ButtonId =
  | "accept" | "alone" | "closer" | "delete" | "down" | "earlier" | "farther" | "find" | "finding" | "flip"
  | "later" | "python" | "read" | "reading-apply" | "reading-cancel" | "refined" | "reject" | "restore"
  | "script-close" | "sweep-after" | "sweep-before" | "together" | "type" | "undo" | "up" | "whole" | "write"
  | "previous" | "next" | "example";
type InputId = Limit | "note" | "overlay" | "place" | "sampling_rate";
type SelectId = "channel" | "filter" | "group" | "sweep" | "units";
type OtherId =
  | "below" | "bursts" | "call" | "compared" | "corrections" | "doubts" | "editing" | "error" | "findings" | "how" | "list"
  | "name" | "notice" | "plots" | "pooled" | "relevel" | "relink" | "saved" | "stage" | "status"
  | "sweep-controls" | "values" | "verdict" | "viewer" | "layer" | `${HistogramName}-${"plot" | "title"}`;
type Holding<First, Last = First> = { firstElementChild: First; lastElementChild: Last };

interface Elements
  extends Record<ButtonId, HTMLButtonElement>,
    Record<InputId, HTMLInputElement>,
    Record<SelectId, HTMLSelectElement>,
    Record<OtherId, HTMLElement>,
    Record<"reading" | "script", HTMLDialogElement> {
  order: HTMLSelectElement & { value: "doubt" | "name" | "review" };
  progress: HTMLElement & Holding<HTMLProgressElement, HTMLElement>;
  question: HTMLDialogElement & Holding<HTMLElement>;
  waiting: HTMLElement & Holding<HTMLElement>;
  scope: HTMLButtonElement & Holding<HTMLElement>;
  view: HTMLSelectElement & { value: ViewName };
}

/** The JSON in a page's script elements. */
interface Embedded {
  "plots-data": BokehItem<TraceModels>;
  "histograms-data": Record<HistogramName, BokehItem<HistogramModels>>;
  [id: `sweep-${number}`]: SweepData;
}

interface Document {
  getElementById<K extends keyof Elements>(id: K): Elements[K];
  getElementById(id: keyof Embedded): HTMLScriptElement;
  querySelector(selector: "aside"): HTMLElement;
  querySelector(selector: `[data-key~=${string}]`): HTMLButtonElement | null;
  querySelector(selector: string): Element | null;
  querySelectorAll(selector: "#sweeps tbody tr" | ".summary"): NodeListOf<HTMLElement>;
  querySelectorAll(selector: "[data-tool]"): NodeListOf<HTMLButtonElement & { dataset: { tool: Tool; how: string } }>;
}

/** Keys, changes and pointers come from elements. */
type FromElement = Event & { target: HTMLElement };

// As much of BokehJS as is used, with the models that _web/viewer.py and _web/review.py name.

type Signal = { connect(slot: () => void): void };
type Source<Columns> = { data: Columns };
type Marks = "excluded" | "finding" | "closed" | "breaks" | "edits" | "examples";

interface Range1d {
  start: number;
  end: number;
  bounds: Pair | null;
  min_interval: number | null;
  change: Signal;
  setv(values: Partial<Pick<Range1d, "start" | "end" | "bounds" | "min_interval">>): void;
}

interface Plot {
  x_range: Range1d;
  y_range: Range1d;
  left: { axis_label: string }[];
  below: { ticker: { ticks: number[] } }[];
  properties: Record<"inner_width" | "inner_height", { change: Signal }>;
}

interface PlotView {
  el: HTMLElement;
  canvas_view: { el: HTMLElement };
  frame: { bbox: Record<"left" | "top" | "width" | "height", number>; x_scale: { compute(x: number): number } };
}

interface TraceModels
  extends Record<"detail" | "whole", Plot>,
    Record<"samples" | "baseline" | "idealization" | "outline", Source<Curve>>,
    Record<Marks, Source<{ x0: number[]; x1: number[] }>> {
  tags: Source<Curve & { text: string[] }>;
  "all tags": Source<{ x: number[] }>;
  window: { movable: "none" | "x" };
}

interface HistogramModels extends Record<"bars" | "chosen", Source<Record<"left" | "right" | "top", number[]>>> {
  histogram: Plot;
  curve: Source<Curve>;
  lines: Source<{ x: number[] }>;
}

/** JSON that becomes a document with these models. The field only carries their types. */
type BokehItem<Models> = { models?: Models };
type ByName<Models> = <K extends keyof Models>(name: K) => Models[K];
type BokehDocument<Models> = { get_model_by_name: ByName<Models> };
type TracePlots = BokehDocument<TraceModels>;
type HistogramPlots = Map<HistogramName, BokehDocument<HistogramModels>>;

declare const Bokeh: {
  embed: { embed_item(item: BokehItem<unknown>, id: keyof Elements): Promise<unknown> };
  documents: BokehDocument<any>[];
  index: { get_one(plot: Plot): PlotView };
};
