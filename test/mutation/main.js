// npm run mutate -- [--count 200] [--draw 1] [--seeds 12] [--again]. CONTRIBUTING.md has the method.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { makeMutants } from './mutants.js';
import { openSeeds } from './seeds.js';
import { runTests } from './tests.js';

const number = (usual) => ({ type: 'string', default: String(usual) });
const { values: flags } = parseArgs({
  options: { count: number(200), draw: number(1), seeds: number(12), again: { type: 'boolean' } },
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

// A test takes far less time than a seed, so the tests come first.
if (unnoticed().length > 0) {
  const byTests = await runTests({ mutants: unnoticed(), sources, folder, msPerMutant: 4000 });
  for (const { id, key } of unnoticed()) note(key, byTests.get(id));
  console.log(`${unnoticed().length} are left after the tests.`);
}

const seeds = await openSeeds(sources, folder);
const count = Number(flags.seeds);
for (const mutant of unnoticed()) {
  const seed = await seeds.findFailure(mutant, { count, seedMax: 3 * count });
  note(mutant.key, seed && `seed ${seed}`);
}
await seeds.close();

const left = unnoticed().map(({ text }) => text);
console.log(left.sort().join('\n'));
const bySeeds = sample.filter(({ key }) => results[key]?.startsWith('seed')).length;
const share = Math.floor((100 * (sample.length - left.length)) / sample.length);
console.log(
  `${sample.length} of ${total} mutants: ${share}% noticed, ${bySeeds} by the simulation alone, and ${left.length} not`,
);
