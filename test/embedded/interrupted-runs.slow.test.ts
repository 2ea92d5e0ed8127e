import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Random } from '../../simulation/random.ts';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { paymentLines, paymentsJob } from '../support/payments.ts';

const random = new Random(1);

/** Commits and files come often, so that an interruption is likely to meet one. */
async function prepare() {
  const job = `SET 'execution.checkpointing.interval' = '10 ms';\n${paymentsJob.replace("'1 min'", "'40 ms'")}`;
  const lines = paymentLines({ count: 300_000, startMs: Date.parse('2027-01-29T00:00:00Z'), spanMs: 5 * 86_400_000 });
  const cwd = scratchFolder({ 'job.sql': job, 'in.json': lines.join('\n') });
  const argsFor = (name: string) => [
    'run',
    'job.sql',
    '--from',
    'payments=in.json',
    '--to',
    `payment_counts=${name}`,
    '--state',
    `${name}-state`,
  ];
  await runFreshet(argsFor('undisturbed').slice(0, -2), { cwd });
  const expected = linesUnder(join(cwd, 'undisturbed'));
  const finish = async (name: string) => {
    expect((await runFreshet(argsFor(name), { cwd })).stderr).toMatch(/^Finished.*300,000 rows read/);
    expect(linesUnder(join(cwd, name)).join('\n') === expected.join('\n')).toBe(true);
  };
  return { cwd, argsFor, finish };
}

test('killed with SIGKILL at 50 random moments, a run ends with the output of an undisturbed one', async () => {
  const { cwd, argsFor, finish } = await prepare();
  for (let round = 0, kills = 0; kills < 50; round++) {
    const name = `round-${round}`;
    for (let status = null; status === null && kills < 50; ) {
      const { child, ended } = startFreshet(argsFor(name), { cwd });
      // The moment is counted from when the run has taken its state folder, and so has begun.
      const lock = join(cwd, `${name}-state`, 'lock');
      const hasBegun = () => existsSync(lock) && readPid(lock) === child.pid;
      while (!hasBegun() && child.exitCode === null) await setTimeout(2);
      await setTimeout(random.between(0, 400));
      child.kill('SIGKILL');
      ({ status } = await ended);
      expect(status ?? 0).toBe(0);
      if (status === null) kills++;
    }
    await finish(name);
  }
});

function readPid(path: string): number | undefined {
  try {
    return Number(readFileSync(path, 'utf8'));
  } catch {
    return undefined;
  }
}

test.skipIf(!existsSync('/dev/full'))(
  'after a full disk, a run ends with the output of an undisturbed one',
  async () => {
    const { cwd, argsFor, finish } = await prepare();
    const full = { status: 1, stderr: expect.stringMatching(/the disk is full.*Free some space/s) };
    const longPoll = { timeout: 60_000, interval: 5 };
    // Each file is first written under a hidden name. One that leads to /dev/full makes that write fail with ENOSPC.
    const spoil = (hiddenPath: string) => symlinkSync('/dev/full', hiddenPath);

    const { ended } = startFreshet(argsFor('full'), { cwd });
    const firstDay = join(cwd, 'full/year_rec=2027/month_rec=1/day_rec=29');
    const firstFile = () => readdirSync(firstDay).find((name) => name.startsWith('part-'));
    await expect.poll(firstFile, longPoll).toBeDefined();
    await expect.poll(() => spoil(join(cwd, 'full-state/whole-1/.head.tmp')), longPoll).toBeUndefined();
    expect(await ended).toMatchObject(full);

    const lastDay = join(cwd, 'full/year_rec=2027/month_rec=2/day_rec=2');
    const name = firstFile();
    const nextFiles = Array.from({ length: 3000 }, (_, i) =>
      join(lastDay, `.${name.replace(/\d+\.json$/, i)}.json.tmp`),
    );
    mkdirSync(lastDay, { recursive: true });
    for (const path of nextFiles) spoil(path);
    expect(await runFreshet(argsFor('full'), { cwd })).toMatchObject(full);
    for (const path of nextFiles) rmSync(path, { force: true });
    await finish('full');
  },
);
