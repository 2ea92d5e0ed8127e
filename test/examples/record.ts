// Makes the input, and records what real Flink writes for it: node scripts/run.js test/examples/record.ts
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { linesUnder } from '../support/folders.ts';
import { paymentLines } from '../support/payments.ts';
import { dataFolder, recordingOf, scriptOnFiles, zones } from './cases.ts';

const burstAround = (time: string, seed: number) =>
  paymentLines({ count: 150, startMs: Date.parse(time) - 90_000, spanMs: 180_000, seed });
const lines = [...burstAround('2027-02-01T00:00:00Z', 1), ...burstAround('2027-02-01T01:00:00Z', 2)];
writeFileSync(`${dataFolder}/payments.json`, `${lines.join('\n')}\n`);

for (const zone of zones) {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-record-'));
  writeFileSync(join(folder, 'job.sql'), scriptOnFiles(zone, join(folder, 'out')));
  execFileSync('scripts/flink/flink-sql', ['-f', join(folder, 'job.sql')], { stdio: 'inherit' });
  writeFileSync(recordingOf(zone), `${linesUnder(join(folder, 'out')).join('\n')}\n`);
  rmSync(folder, { recursive: true });
}
