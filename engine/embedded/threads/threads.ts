// With a parallelism above 1, threads read large files block by block, and the main thread keeps all the state.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { withSecrets } from '../../connectors/shared/secrets.ts';
import type { FileSplitter, Source } from '../../connectors/source.ts';
import type { ReadProgress } from '../../runtime/checkpoint/read-progress.ts';
import type { Connections } from '../../runtime/connections/connections.ts';
import type { SourceNode } from '../../runtime/graph/job-graph.ts';
import type { StageNode } from '../../runtime/graph/stages.ts';
import type { ReadAhead } from '../../runtime/sources/read-ahead.ts';
import { messageOf } from '../../support/errors.ts';
import { packageRoot } from '../package-root.ts';
import { BlockFeed, type BlockFeedOptions } from './block-feed.ts';
import { BlockQueue, type BlockSizes } from './block-queue.ts';
import { canShare, divide, threadOutputsOf } from './division.ts';
import { Pool } from './pool.ts';

/** Tests change these, to have many blocks in small files. */
export interface ThreadTuning extends BlockSizes, Pick<BlockFeedOptions, 'onBlock'> {
  readonly cores: number;
  /** With less than this in its unfinished files, starting threads costs more than it saves. */
  readonly sourceBytesMin: number;
}

export interface ThreadsOptions {
  readonly nodes: readonly StageNode[];
  readonly connections: Connections;
  readonly notice: (text: string) => void;
  /** Set when someone looks at each step's rows, so that they must not be combined on the way. */
  readonly watched: boolean;
  readonly tuning?: Partial<ThreadTuning>;
}

const megabyte = 2 ** 20;

export class Threads {
  /** What the main thread runs. It is settled once every source has been offered. */
  nodes: readonly StageNode[];
  readonly #options: ThreadsOptions;
  readonly #tuning: ThreadTuning;
  #pool: Pool | undefined;

  constructor(options: ThreadsOptions) {
    this.nodes = options.nodes;
    this.#options = options;
    this.#tuning = {
      cores: availableParallelism(),
      sourceBytesMin: 256 * megabyte,
      bytesMin: megabyte,
      bytesMax: 128 * megabyte,
      outputBytes: 4 * megabyte,
      ...options.tuning,
    };
  }

  /** Has the threads read a source, if they can and it is large enough. */
  async offer(node: SourceNode, source: Source, progress: ReadProgress): Promise<ReadAhead | undefined> {
    const { connections, watched } = this.#options;
    const { services, record } = connections;
    const { splitter } = source;
    if (!splitter || !canShare(node) || !(await this.#isLarge(source, splitter, progress))) return undefined;
    this.#pool ??= this.#start();
    const pool = this.#pool;
    if (!pool) return undefined;

    const table = await withSecrets(node.table, services);
    // Only the main thread can tell that a row is late, and it cannot set aside a row that has been combined.
    const combiners = !watched && connections.settings.lateRecords !== 'set-aside';
    const { share, nodes } = divide(this.nodes, { ...node, table }, { combiners });
    this.nodes = nodes;
    pool.tellAll({ kind: 'share', record, share });
    const startsLarge = threadOutputsOf(share).every(({ combiner }) => combiner);
    const queue = new BlockQueue({ sourceId: node.id, splitter, pool, sizes: this.#tuning, startsLarge });
    return new BlockFeed({ source, share, queue, nowMs: () => services.nowMs(), onBlock: this.#tuning.onBlock });
  }

  async close(): Promise<void> {
    await this.#pool?.close();
  }

  async #isLarge(source: Source, splitter: FileSplitter, { finished, archive }: ReadProgress): Promise<boolean> {
    let bytes = 0;
    for (const { id } of await source.splits(archive?.last)) {
      const split = finished.has(id) ? undefined : await splitter.measure(id).catch(() => undefined);
      bytes += split?.size ?? 0;
      if (bytes >= this.#tuning.sourceBytesMin) return true;
    }
    return false;
  }

  #start(): Pool | undefined {
    const { connections, notice } = this.#options;
    const size = Math.min(connections.settings.parallelism, this.#tuning.cores);
    if (size < 2) return undefined;
    const goOnAlone = (reason: string) => notice(`The job goes on with one thread, because ${reason}`);
    const entry = join(packageRoot(), 'dist', 'thread', 'thread-main.js');
    if (existsSync(entry)) return new Pool(entry, size, (error) => goOnAlone(`another failed: ${messageOf(error)}`));
    goOnAlone("Freshet's dist/thread folder is missing. Leave the package out of any bundle.");
    return undefined;
  }
}
