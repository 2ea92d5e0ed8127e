import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { decodeFrame, decodeMessages } from '../../engine/runtime/exchange/messages.ts';
import { decodeRows } from '../../engine/state/encoding/columns.ts';
import { runFreshet } from '../support/cli.ts';
import { linesUnder, scratchFolder } from '../support/files.ts';
import { after, storedJob } from './first-format.ts';

const data = join(import.meta.dirname, 'data');

test.each([
  ['state folder', ['--state', 'state']],
  ['savepoint', ['-D', 'execution.state-recovery.path=savepoint']],
])('a %s in the first format opens whole', async (_, flags) => {
  const cwd = scratchFolder({ 'job.sql': storedJob('after.json'), 'after.json': after });
  cpSync(data, cwd, { recursive: true });
  expect((await runFreshet(['run', 'job.sql', ...flags], { cwd })).stderr).toContain('4 rows read');
  const changes = linesUnder(join(cwd, 'out')).map((line) =>
    /"(?:before|after)":\{"who":"(.*?)","kind":"(.*?)","total":([\d.E+]+)\}.*"op":"(.)"/.exec(line).slice(1).join(' '),
  );
  expect(changes.sort()).toEqual([
    'ann distinct 1 d',
    'ann distinct 3 c',
    'ann pair 3 c',
    'ann window 3 c',
    '李雷 pair 246913578024691357 c',
    '李雷 window 246913578024691357 c',
  ]);
});

test('a frame in the first format opens whole', () => {
  const parts = readFileSync(join(data, 'frame.txt'), 'utf8')
    .trim()
    .split('\n')
    .flatMap((line) => decodeMessages(Buffer.from(line, 'base64')));
  expect(
    parts.map(({ to, generation, message }) => [
      to.part,
      generation,
      message.kind,
      message.sequence,
      message.index,
      message.count,
    ]),
  ).toEqual([
    ['0', 1, 'frame', 1, 0, 2],
    ['0', 1, 'frame', 1, 1, 2],
  ]);
  const frame = decodeFrame(Buffer.concat(parts.map(({ message }) => message.bytes)), 'The frame');
  expect({ ...frame, rows: decodeRows(frame.rows) }).toEqual({
    rows: [
      ['李雷', 12345678901234567850n, 1801389610000],
      ['ann', null, -1],
    ],
    kinds: [0, 1],
    watermarkMs: 1801389605000,
    followsUp: false,
    children: [{ id: 'shardId-000000000002', parents: ['shardId-000000000000'] }],
  });
});
