import { FreshetError } from '../support/errors.ts';

/** In bytes: the JavaScript heap, and the buffers outside it. */
export interface MemoryUse {
  readonly heap: number;
  readonly buffers: number;
}

export interface MemoryGauge {
  readonly heapLimit: number;
  /** It is cheap, and counts garbage too. */
  used(): MemoryUse;
  /** It collects the garbage first, which takes time in proportion to what is alive. */
  alive(): MemoryUse;
}

/** `large` state is to be committed and dropped, where that can be done. `exhausted` is about to end the process. */
export type Pressure = 'low' | 'large' | 'exhausted';

/** The rest is for a commit, and for a hash table that doubles. */
const largeShare = 0.5;
const crowdedShare = 0.7;
const exhaustedShare = 0.75;
/** Packed state is in buffers, beside the cache of blobs and the sinks' open files. */
const bufferBytesMin = 512 * 2 ** 20;
/** A job this short need not load node:v8. */
const freeLooks = 4;

function megabytesOfFlag(name: string): number | undefined {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ').replaceAll('_', '-');
  const last = [...flags.matchAll(new RegExp(`--${name}=(\\d+)`, 'g'))].at(-1);
  return Number(last?.[1]) || undefined;
}

function processGauge(): MemoryGauge {
  const v8 = process.getBuiltinModule('node:v8');
  // V8 reports one limit for both generations, though only the old one can hold state.
  const bothBytes = v8.getHeapStatistics().heap_size_limit;
  const oldMb = megabytesOfFlag('max-old-space-size');
  const youngBytes = Math.max(bothBytes / 16, 3 * (megabytesOfFlag('max-semi-space-size') ?? 0) * 2 ** 20);
  let collect = globalThis.gc;
  const heapLimit = oldMb === undefined ? bothBytes - youngBytes : Math.min(bothBytes, oldMb * 2 ** 20);
  function used(): MemoryUse {
    const { used_heap_size: heap, external_memory: buffers } = v8.getHeapStatistics();
    if (heap <= largeShare * heapLimit) return { heap, buffers };
    // Young objects are mostly garbage, so they count only once the heap would have little room for them.
    const young = v8.getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')?.space_used_size ?? 0;
    return { heap: heap - young > crowdedShare * heapLimit ? heap : heap - young, buffers };
  }
  return {
    heapLimit,
    used,
    alive() {
      if (!collect) {
        v8.setFlagsFromString('--expose-gc');
        collect = process.getBuiltinModule('node:vm').runInNewContext('gc');
        v8.setFlagsFromString('--no-expose-gc');
      }
      collect?.();
      return used();
    },
  };
}

/**
 * Tells the embedded host when its state has outgrown memory. It measures, since no estimate knows what a user's
 * values take. It collects garbage only when the memory in use has passed a limit, and the more seldom the more room there is.
 */
export class MemoryWatch {
  readonly #evicts: boolean;
  #gauge: MemoryGauge | undefined;
  #looks = 0;
  #pressure: Pressure = 'low';
  #alive: MemoryUse = { heap: 0, buffers: 0 };
  /** What was alive after the last eviction, such as a key that is always in use. */
  #floor: MemoryUse = this.#alive;

  /** `evicts` is set where state can be dropped and read back. */
  constructor({ evicts, gauge }: { evicts: boolean; gauge?: MemoryGauge }) {
    this.#evicts = evicts;
    this.#gauge = gauge;
  }

  get heapLimit(): number {
    return this.#opened().heapLimit;
  }

  /** Once it is not low, it stays as it is until an eviction. */
  pressure(): Pressure {
    if (this.#pressure !== 'low' || ++this.#looks <= freeLooks) return this.#pressure;
    const gauge = this.#opened();
    if (!this.#mayBeOver(gauge.used())) return 'low';
    this.#alive = gauge.alive();
    const { heap, buffers } = this.#limits();
    if (this.#alive.heap > heap || this.#alive.buffers > buffers) this.#pressure = this.#evicts ? 'large' : 'exhausted';
    return this.#pressure;
  }

  /** Says that all the state that can be has been dropped. */
  evicted(): void {
    this.#floor = this.#opened().alive();
    this.#alive = this.#floor;
    this.#pressure = this.#floor.heap > exhaustedShare * this.heapLimit ? 'exhausted' : 'low';
  }

  #mayBeOver({ heap, buffers }: MemoryUse): boolean {
    const limits = this.#limits();
    const alive = this.#alive;
    return (
      heap > Math.max(limits.heap, alive.heap + (this.heapLimit - alive.heap) / 4) ||
      buffers > Math.max(limits.buffers, alive.buffers + bufferBytesMin / 2)
    );
  }

  #limits(): MemoryUse {
    const { heapLimit } = this;
    if (!this.#evicts) return { heap: exhaustedShare * heapLimit, buffers: Infinity };
    const { heap, buffers } = this.#floor;
    return {
      heap: Math.max(largeShare * heapLimit, heap + (heapLimit - heap) / 3),
      buffers: buffers + Math.max(bufferBytesMin, heapLimit / 2),
    };
  }

  #opened(): MemoryGauge {
    this.#gauge ??= processGauge();
    return this.#gauge;
  }
}

/** `holder` names the operator that keeps the most. */
export function outOfMemory(job: { heapLimit: number; holder: string | undefined; durable: boolean }): FreshetError {
  const megabytes = Math.round(job.heapLimit / 2 ** 20);
  const raise = `give Node.js more, as with NODE_OPTIONS=--max-old-space-size=${2 * megabytes}`;
  const what = `The job is about to run out of its ${megabytes} MB of heap.`;
  if (job.holder === undefined)
    return new FreshetError(`${what} It keeps no state.`, {
      hint: `See what the program's own code keeps, or ${raise}.`,
    });
  if (!job.durable) {
    return new FreshetError(`${what} The largest state is that of ${job.holder}.`, {
      hint: `Run it with --state FOLDER, so that state can move to disk, or ${raise}.`,
    });
  }
  return new FreshetError(
    `${what} The largest state is that of ${job.holder}, and one key's state cannot move to disk.`,
    {
      hint: `Spread the rows over more keys, or ${raise}. The job goes on from its last checkpoint.`,
    },
  );
}
