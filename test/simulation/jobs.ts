// The pool of jobs that seeds pick from, each with a plain recomputation of its output. Every operator and sink has one.

export interface Event {
  id: number;
  who: string;
  kind: 'view' | 'buy';
  amount: number;
  note: string;
  /** No two events have the same time, so that "first" and "last" have one answer. */
  ts: number;
  /** Set if it is far behind the watermark. It then has a person of its own. */
  isLate?: boolean;
}

export interface PoolJob {
  name: string;
  /** Over the views `events`, `visits` and `buys`. The last two are on streams of their own if `twoStreams` is set. */
  query: string;
  /** For a second INSERT into the same table. */
  secondQuery?: string;
  /** Set if some events are to be late. */
  late?: 'kept' | 'may be dropped';
  /** The sink's columns, as in CREATE TABLE. */
  columns: string;
  twoStreams?: boolean;
  /** The sink holds changes, which are folded before they are compared. */
  updating?: boolean;
  /** The sink's last column is a minute, and its folders are marked by this trigger. */
  marked?: 'process-time' | 'partition-time';
  settings?: Record<string, string>;
  expected(events: Event[]): unknown[][];
}

const minuteMs = 60_000;
const floorTo = (ms: number, sizeMs: number) => ms - (ms % sizeMs);
const minuteText = (ms: number) => new Date(floorTo(ms, minuteMs)).toISOString().slice(0, 16).replace('T', ' ');
const timeText = (ms: number) => new Date(ms).toISOString().slice(0, 19).replace('T', ' ');
const total = (events: Event[]) => events.reduce((sum, event) => sum + event.amount, 0);
const inTime = (events: Event[]) => [...events].sort((a, b) => a.ts - b.ts);
const ofKind = (events: Event[], kind: Event['kind']) => events.filter((event) => event.kind === kind);

function groups<T>(items: T[], keyOf: (item: T) => unknown): T[][] {
  const byKey = new Map<string, T[]>();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    byKey.set(key, [...(byKey.get(key) ?? []), item]);
  }
  return [...byKey.values()];
}

function runs(events: Event[], gapMs: number): Event[][] {
  const found: Event[][] = [];
  for (const event of inTime(events)) {
    const last = found.at(-1);
    if (last && event.ts - last[last.length - 1].ts <= gapMs) last.push(event);
    else found.push([event]);
  }
  return found;
}

const byWho = (events: Event[]) => groups(events, (event) => event.who);
const byMinute = (events: Event[]) => groups(events, (event) => floorTo(event.ts, minuteMs));
const minuteOf = (column: string) => `DATE_FORMAT(${column}, 'yyyy-MM-dd HH:mm')`;
const timeOf = (column: string) => `DATE_FORMAT(${column}, 'yyyy-MM-dd HH:mm:ss')`;
const tumble = (table: string, size = '60') =>
  `TABLE(TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '${size}' SECOND))`;

const countsByMinute = {
  query: `SELECT who, COUNT(*), ${minuteOf("TUMBLE_START(ts, INTERVAL '60' SECOND)")} FROM events
    GROUP BY TUMBLE(ts, INTERVAL '60' SECOND), who, kind`,
  columns: 'who STRING, n BIGINT, m STRING',
  expected: (events: Event[]) =>
    byMinute(events)
      .flatMap((minute) => groups(minute, (event) => [event.who, event.kind]))
      .map((group) => [group[0].who, group.length, minuteText(group[0].ts)]),
};

const copies = {
  query: `SELECT id, note, ${minuteOf('ts')} FROM events WHERE amount > 5`,
  columns: 'id BIGINT, note STRING, m STRING',
  expected: (events: Event[]) =>
    events.filter((event) => event.amount > 5).map(({ id, note, ts }) => [id, note, minuteText(ts)]),
};

const totals = {
  query: 'SELECT who, COUNT(DISTINCT amount), SUM(amount), MAX(note) FROM events GROUP BY who',
  columns: 'who STRING, n BIGINT, total INT, note STRING',
  updating: true,
  expected: (events: Event[]) =>
    byWho(events).map((group) => [
      group[0].who,
      new Set(group.map((event) => event.amount)).size,
      total(group),
      group
        .map((event) => event.note)
        .sort()
        .at(-1),
    ]),
};

