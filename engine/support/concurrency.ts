/**
 * Maps with at most `limit` calls under way. After a failure it starts no more, and it waits for those
 * under way before it throws, so that no work outlives the call.
 */
export async function mapConcurrently<In, Out>(
  items: readonly In[],
  limit: number,
  action: (item: In, index: number) => Promise<Out>,
): Promise<Out[]> {
  const results = new Array<Out>(items.length);
  const failures: unknown[] = [];
  let next = 0;
  const work = async () => {
    while (next < items.length && failures.length === 0) {
      const index = next++;
      try {
        results[index] = await action(items[index], index);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

/** Runs two actions side by side. If one fails, it still waits for the other. */
export async function together<A, B>(first: () => Promise<A>, second: () => Promise<B>): Promise<[A, B]> {
  return (await mapConcurrently<() => Promise<A | B>, A | B>([first, second], 2, (action) => action())) as [A, B];
}

/** Cuts a list into runs of at most `count` items and `size` in all. An item larger than that has a run to itself. */
export function inRuns<T>(
  items: readonly T[],
  limits: { count?: number; size?: number; sizeOf?: (item: T) => number },
) {
  const { count = Infinity, size = Infinity, sizeOf = () => 0 } = limits;
  const runs: T[][] = [];
  let run: T[] = [];
  let runSize = 0;
  for (const item of items) {
    const itemSize = sizeOf(item);
    if (run.length > 0 && (run.length >= count || runSize + itemSize > size)) {
      runs.push(run);
      run = [];
      runSize = 0;
    }
    run.push(item);
    runSize += itemSize;
  }
  if (run.length > 0) runs.push(run);
  return runs;
}

/** Runs actions one at a time, in the order in which they came. */
export class Mutex {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(action: () => Promise<T>): Promise<T> {
    const result = this.#last.then(action);
    this.#last = result.catch(() => {});
    return result;
  }
}
