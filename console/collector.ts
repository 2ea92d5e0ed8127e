const lookIntervalMs = 150;
const smallHeapBytes = 48 * 2 ** 20;
const smallProcessBytes = 150 * 2 ** 20;

/**
 * V8 lets a heap grow to four times what is alive. While the process is small, collecting is cheap, so this has it done
 * sooner. The setting is the whole process's, and so is for the command line alone.
 *
 * It is a number that V8 reads afresh after each collection. Switching how V8 collects, while it may be doing so, can abort it.
 */
export function tuneCollector(): void {
  const timer = setInterval(() => {
    const v8 = process.getBuiltinModule('node:v8');
    const old = v8.getHeapSpaceStatistics().find((space) => space.space_name === 'old_space');
    const isSmall = (old?.space_used_size ?? 0) < smallHeapBytes && process.memoryUsage.rss() < smallProcessBytes;
    // With 0, V8 chooses for itself again.
    v8.setFlagsFromString(`--heap-growing-percent=${isSmall ? 60 : 0}`);
    if (!isSmall) clearInterval(timer);
  }, lookIntervalMs).unref();
}
