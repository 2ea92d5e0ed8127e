// npm run mutate -- [--count 200] [--draw 1] [--seeds 40] [--again]. docs/guarantees.md has the method.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { makeMutants } from './mutants.js';
import { openSeeds } from './seeds.js';
import { runTests } from './tests.js';

const number = (usual) => ({ type: 'string', default: String(usual) });
const { values: flags } = parseArgs({
  options: { count: number(200), draw: number(1), seeds: number(40), again: { type: 'boolean' } },
});
const folder = resolve('node_modules/.cache/mutation');
const resultsFile = `${folder}/results.json`;
mkdirSync(folder, { recursive: true });

const { sources, sample, total } = await makeMutants({ count: Number(flags.count), draw: flags.draw });
/** What noticed each mutant, by its key. With `--again`, only the others are tried. */
const results = flags.again && existsSync(resultsFile) ? JSON.parse(readFileSync(resultsFile, 'utf8')) : {};
const unnoticed = () => sample.filter(({ key }) => !results[key]);

function note(key, by) {
  if (by) writeFileSync(resultsFile, JSON.stringify(Object.assign(results, { [key]: by })));
}

const seeds = await openSeeds(sources, folder);
async function simulate(skipped, count) {
  if (count <= skipped) return;
  for (const mutant of unnoticed()) {
    const seed = await seeds.findFailure(mutant, { skipped, count, seedMax: 5 * count + 20 });
    note(mutant.key, seed && `seed ${seed}`);
  }
  console.log(`${unnoticed().length} are left after ${count} seeds each.`);
}

// Most mutants fail one of the first few seeds, and a test is cheaper than many more of those.
const firstSeeds = Math.min(3, Number(flags.seeds));
await simulate(0, firstSeeds);
if (unnoticed().length > 0) {
  const byTests = await runTests({ mutants: unnoticed(), sources, folder, msPerMutant: 8000 });
  for (const { id, key } of unnoticed()) note(key, byTests.get(id));
  console.log(`${unnoticed().length} are left after the tests.`);
}
await simulate(firstSeeds, Number(flags.seeds));
await seeds.close();

const left = unnoticed().map(({ text }) => text);
console.log(left.sort().join('\n'));
const bySeeds = sample.filter(({ key }) => results[key]?.startsWith('seed')).length;
const share = Math.floor((100 * (sample.length - left.length)) / sample.length);
console.log(
  `${sample.length} of ${total} mutants: ${share}% noticed, ${bySeeds} by the simulation, and ${left.length} not`,
);
