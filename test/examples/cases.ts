import { paymentsJob } from '../support/payments.ts';

/** In the second zone, the input crosses the month's end at another row. */
export const zones = ['UTC', 'Atlantic/Azores'];

export const dataFolder = 'test/examples/data';
export const recordingOf = (zone: string) => `${dataFolder}/${zone.replace('/', '-')}.txt`;

/** The example, reading the recorded payments and writing to a folder. */
export function scriptOnFiles(zone: string, out: string): string {
  return paymentsJob
    .replace("'UTC'", `'${zone}'`)
    .replace("'kinesis'", "'filesystem'")
    .replace("'stream' = 'payments'", `'path' = '${dataFolder}/payments.json'`)
    .replace('output/payment_counts', out);
}
