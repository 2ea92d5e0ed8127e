import { Worker } from 'node:worker_threads';
import type { Block, BlockTask, ToThread } from './block.ts';

interface Thread {
  readonly worker: Worker;
  /** Who waits for each task that it has not answered, in order. */
  readonly waiting: ((block: Block | undefined) => void)[];
}

/** The threads of one run. They hold nothing that counts, so they can be ended at any moment. */
export class Pool {
  readonly size: number;
  #threads: Thread[];

  constructor(entry: string, size: number, onFailure: (error: unknown) => void) {
    this.size = size;
    this.#threads = Array.from({ length: size }, () => {
      // The process's own flags may be for a script, as --eval is, and a thread would refuse those.
      const worker = new Worker(entry, { execArgv: [] });
      const waiting: Thread['waiting'] = [];
      worker.on('message', (block: Block | undefined) => waiting.shift()?.(block));
      worker.on('error', (error) => {
        onFailure(error);
        void this.close();
      });
      return { worker, waiting };
    });
  }

  tellAll(message: ToThread): void {
    for (const { worker } of this.#threads) worker.postMessage(message);
  }

  /** Gives nothing if the block is left to the main thread. */
  read(task: BlockTask): Promise<Block | undefined> {
    const [thread] = this.#threads.toSorted((a, b) => a.waiting.length - b.waiting.length);
    if (!thread) return Promise.resolve(undefined);
    thread.worker.postMessage({ kind: 'read', task } satisfies ToThread);
    return new Promise((resolve) => thread.waiting.push(resolve));
  }

  async close(): Promise<void> {
    const threads = this.#threads;
    this.#threads = [];
    for (const { waiting } of threads) for (const resolve of waiting.splice(0)) resolve(undefined);
    await Promise.all(threads.map(({ worker }) => worker.terminate()));
  }
}
