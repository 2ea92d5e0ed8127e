// Repeatable input for the benchmarks, at 10,000 events to a second of event time.
export type EventKind = 'auctions' | 'transactions';
type Event = Record<string, unknown>;

const startMs = Date.UTC(2025, 11, 31, 23, 57);
const eventsPerSecond = 10_000;

let seed = 0;
function random(): number {
  seed ^= seed << 13;
  seed ^= seed >>> 17;
  seed ^= seed << 5;
  return (seed >>> 0) / 2 ** 32;
}
const below = (limit: number) => Math.floor(random() * limit);
const pick = <Item>(items: ArrayLike<Item>) => items[below(items.length)];
const price = () => Math.round(10 ** (random() * 6) * 100);
const sqlTime = (ms: number) => new Date(ms).toISOString().slice(0, -1).replace('T', ' ');

let letters = '';
function word(length: number): string {
  const start = below(letters.length - length);
  return letters.slice(start, start + length);
}

/** An id among the newest `active`, or with the given chance the hot one of its hundred. */
function recent(newest: number, active: number, hotChance: number): number {
  return 1000 + (random() < hotChance ? newest - (newest % 100) : Math.max(0, newest - below(active)));
}

/** The Nexmark mix: of every 50 events 1 is a person, 3 are auctions and 46 are bids. */
function auctionEvent(index: number, nowMs: number): Event {
  const [round, slot] = [Math.floor(index / 50), index % 50];
  const ts = sqlTime(nowMs);
  if (slot === 0) {
    const city = pick(['Bend', 'Boise', 'Fresno', 'Kent', 'Mesa']);
    const state = pick(['AZ', 'CA', 'ID', 'OR', 'WA', 'WY']);
    const email = `${word(7)}@${word(5)}.example`;
    const name = `${word(5)} ${word(7)}`;
    return { kind: 0, ts, person: { id: 1000 + round, name, email, city, state, extra: word(120) } };
  }
  if (slot < 4) {
    const terms = { initial_bid: price(), reserve: price(), expires: sqlTime(nowMs + 1 + below(333.3)) };
    const seller = recent(round, 1000, 0.75);
    const item = { id: 1000 + round * 3 + slot - 1, item: word(12), description: word(60) };
    return { kind: 1, ts, auction: { ...item, ...terms, seller, category: 10 + below(5), extra: word(380) } };
  }
  const channel = random() < 0.5 ? pick(['Web', 'App', 'Mail', 'Partner']) : `channel-${below(10_000)}`;
  const page = `https://shop.example/${word(4)}/${word(4)}/${word(4)}/item.htm?query=1`;
  const url = random() < 0.45 ? `${page}&channel_id=${below(1e9)}` : page;
  const ids = { auction: recent(round * 3 + 2, 100, 0.5), bidder: recent(round, 1000, 0.75) };
  return { kind: 2, ts, bid: { ...ids, price: price(), channel, url, extra: word(68) } };
}

/** Card payments of 10,000 customers, up to 3 seconds out of order. */
function transaction(_: number, nowMs: number): Event {
  const online = random() < 0.6;
  const amount = below(100_000) / 100;
  return {
    customer: `customer-${below(10_000)}`,
    transaction_type: online ? 'online' : 'in_store',
    online_payment_amount: online ? amount : 0,
    in_store_payment_amount: online ? 0 : amount,
    lat: (below(180e6) - 90e6) / 1e6,
    lon: (below(360e6) - 180e6) / 1e6,
    transaction_datetime: new Date(nowMs - below(3000)).toISOString(),
  };
}

/** Every row has its keys in an order of its own, and a tenth of the payments have escapes or lack a field. */
function untidied(event: Event): Event {
  const flaw = below(20);
  const flawed = { ...event };
  if (flaw === 0 && event.customer) flawed.customer = `"Zoë"\t${event.customer}`;
  if (flaw === 1) flawed.lat = undefined;
  const entries = Object.entries(flawed).map((entry) => ({ entry, place: random() }));
  return Object.fromEntries(entries.sort((a, b) => a.place - b.place).map(({ entry }) => entry));
}

export function* eventLines(kind: EventKind, count: number, untidy = false): Generator<string> {
  seed = 2463534242;
  letters = Array.from({ length: 2 ** 16 }, () => pick('abcdefghijklmnopqrstuvwxyz')).join('');
  const eventAt = kind === 'auctions' ? auctionEvent : transaction;
  for (let i = 0; i < count; i++) {
    const event = eventAt(i, startMs + Math.floor((i * 1000) / eventsPerSecond));
    yield `${JSON.stringify(untidy ? untidied(event) : event)}\n`;
  }
}
