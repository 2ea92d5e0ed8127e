import type { DivisibleSplit, FileSplitter } from '../../connectors/source.ts';
import type { Block } from './block.ts';
import type { Pool } from './pool.ts';

export interface BlockSizes {
  readonly bytesMin: number;
  readonly bytesMax: number;
  /** A block is sized to hand over about so much. */
  readonly outputBytes: number;
}

export interface OrderedBlock {
  readonly start: number;
  readonly end: number;
  readonly read: Promise<Block | undefined>;
}

interface SplitOrders {
  readonly split: DivisibleSplit | undefined;
  readonly blocks: OrderedBlock[];
  /** Where the next block starts. */
  offset: number;
}

export interface BlockQueueOptions {
  readonly sourceId: string;
  readonly splitter: FileSplitter;
  readonly pool: Pool;
  readonly sizes: BlockSizes;
  /** Set when all rows are combined, so that a long block hands over little more than a short one. */
  readonly startsLarge: boolean;
}

const blocksPerThread = 2;
/** How many times the expected output a block may have before its thread stops short. */
const outputSlack = 4;
const growthMax = 8;

/** Cuts a source's files into blocks, and keeps the threads a few blocks ahead of the reading. That bounds the memory. */
export class BlockQueue {
  readonly #options: BlockQueueOptions;
  #orders = new Map<string, SplitOrders>();
  #blockBytes: number;
  #orderCount = 0;

  constructor(options: BlockQueueOptions) {
    this.#options = options;
    this.#blockBytes = options.startsLarge ? options.sizes.bytesMax : options.sizes.bytesMin;
  }

  /** The next block of the split that has been read up to `offset`, if it has any left. */
  async next(splitId: string, offset: number, upcoming: readonly string[]): Promise<OrderedBlock | undefined> {
    const orders = new Map<string, SplitOrders>();
    let room = blocksPerThread * this.#options.pool.size + 1;
    for (const id of [splitId, ...upcoming]) {
      const known = this.#orders.get(id);
      if (room <= 0 && !known) break;
      const one = known ?? { split: await this.#measure(id), blocks: [], offset: id === splitId ? offset : 0 };
      while (one.split && one.offset < Infinity && one.blocks.length < room) this.#order(one.split, one);
      orders.set(id, one);
      room -= Math.max(1, one.blocks.length);
    }
    this.#orders = orders;
    return orders.get(splitId)?.blocks.shift();
  }

  /** Sizes the blocks to come by one that was read. If that stopped short, those after it are ordered anew. */
  learn(splitId: string, { start }: OrderedBlock, { steps, outputBytes, stoppedShort }: Block): void {
    const { sizes } = this.#options;
    const readBytes = steps[steps.length - 1].position.offset - start;
    const fitting = (readBytes * sizes.outputBytes) / Math.max(1, outputBytes);
    // The end of a file may be short, and then tells only whether the blocks are too long.
    const mayChange = outputBytes > sizes.outputBytes || fitting > this.#blockBytes;
    const bytesMax = Math.min(sizes.bytesMax, growthMax * this.#blockBytes);
    if (mayChange) this.#blockBytes = Math.max(sizes.bytesMin, Math.min(fitting, bytesMax));
    if (stoppedShort) this.#orders.delete(splitId);
  }

  /** A file that cannot be read is left to the main thread, which says so when it gets there. */
  #measure(splitId: string): Promise<DivisibleSplit | undefined> {
    return this.#options.splitter.measure(splitId).catch(() => undefined);
  }

  /** What is left of the file is cut evenly among the threads, so that they end together. */
  #order(split: DivisibleSplit, orders: SplitOrders): void {
    const { sourceId, splitter, pool, sizes } = this.#options;
    const start = orders.offset;
    const leftBytes = split.size - start;
    const turnsLeft = pool.size - (this.#orderCount++ % pool.size);
    const rounds = Math.max(0, Math.ceil((leftBytes / this.#blockBytes - turnsLeft) / pool.size));
    const bytes = Math.max(sizes.bytesMin, leftBytes / (turnsLeft + rounds * pool.size));
    const cut = splitter.cutNear(start + bytes);
    const end = cut > start && cut + sizes.bytesMin / 2 < split.size ? cut : Infinity;
    const outputBytesMax = outputSlack * sizes.outputBytes;
    orders.blocks.push({ start, end, read: pool.read({ sourceId, split, start, end, outputBytesMax }) });
    orders.offset = end;
  }
}
