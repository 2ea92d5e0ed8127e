// Runs each test once as it is, and then once for each mutant that it reaches and that nothing has noticed yet.
import { appendFileSync, readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { TestRunner } from 'vitest';
import { areas } from './areas.js';
import { coverageOf, failsUnder } from './switches.js';

const folder = process.env.FRESHET_MUTATION_FOLDER;
const { mutants, msPerMutant } = JSON.parse(readFileSync(`${folder}/request.json`, 'utf8'));
const noticed = new Set();
const spentMs = new Map();

export default class MutationRunner extends TestRunner {
  async runTask(test) {
    const run = TestRunner.getTestFn(test);
    const hits = await coverageOf(run);
    for (const { id, area } of mutants) {
      const isDue = hits[id] && areas[area].tests.includes(test.file.name) && (spentMs.get(id) ?? 0) < msPerMutant;
      if (!isDue || noticed.has(id)) continue;
      const startedMs = Date.now();
      const hangs = () => setTimeout(60_000, undefined, { ref: false }).then(() => Promise.reject());
      const fails = await failsUnder({ id, hits: hits[id] }, () => Promise.race([run(), hangs()]));
      spentMs.set(id, (spentMs.get(id) ?? 0) + Date.now() - startedMs);
      if (!fails) continue;
      // A test that cannot be run twice shows nothing.
      await run();
      noticed.add(id);
      appendFileSync(`${folder}/noticed.txt`, `${id} ${test.file.name}\n`);
    }
  }
}
