import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { lockFolder } from '../../engine/embedded/folder-lock.ts';
import { startFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

const endless = `CREATE TABLE t (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '1');
  CREATE TABLE o (n INT) WITH ('connector' = 'blackhole'); INSERT INTO o SELECT n FROM t`;

test('the lock holds whatever process id it names and while its holder is stopped, and ends with its holder', async () => {
  const cwd = scratchFolder({ 'job.sql': endless, 'state/lock': '' });
  const [folder, lock] = [join(cwd, 'state'), join(cwd, 'state/lock')];
  const { child, ended } = startFreshet(['run', 'job.sql', '--state', 'state'], { cwd });
  onTestFinished(() => void child.kill('SIGKILL'));
  await expect.poll(() => readFileSync(lock, 'utf8'), { timeout: 60_000 }).toBe(String(child.pid));
  child.kill('SIGSTOP');
  // In another container, the holder may have our own id, or one that nothing has here.
  for (const pid of [process.pid, spawnSync('true').pid]) {
    writeFileSync(lock, String(pid));
    await expect(lockFolder(folder)).rejects.toThrow(`in use by process ${pid}`);
  }
  child.kill('SIGKILL');
  await ended;
  writeFileSync(lock, '1');
  const attempts = await Promise.allSettled(Array.from({ length: 8 }, () => lockFolder(folder)));
  const taken = attempts.filter(({ status }) => status === 'fulfilled');
  expect(taken).toHaveLength(1);
  await taken[0].value();
  await (await lockFolder(folder))();
});
