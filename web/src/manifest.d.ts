// What `src/page/manifest.rs` tells the page about a result.

interface Manifest {
  /** The result's file name, without its extension. */
  name: string;
  /** As in `kinetic model, impulse protocol`. */
  subject: string;
  attributes: Record<string, string | undefined>;
  /** What `--at` has picked, in words. */
  slice: string[];
  /** The options of `run` that every instance needs. */
  command: string[];
  /** The axes that tell instances apart. The last changes fastest. */
  axes: StoredAxis[];
  variables: StoredVariable[];
  /** The names of the variables to show first. */
  main: string[];
  status: Block | null;
  /** What each status means. */
  causes: string[];
  /** The status of instances that the config left out. */
  skipped: number | null;
  /** 1 for each instance whose step was too long. */
  untrusted: Block | null;
  /** The first and the last time of the traces. */
  period: Pair | null;
  omissions: string[];
  /** Viridis, and red to blue. */
  palettes: number[][][];
}

interface StoredAxis {
  name: string;
  kind: "quantity" | "category" | "scattered" | "repeats";
  length: number;
  /** The entry nearest the parameter's default. */
  start: number;
  /** The first is the one by which `--at` finds an entry. */
  coordinates: StoredCoordinate[];
  /** The coordinate that gives the axis its order. */
  lead: number;
  /** A heading, and a name for each entry. */
  names: [string, string[]] | null;
}

interface Labelled {
  name: string;
  unit: string;
  about: string;
}

interface StoredCoordinate extends Labelled {
  /** With `slots`, the values are evenly spaced and labelled one by one. */
  scale: "linear" | "log" | "slots";
  labels: string[] | null;
  values: Block | null;
}

interface StoredVariable extends Labelled {
  role: "measure" | "trace" | "events";
  /** Whether each instance has its own values. */
  swept: boolean;
  /** If only some instances have values: their entries along each axis. */
  kept: number[][] | null;
  /** The dimensions within an instance, such as `block` or `time`. */
  own: StoredAxis[];
  values: Block;
  /** The range of a measure without its outliers. */
  bulk: Pair | null;
  log: boolean;
  /** The value that means no change. */
  centre: number | null;
  /** The 95 % interval of each value of a fitted parameter. An end that is not finite is null. */
  intervals: (number | null)[][];
  /** The parameter of the fitted cell that a posterior's sample sets. */
  sets: string | null;
}

/** The id of the element that holds some numbers, and the bytes in each number. */
type Block = [string, number];
type Pair = [number, number];
type Numbers = Float64Array | Float32Array | Uint8Array;
