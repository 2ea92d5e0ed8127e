// Made-up input: wide and nested shop events in JSON, and trips in CSV.
import { Random } from '../../simulation/random.ts';

const startMs = Date.UTC(2027, 4, 31, 23, 30);
const linesAtOnce = 2000;

const hex = (n: number) => (Math.imul(n, 2654435761) >>> 0).toString(16).padStart(8, '0');

function uuid(n: number): string {
  const [a, b, c, d, e, f] = [0, 1, 2, 3, 4, 5].map((i) => hex(n + i));
  return `${a}-${b.slice(4)}-4${c.slice(5)}-a${d.slice(5)}-${e}${f.slice(4)}`;
}

function shopEvent(random: Random, i: number): string {
  const below = (n: number) => random.between(0, n - 1);
  const kind = random.pick(['view', 'view', 'view', 'view', 'cart', 'search', 'search', 'order']);
  const session = (i >> 3) + below(400);
  const item = () => ({ sku: `S${below(5000)}`, quantity: 1 + below(3), price: below(20_000) / 100 });
  const section = random.pick(['shoes', 'café', 'garden', 'books']);
  return JSON.stringify({
    event_id: uuid(8 * (random.chance(0.02) && i > 9 ? i - 9 : i)),
    kind,
    at_ms: startMs + i * 2 - below(1500),
    session_id: uuid(8 * session + 1e9),
    user_id: (session * 7919) % 200_000,
    country: random.pick(['DE', 'BR', 'JP', 'US', 'US', 'IN', 'FR']),
    page: `https://shop.example/${section}/${below(9000)}?utm_source=${random.pick(['mail', 'ads', 'none'])}`,
    device: {
      os: random.pick(['iOS', 'Android', 'Linux']),
      version: `${below(18)}.${below(9)}`,
      mobile: random.chance(0.6),
    },
    tags: Array.from({ length: below(4) }, () => random.pick(['new', 'sale', 'gift', 'bulk'])),
    items: kind === 'order' || kind === 'cart' ? Array.from({ length: 1 + below(4) }, item) : undefined,
    attributes: { variant: random.pick(['a', 'b']), lang: random.pick(['de', 'pt', 'ja', 'en']) },
    payload: JSON.stringify({ timing: { ttfb: below(900) }, ref: random.pick(['direct', 'social']) }),
  });
}

function trip(random: Random, i: number): string {
  const below = (n: number) => random.between(0, n - 1);
  const time = new Date(startMs + i * 3 - below(1500)).toISOString().replace('T', ' ').slice(0, 23);
  const amounts = [(below(9000) / 100).toFixed(2), (below(900) / 100).toFixed(2), (random.next() * 30).toFixed(3)];
  const paidBy = random.pick(['card', 'cash', '"voucher, paper"']);
  return [i, time, below(260), `driver-${below(30_000)}`, paidBy, ...amounts].join();
}

export const inputFiles = { 'shop.json': shopEvent, 'trips.csv': trip };

export function* linesOf(line: (random: Random, i: number) => string, count: number): Generator<string> {
  const random = new Random(1);
  for (let first = 0; first < count; first += linesAtOnce)
    yield Array.from({ length: Math.min(linesAtOnce, count - first) }, (_, i) => `${line(random, first + i)}\n`).join(
      '',
    );
}
