// Prints made-up payments as JSON lines: node generate-payments.js [COUNT]
// They span three days and a month's end, and are up to five seconds out of order.
const count = Number(process.argv[2] ?? 100_000);
const startMs = Date.parse('2027-01-30T00:00:05Z');
const spanMs = 3 * 86_400_000 - 10_000;
const below = (limit) => Math.floor(Math.random() * limit);

function payment(index) {
  const online = Math.random() < 0.6;
  const amount = (100 + below(20_000)) / 100;
  return {
    customer: `customer-${1 + below(12)}`,
    transaction_type: online ? 'online' : 'in_store',
    online_payment_amount: online ? amount : 0,
    in_store_payment_amount: online ? 0 : amount,
    lat: (below(180_000) - 90_000) / 1000,
    lon: (below(360_000) - 180_000) / 1000,
    transaction_datetime: new Date(startMs + Math.floor((index * spanMs) / count) - below(5000)).toISOString(),
  };
}

for (let index = 0; index < count; index += 1000) {
  const lines = Array.from({ length: Math.min(1000, count - index) }, (_, i) => JSON.stringify(payment(index + i)));
  console.log(lines.join('\n'));
}
