const lookIntervalMs = 150;
const smallHeapBytes = 48 * 2 ** 20;
const smallProcessBytes = 150 * 2 ** 20;
/** Collecting this much in one go stops the job for a few tenths of a second. */
const pausedHeapBytesMax = 256 * 2 ** 20;

/**
 * V8's collector is tuned for a web page, and this tunes it for a job. The settings are the whole process's, and so are
 * for the command line alone.
 *
 * - V8 lets a heap grow to four times what is alive. While the process is small, collecting is cheap, so it is done sooner.
 * - V8 marks in steps, beside the program. Until the heap is large, marking in one go is as unnoticed, and takes less CPU time.
 */
export function tuneCollector(): void {
  let isSmall = true;
  const timer = setInterval(() => {
    const v8 = process.getBuiltinModule('node:v8');
    const old = v8.getHeapSpaceStatistics().find((space) => space.space_name === 'old_space');
    const heapBytes = old?.space_used_size ?? 0;
    isSmall &&= heapBytes < smallHeapBytes && process.memoryUsage.rss() < smallProcessBytes;
    const isLarge = heapBytes > pausedHeapBytesMax;
    // With 0, V8 chooses for itself again.
    v8.setFlagsFromString(`--heap-growing-percent=${isSmall ? 60 : 0}`);
    v8.setFlagsFromString(isLarge ? '--incremental-marking' : '--no-incremental-marking');
    if (isLarge) clearInterval(timer);
  }, lookIntervalMs).unref();
}