export const pool: PoolJob[] = [
  { name: 'window counts, marked by the clock', ...countsByMinute, marked: 'process-time' },
  { name: 'window counts, marked by partition time', ...countsByMinute, marked: 'partition-time' },
  { name: 'copy with no shuffle', ...copies },
  { name: 'copy, marked by partition time', ...copies, marked: 'partition-time' },
  { name: 'copy of late rows, marked by partition time', ...copies, marked: 'partition-time', late: 'kept' },
  { name: 'window counts with late rows', ...countsByMinute, marked: 'partition-time', late: 'may be dropped' },
  {
    name: 'two INSERTs into one table, marked by partition time',
    query: `SELECT who, id, ${minuteOf('ts')} FROM visits`,
    secondQuery: `SELECT who, COUNT(*), ${minuteOf('window_start')} FROM ${tumble('buys')} GROUP BY who, window_start, window_end`,
    columns: 'who STRING, n BIGINT, m STRING',
    twoStreams: true,
    marked: 'partition-time',
    expected: (events) => [
      ...ofKind(events, 'view').map(({ who, id, ts }) => [who, id, minuteText(ts)]),
      ...byMinute(ofKind(events, 'buy'))
        .flatMap(byWho)
        .map((group) => [group[0].who, group.length, minuteText(group[0].ts)]),
    ],
  },
  {
    name: 'two steps in time that share a key',
    query: `WITH sums AS (SELECT who, ts, SUM(amount) OVER (PARTITION BY who ORDER BY ts) AS so_far FROM events)
      SELECT who, MAX(so_far) OVER (PARTITION BY who ORDER BY ts ROWS BETWEEN 1 PRECEDING AND CURRENT ROW) FROM sums`,
    columns: 'who STRING, total INT',
    expected: (events) =>
      byWho(events).flatMap((group) =>
        inTime(group).map(({ who }, index, all) => [who, total(all.slice(0, index + 1))]),
      ),
  },
  { name: 'group aggregate', ...totals },
  { name: 'group aggregate with a state TTL', ...totals, settings: { 'table.exec.state.ttl': '4 h' } },
  {
    name: 'aggregate of an aggregate',
    query: 'SELECT n, COUNT(*) FROM (SELECT who, COUNT(*) AS n FROM events GROUP BY who) GROUP BY n',
    columns: 'n BIGINT, people BIGINT',
    updating: true,
    settings: {
      'table.exec.mini-batch.enabled': 'true',
      'table.exec.mini-batch.allow-latency': '1 s',
      'table.exec.mini-batch.size': '100',
    },
    expected: (events) => groups(byWho(events), (group) => group.length).map((same) => [same[0].length, same.length]),
  },
  {
    name: 'hopping windows',
    query: `SELECT who, ${timeOf('window_start')}, SUM(amount)
      FROM TABLE(HOP(TABLE events, DESCRIPTOR(ts), INTERVAL '20' SECOND, INTERVAL '60' SECOND)) GROUP BY who, window_start, window_end`,
    columns: 'who STRING, started STRING, total INT',
    expected(events) {
      const placed = events.flatMap((event) =>
        [0, 1, 2].map((back) => ({ ...event, start: floorTo(event.ts, 20_000) - back * 20_000 })),
      );
      return groups(placed, ({ who, start }) => [who, start]).map((group) => [
        group[0].who,
        timeText(group[0].start),
        total(group),
      ]);
    },
  },
  {
    name: 'cumulating windows',
    query: `SELECT kind, ${timeOf('window_end')}, COUNT(*)
      FROM TABLE(CUMULATE(TABLE events, DESCRIPTOR(ts), INTERVAL '30' SECOND, INTERVAL '60' SECOND)) GROUP BY kind, window_start, window_end`,
    columns: 'kind STRING, ended STRING, n BIGINT',
    expected(events) {
      const ends = (ts: number) =>
        [30_000, 60_000].map((step) => floorTo(ts, minuteMs) + step).filter((end) => end > ts);
      const placed = events.flatMap(({ kind, ts }) => ends(ts).map((end) => [kind, timeText(end)]));
      return groups(placed, (row) => row).map((group) => [...group[0], group.length]);
    },
  },
  {
    name: 'sessions',
    query: `SELECT who, MIN(id), COUNT(*)
      FROM TABLE(SESSION(TABLE events PARTITION BY who, DESCRIPTOR(ts), INTERVAL '8' SECOND)) GROUP BY who, window_start, window_end`,
    columns: 'who STRING, first_id BIGINT, n BIGINT',
    expected: (events) =>
      byWho(events)
        .flatMap((group) => runs(group, 8000))
        .map((run) => [run[0].who, Math.min(...run.map((event) => event.id)), run.length]),
  },
  {
    name: 'windows of windows, marked by partition time',
    query: `WITH short AS (SELECT window_time AS ts, who, SUM(amount) AS amount FROM ${tumble('events', '10')} GROUP BY who, window_start, window_end, window_time)
      SELECT SUM(amount), COUNT(*), ${minuteOf('window_start')} FROM ${tumble('short')} GROUP BY window_start, window_end`,
    columns: 'total INT, n BIGINT, m STRING',
    marked: 'partition-time',
    expected: (events) =>
      byMinute(events).map((minute) => [
        total(minute),
        groups(minute, ({ who, ts }) => [who, floorTo(ts, 10_000)]).length,
        minuteText(minute[0].ts),
      ]),
  },
  {
    name: 'window Top-N',
    query: `SELECT id, place FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end, kind ORDER BY amount DESC, id) AS place
      FROM ${tumble('events')}) WHERE place <= 2`,
    columns: 'id BIGINT, place BIGINT',
    expected: (events) =>
      byMinute(events)
        .flatMap((minute) => groups(minute, (event) => event.kind))
        .flatMap((group) =>
          group
            .sort((a, b) => b.amount - a.amount || a.id - b.id)
            .slice(0, 2)
            .map(({ id }, index) => [id, index + 1]),
        ),
  },
  {
    name: 'Top-N',
    query:
      'SELECT who, id, place FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY amount DESC, id) AS place FROM events) WHERE place <= 3',
    columns: 'who STRING, id BIGINT, place BIGINT',
    updating: true,
    expected: (events) =>
      byWho(events).flatMap((group) =>
        group
          .sort((a, b) => b.amount - a.amount || a.id - b.id)
          .slice(0, 3)
          .map(({ who, id }, index) => [who, id, index + 1]),
      ),
  },
  {
    name: 'last row by event time',
    query:
      'SELECT who, id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY who ORDER BY ts DESC) AS place FROM events) WHERE place = 1',
    columns: 'who STRING, id BIGINT',
    updating: true,
    expected: (events) => byWho(events).map((group) => [group[0].who, inTime(group).at(-1)?.id]),
  },
  {
    name: 'running sums',
    query:
      'SELECT id, SUM(amount) OVER (PARTITION BY who ORDER BY ts ROWS BETWEEN 2 PRECEDING AND CURRENT ROW) FROM events',
    columns: 'id BIGINT, total INT',
    expected: (events) =>
      byWho(events).flatMap((group) =>
        inTime(group).map(({ id }, index, all) => [id, total(all.slice(Math.max(0, index - 2), index + 1))]),
      ),
  },
  {
    name: 'sort by time, after a union and an UNNEST',
    query: `SELECT id, part FROM (SELECT id, ts, part FROM visits CROSS JOIN UNNEST(ARRAY[1, 2]) AS parts (part)
      UNION ALL SELECT id, ts, 0 FROM buys ORDER BY ts)`,
    columns: 'id BIGINT, part INT',
    twoStreams: true,
    expected: (events) => events.flatMap(({ id, kind }) => (kind === 'view' ? [1, 2] : [0]).map((part) => [id, part])),
  },
  {
    name: 'outer interval join',
    query: `SELECT v.id, b.id FROM visits v LEFT JOIN buys b ON v.who = b.who AND b.ts BETWEEN v.ts AND v.ts + INTERVAL '10' SECOND`,
    columns: 'view_id BIGINT, buy_id BIGINT',
    twoStreams: true,
    expected: (events) =>
      ofKind(events, 'view').flatMap((view) => {
        const buys = ofKind(events, 'buy').filter(
          ({ who, ts }) => who === view.who && ts >= view.ts && ts <= view.ts + 10_000,
        );
        return buys.length > 0 ? buys.map((buy) => [view.id, buy.id]) : [[view.id, null]];
      }),
  },
  {
    name: 'full join of one stream with itself',
    query: 'SELECT v.id, b.id FROM visits v FULL JOIN buys b ON v.amount = b.amount',
    columns: 'view_id BIGINT, buy_id BIGINT',
    updating: true,
    expected(events) {
      const [views, buys] = [ofKind(events, 'view'), ofKind(events, 'buy')];
      const partners = (event: Event, others: Event[]) => others.filter(({ amount }) => amount === event.amount);
      const matched = views.flatMap((view) => partners(view, buys).map((buy) => [view.id, buy.id]));
      const lonelyViews = views.filter((view) => partners(view, buys).length === 0).map(({ id }) => [id, null]);
      return [
        ...matched,
        ...lonelyViews,
        ...buys.filter((buy) => partners(buy, views).length === 0).map(({ id }) => [null, id]),
      ];
    },
  },
  {
    name: 'window join',
    query: `SELECT v.id, b.id FROM (SELECT * FROM ${tumble('visits', '10')}) v JOIN (SELECT * FROM ${tumble('buys', '10')}) b
      ON v.who = b.who AND v.window_start = b.window_start AND v.window_end = b.window_end`,
    columns: 'view_id BIGINT, buy_id BIGINT',
    twoStreams: true,
    expected: (events) =>
      groups(events, ({ who, ts }) => [who, floorTo(ts, 10_000)]).flatMap((group) =>
        ofKind(group, 'view').flatMap((view) => ofKind(group, 'buy').map((buy) => [view.id, buy.id])),
      ),
  },
  {
    name: 'temporal join',
    query: `WITH latest AS (SELECT * FROM versions WHERE kind = 'view')
      SELECT b.id, v.id FROM buys b LEFT JOIN latest FOR SYSTEM_TIME AS OF b.ts AS v ON b.who = v.who`,
    columns: 'buy_id BIGINT, view_id BIGINT',
    twoStreams: true,
    expected: (events) =>
      ofKind(events, 'buy').map((buy) => {
        const earlier = ofKind(events, 'view').filter(({ who, ts }) => who === buy.who && ts <= buy.ts);
        return [buy.id, inTime(earlier).at(-1)?.id ?? null];
      }),
  },
  {
    name: 'join with VALUES, grouping sets and EXCEPT ALL',
    query: `SELECT label, COUNT(*) FROM (SELECT kind FROM events EXCEPT ALL SELECT * FROM (VALUES ('buy')))
      JOIN (VALUES ('view', 'seen'), ('buy', 'paid')) AS labels (name, label) ON kind = name GROUP BY ROLLUP (label)`,
    columns: 'label STRING, n BIGINT',
    updating: true,
    expected(events) {
      const seen = ofKind(events, 'view').length;
      const paid = Math.max(0, ofKind(events, 'buy').length - 1);
      return [
        ['seen', seen],
        ['paid', paid],
        [null, seen + paid],
      ].filter(([, count]) => count !== 0);
    },
  },
  {
    name: 'pattern',
    query: `SELECT view_id, buy_id FROM events MATCH_RECOGNIZE (PARTITION BY who ORDER BY ts MEASURES V.id AS view_id, B.id AS buy_id
      AFTER MATCH SKIP PAST LAST ROW PATTERN (V B) DEFINE V AS V.kind = 'view', B AS B.kind = 'buy')`,
    columns: 'view_id BIGINT, buy_id BIGINT',
    expected: (events) =>
      byWho(events).flatMap((group) =>
        inTime(group).flatMap((event, index, all) =>
          event.kind === 'view' && all[index + 1]?.kind === 'buy' ? [[event.id, all[index + 1].id]] : [],
        ),
      ),
  },
];
