// From nothing to a checked result: starts LocalStack, deploys the example, sends it payments and queries its files.
import { execFileSync } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';
import { FreshetError } from '../engine/support/errors.ts';
import { cdk, freshet, rowsOf, startLocalStack } from './control.ts';

interface Payment {
  readonly customer: string;
  readonly transaction_type: string;
  readonly transaction_datetime: string;
}

const paymentCount = 2000;
const waitMsMax = 5 * 60_000;
const allRows = "SELECT customer, DATE_FORMAT(transaction_datetime, 'yyyy-MM-dd HH:mm'), payments FROM payment_counts";
const byDay = `SELECT year_rec, month_rec, day_rec, COUNT(*) AS counts, SUM(payments) AS payments
FROM payment_counts GROUP BY year_rec, month_rec, day_rec ORDER BY year_rec, month_rec, day_rec`;

const sorted = (rows: readonly unknown[]) => rows.map((row) => JSON.stringify(row)).sort();

/** The job's answer, worked out with none of its code. */
function recount(payments: readonly Payment[]): string[] {
  const counts = new Map<string, number>();
  for (const { customer, transaction_type: type, transaction_datetime: time } of payments) {
    const key = JSON.stringify([customer, time.slice(0, 16).replace('T', ' '), type]);
    counts.set(key, (counts.get(key) ?? 0) + 1);
  }
  return sorted([...counts].map(([key, count]) => [...JSON.parse(key).slice(0, 2), String(count)]));
}

async function rowsOnceThere(count: number): Promise<string[]> {
  const deadlineMs = Date.now() + waitMsMax;
  for (;;) {
    const rows = sorted(rowsOf(await freshet(['query', '--output', 'jsonl', allRows])));
    if (rows.length >= count || Date.now() > deadlineMs) return rows;
    await setTimeout(5000);
  }
}

async function demo(): Promise<boolean> {
  console.log('$ npx cdk bootstrap');
  await cdk('bootstrap', 'aws://000000000000/us-east-1');
  console.log('$ npx cdk deploy');
  await cdk('deploy', '--require-approval', 'never');

  const lines = execFileSync(process.execPath, ['examples/generate-payments.js', String(paymentCount)], {
    encoding: 'utf8',
  });
  const payments = lines
    .trimEnd()
    .split('\n')
    .map((line): Payment => JSON.parse(line));
  // A window closes when a later event arrives. This one's own window stays open.
  const later = { ...payments[0], transaction_datetime: '2027-03-01T00:00:00.000Z' };
  console.log(
    `$ freshet push   (${paymentCount} payments over three days, then a later one that closes the last window)`,
  );
  await freshet(['push', '--key', 'customer'], lines);
  await freshet(['push'], JSON.stringify(later));

  console.log('Waiting for the files, which the job writes after its commit delay of a minute…');
  const expected = recount(payments);
  const actual = await rowsOnceThere(expected.length);
  console.log(`\n$ freshet status\n${await freshet(['status'])}`);
  console.log(`$ freshet query "${byDay}"\n${await freshet(['query', byDay])}`);
  const equal = actual.join() === expected.join();
  console.log(
    equal
      ? `All ${actual.length} rows equal a recount.`
      : `The ${actual.length} rows differ from the ${expected.length} of a recount.`,
  );
  return equal;
}

try {
  console.log('Starting LocalStack. The first start installs it, which takes a few minutes.');
  const { stop } = await startLocalStack();
  process.exitCode = (await demo().finally(stop)) ? 0 : 1;
} catch (error) {
  if (!(error instanceof FreshetError)) throw error;
  console.error(error.message);
  process.exitCode = 1;
}
