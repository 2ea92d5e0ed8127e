const lookIntervalMs = 150;
const smallHeapBytes = 48 * 2 ** 20;

/**
 * V8 lets a heap grow to four times what is alive before it collects. While little is alive, collecting is cheap,
 * so this has it done sooner. The setting is the whole process's, and so is for the command line alone.
 */
export function keepSmallHeapSmall(): void {
  const timer = setInterval(() => {
    const v8 = process.getBuiltinModule('node:v8');
    const old = v8.getHeapSpaceStatistics().find((space) => space.space_name === 'old_space');
    const isSmall = old !== undefined && old.space_used_size + v8.getHeapStatistics().external_memory < smallHeapBytes;
    // With 0, V8 chooses for itself again.
    v8.setFlagsFromString(`--heap-growing-percent=${isSmall ? 30 : 0}`);
    if (!isSmall) clearInterval(timer);
  }, lookIntervalMs).unref();
}
