import { parentPort } from 'node:worker_threads';
import { runSeed } from '../simulation/run-seed.ts';
import { coverageOf, failsUnder } from './switches.js';

Error.stackTraceLimit = 0;
process.on('unhandledRejection', () => {});

parentPort.on('message', async ({ seed, mutant }) => {
  async function run() {
    const { error } = await runSeed(seed);
    if (error) throw new Error(`Seed ${seed} failed: ${error.message}`);
  }
  parentPort.postMessage(await (mutant ? failsUnder(mutant, run) : coverageOf(run).catch(String)));
});
