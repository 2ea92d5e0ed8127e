import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../../simulation/random.ts';
import { runFreshet, startFreshet } from '../../support/cli.ts';
import { linesUnder, scratchFolder } from '../../support/files.ts';
import { queries } from './queries.ts';
import { compare, events, jsonLines, perMinute, runWith, tableOf } from './support.ts';

const records = events(20_000);

test.each(Object.entries(queries))(
  'at parallelism 2 and 3, %s gives the changes of parallelism 1',
  async (_, query) => {
    const folder = scratchFolder({ events: jsonLines(records), others: jsonLines(records.filter(({ id }) => id % 2)) });
    const script = `${tableOf(join(folder, 'events'))} ${tableOf(join(folder, 'others'), { name: 'others' })} ${query}`;
    for (const [parallelism, tuning] of [
      [2, { bytesMax: 2 ** 22 }],
      [3, {}],
    ] as const) {
      const { taken, reread } = await compare(parallelism, script, { tuning });
      expect([taken > 0, reread]).toEqual([true, 0]);
    }
  },
);

test.each(['2024-03-10T05:00:00Z', '2023-11-05T04:00:00Z'])(
  'windows are the same where the clocks change after %s',
  async (start) => {
    const zoned = events(20_000, Date.parse(start), 700).map((event) => ({ ...event, ts: `${event.ts}Z` }));
    const table = tableOf(scratchFolder({ events: jsonLines(zoned) })).replace('TIMESTAMP(3)', 'TIMESTAMP_LTZ(3)');
    for (const query of [perMinute, queries['a hopping window'], queries['a cumulating window']]) {
      const threaded = await runWith(2, table + query, { tuning: { bytesMax: 2 ** 22 } });
      expect(threaded.blocks.taken).toBeGreaterThan(0);
      expect(threaded.seen).toEqual((await runWith(1, table + query)).seen);
    }
  },
);

test('killed or interrupted at random, and run again at any parallelism, a job writes the files of an undisturbed one', async () => {
  const files = `WITH ('connector' = 'filesystem', 'path' = 'unused', 'format' = 'json',
    'sink.rolling-policy.rollover-interval' = '40 ms')`;
  const job = `SET 'execution.checkpointing.interval' = '10 ms';
    ${tableOf('in.json')}
    CREATE TABLE counts (name STRING, t TIMESTAMP(3), n BIGINT, total DECIMAL(38, 2), latest BIGINT) ${files};
    CREATE TABLE picked (id BIGINT, name STRING) ${files};
    INSERT INTO counts ${perMinute};
    INSERT INTO picked SELECT id, name FROM events WHERE shop < 9;`;
  // Threads start only for a file of 256 MB.
  const cwd = scratchFolder({ 'job.sql': job, 'in.json': jsonLines(events(600_000)) });
  const argsFor = (out: string) => ['run', 'job.sql', '--to', `counts=${out}/counts`, '--to', `picked=${out}/picked`];
  const valueCountsOf = (stderr: string) => /^Finished after [^:]+: (.*)/m.exec(stderr)?.[1];
  const expectedTally = valueCountsOf((await runFreshet(argsFor('undisturbed'), { cwd })).stderr);
  expect(expectedTally).toMatch(/^600,000 rows read/);

  const random = new Random(1);
  let counter: string | undefined;
  let runs = 0;
  for (; counter === undefined; runs++) {
    const parallelism = `parallelism.default=${[2, 3, 2, 1][runs % 4]}`;
    const { child, ended } = startFreshet([...argsFor('out'), '--state', 'state', '-D', parallelism], { cwd });
    await Promise.race([ended, setTimeout(random.between(300, 700) + 50 * runs)]);
    child.kill(runs % 3 === 2 ? 'SIGINT' : 'SIGKILL');
    const { stderr } = await ended;
    expect(stderr).not.toMatch(/Error|one thread/);
    counter = valueCountsOf(stderr);
  }
  expect([runs > 2, counter]).toEqual([true, expectedTally]);
  expect(linesUnder(join(cwd, 'out')).join('\n') === linesUnder(join(cwd, 'undisturbed')).join('\n')).toBe(true);
});
