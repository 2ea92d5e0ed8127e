import { isIntact } from '../../state/encoding/envelope.ts';
import { mapConcurrently } from '../../types/concurrency.ts';
import type { Deployment } from './deployment.ts';
import type { StepInput } from './feed.ts';
import { type Address, type Message, openLetter, partitionName } from './messages.ts';
import { Partition } from './partition.ts';

const partitionsAtOnce = 4;
const partitionsHeldMax = 64;

export interface Failure<Item> {
  readonly error: unknown;
  /** Those that must be delivered again. */
  readonly items: readonly Item[];
}

/** Runs the steps of one warm process, and keeps its partitions in memory within a bound. */
export class Worker {
  readonly deployment: Deployment;
  /** The least recently used comes first. */
  readonly #partitions = new Map<string, Partition>();

  constructor(deployment: Deployment) {
    this.deployment = deployment;
  }

  async step(address: Address, input: StepInput, hasTime: () => boolean): Promise<void> {
    const name = partitionName(address);
    // It is out of the map while it runs, so two invocations in one process never share a partition's memory.
    const partition = this.#partitions.get(name) ?? new Partition(this.deployment, address);
    this.#partitions.delete(name);
    await partition.step(input, hasTime);
    this.#partitions.set(name, partition);
    this.#evict();
  }

  /** Hands each partition its letters in one step. A partition that fails does not hold up the others. */
  async deliver<Item>(items: readonly Item[], sealedOf: (item: Item) => Uint8Array, hasTime: () => boolean) {
    const { record, options } = this.deployment;
    const groups = new Map<string, { to: Address; messages: Message[]; items: Item[] }>();
    for (const item of items) {
      const letter = this.#read(sealedOf(item));
      if (!letter) continue;
      if (letter.job !== record.id || letter.generation !== record.generation) {
        options.notice(`Dropped a message that was meant for another job, ${letter.job}.`);
        continue;
      }
      const group = groups.get(partitionName(letter.to)) ?? { to: letter.to, messages: [], items: [] };
      group.messages.push(letter.message);
      group.items.push(item);
      groups.set(partitionName(letter.to), group);
    }
    const failures: Failure<Item>[] = [];
    await mapConcurrently([...groups.values()], partitionsAtOnce, ({ to, messages, items }) =>
      this.step(to, { records: [], messages }, hasTime).catch((error) => failures.push({ error, items })),
    );
    return failures;
  }

  /** Bytes that are not ours would block the stream for good. A letter from a newer Freshet fails, to come again. */
  #read(sealed: Uint8Array) {
    if (isIntact(sealed)) return openLetter(sealed);
    this.deployment.options.notice('Dropped a message that Freshet did not write.');
    return undefined;
  }

  #evict(): void {
    let heapBytes = [...this.#partitions.values()].reduce((sum, partition) => sum + partition.estimatedHeapBytes, 0);
    for (const [name, partition] of this.#partitions) {
      if (heapBytes <= this.deployment.options.limits.heapBytes && this.#partitions.size <= partitionsHeldMax) return;
      heapBytes -= partition.estimatedHeapBytes;
      this.#partitions.delete(name);
    }
  }
}
