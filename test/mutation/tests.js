import { readFileSync, writeFileSync } from 'node:fs';
import { BaseSequencer, startVitest } from 'vitest/node';
import { areas } from './areas.js';

/** Runs the areas' tests against the mutants. Gives the file that noticed each, by its id. */
export async function runTests({ mutants, sources, folder, msPerMutant }) {
  writeFileSync(`${folder}/request.json`, JSON.stringify({ mutants, msPerMutant }));
  writeFileSync(`${folder}/noticed.txt`, '');
  const include = [...new Set(mutants.flatMap(({ area }) => areas[area].tests))];
  const placeOf = ({ moduleId }) =>
    Math.max(...Object.values(areas).map(({ tests }) => tests.findIndex((file) => moduleId.endsWith(file))));
  class InOrder extends BaseSequencer {
    sort = async (files) => files.toSorted((a, b) => placeOf(a) - placeOf(b));
  }
  const load = (path) => sources[Object.keys(sources).find((file) => path.endsWith(file))];
  const options = {
    config: false,
    watch: false,
    include,
    runner: 'test/mutation/test-runner.js',
    env: { FRESHET_MUTATION_FOLDER: folder, CDK_VALIDATION: 'false' },
    sequence: { sequencer: InOrder },
    reporters: [{}],
    onConsoleLog: () => false,
    silent: true,
    isolate: false,
    maxWorkers: 1,
    testTimeout: 0,
    dangerouslyIgnoreUnhandledErrors: true,
  };
  const vitest = await startVitest('test', [], options, { plugins: [{ name: 'mutants', enforce: 'pre', load }] });
  await vitest.close();
  const lines = readFileSync(`${folder}/noticed.txt`, 'utf8').split('\n');
  return new Map(lines.map((line) => line.split(' ')));
}
