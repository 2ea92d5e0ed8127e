// Runs seeds of the simulation against mutants, in a thread that can be replaced if one hangs.
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { build } from 'esbuild';
import { editing, simulationEdits } from '../simulation/edits.js';

const seedMsMax = 90_000;

export async function openSeeds(sources, folder) {
  const outfile = `${folder}/seed-worker.mjs`;
  const target = { format: 'esm', platform: 'node', packages: 'external', logLevel: 'error' };
  const plugins = [editing(simulationEdits, sources)];
  await build({ entryPoints: ['test/mutation/seed-worker.ts'], outfile, bundle: true, plugins, ...target });
  let worker = new Worker(outfile);
  const coverages = new Map();

  async function ask(request) {
    worker.postMessage(request);
    const answered = once(worker, 'message').catch(() => undefined);
    const [answer] = (await Promise.race([answered, setTimeout(seedMsMax, undefined, { ref: false })])) ?? [];
    if (answer !== undefined) return answer;
    await worker.terminate();
    worker = new Worker(outfile);
    return request.mutant ? true : `Seed ${request.seed} did not end`;
  }

  return {
    /** Tries `count` seeds that reach the mutant, and gives the first that fails. */
    async findFailure({ id }, { count, seedMax }) {
      for (let seed = 1, reaching = 0; seed <= seedMax && reaching < count; seed++) {
        if (!coverages.has(seed)) coverages.set(seed, await ask({ seed }));
        if (typeof coverages.get(seed) === 'string') throw new Error(coverages.get(seed));
        const hits = coverages.get(seed)[id];
        if (!hits) continue;
        reaching++;
        if (await ask({ seed, mutant: { id, hits } })) return seed;
      }
      return undefined;
    },
    close: () => worker.terminate(),
  };
}
