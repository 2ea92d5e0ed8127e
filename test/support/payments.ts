import { readFileSync } from 'node:fs';
import { Random } from '../../simulation/random.ts';

export const paymentsJob = readFileSync('examples/payments.sql', 'utf8');

const customers = ['ann', 'Zoë Müller', '李雷', 'quote " and \\ slash', '🙂', '', null];

/** Payments up to five seconds out of order, with NULLs, missing fields and text that is not ASCII. */
export function paymentLines({ count, startMs, spanMs, seed = 1 }): string[] {
  const random = new Random(seed);
  return Array.from({ length: count }, (_, index) =>
    JSON.stringify({
      customer: random.pick(customers),
      transaction_type: random.pick(['online', 'in_store', null, undefined]),
      online_payment_amount: random.pick([random.between(1, 9999) / 100, null]),
      lat: random.between(-90, 90),
      transaction_datetime: new Date(
        startMs + Math.floor((index * spanMs) / count) - random.between(0, 4999),
      ).toISOString(),
    }),
  );
}
