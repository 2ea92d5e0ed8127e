const lookIntervalMs = 150;
const smallHeapBytes = 48 * 2 ** 20;
const smallProcessBytes = 150 * 2 ** 20;

/**
 * These settings are the whole process's, and so are for the command line alone. V8 reads them afresh for each
 * collection. Switching how it marks, while it may be doing so, can abort it.
 *
 * - V8 lets a heap grow to four times what is alive. While the process is small, collecting sooner is cheap.
 * - Few young objects survive, so waking threads to share their collection costs more CPU time than it saves.
 * - A batch's rows are all alive if a collection falls within it. From one such chance V8 may conclude that rows live
 *   long, and "pretenure" all later ones, which costs half as much time and memory again.
 */
export function tuneCollector(): void {
  const timer = setInterval(() => {
    const v8 = process.getBuiltinModule('node:v8');
    const old = v8.getHeapSpaceStatistics().find((space) => space.space_name === 'old_space');
    const isSmall = (old?.space_used_size ?? 0) < smallHeapBytes && process.memoryUsage.rss() < smallProcessBytes;
    v8.setFlagsFromString('--no-parallel-scavenge --no-allocation-site-pretenuring');
    // With 0, V8 chooses for itself again.
    v8.setFlagsFromString(`--heap-growing-percent=${isSmall ? 60 : 0}`);
    if (!isSmall) clearInterval(timer);
  }, lookIntervalMs).unref();
}
