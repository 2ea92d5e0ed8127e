// What Lambda loads. It is bundled apart from the job's code, which lies beside it.
import { setTimeout } from 'node:timers/promises';
import { loadHandlers } from './load-handlers.ts';

let attempts = 0;

export const { source, keyed, wake, sweep } = await loadHandlers({
  // Node runs a module once for each URL, even if that fails.
  load: () => import(new URL(attempts++ === 0 ? 'job.mjs' : `job.mjs?${attempts}`, import.meta.url).href),
  services: {
    nowMs: Date.now,
    sleep: (ms, signal) => setTimeout(ms, undefined, { signal }).catch(() => {}),
    print: (text, stream) => process[stream].write(text),
    driver: (_name, load) => load(),
  },
  exit: () => process.exit(1),
});
