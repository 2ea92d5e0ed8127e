// npm run simulate -- [--seeds COUNT] [--from SEED] [--stop]   or   --seed SEED, which replays one run and shows its log
import { parseArgs } from 'node:util';
import { explainError, FreshetError } from '../../engine/types/errors.ts';
import { runSeed } from './run-seed.ts';

const { values: flags } = parseArgs({
  options: {
    seeds: { type: 'string', default: '100' },
    from: { type: 'string', default: '1' },
    seed: { type: 'string' },
    stop: { type: 'boolean', default: false },
  },
});
const replaying = flags.seed !== undefined;
const first = Number(flags.seed ?? flags.from);
const count = replaying ? 1 : Number(flags.seeds);
if (!Number.isInteger(first) || !(count > 0)) throw new Error('Seeds are whole numbers, and there is at least one.');

const met = new Map<string, number>();
let ran = 0;
let failed = 0;
while (ran < count && !(flags.stop && failed > 0)) {
  const seed = first + ran++;
  const { job, error, ...result } = await runSeed(seed, replaying ? console.log : undefined);
  for (const [fault, times] of result.met) met.set(fault, (met.get(fault) ?? 0) + times);
  if (error) {
    failed++;
    const reason =
      error instanceof FreshetError ? explainError(error) : replaying ? error.stack : error.message.slice(0, 400);
    console.log(`Seed ${seed} (${job}) failed: ${reason}`);
  } else if (replaying) {
    console.log(`Fingerprint ${result.fingerprint}`);
  }
}

for (const [fault, times] of [...met].sort()) console.log(`${String(times).padStart(9)}  ${fault}`);
console.log(`${ran} seeds, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
