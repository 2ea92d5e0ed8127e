/** Whether each row has a key of its own, or all share one. */
export type Shape = 'keys' | 'hot';

export interface Query {
  /** Each reads `t` or `u`, which only get inserts, or `changing`, whose rows are each updated once. */
  readonly sql: string | ((rowCount: number) => string);
  readonly batch?: boolean;
  readonly firesEarly?: boolean;
  /** The only shape to run, where the other is the same job or has quadratic output. */
  readonly only?: Shape;
}

const seconds = (count: number) => `INTERVAL '${count}' SECOND`;
const windowed = (calls: string, window: string) =>
  `SELECT ${calls} FROM TABLE(${window}) GROUP BY k, window_start, window_end`;
const hop = `HOP(TABLE t, DESCRIPTOR(ts), ${seconds(10)}, ${seconds(30)})`;
const sessions = (table: string) => `SESSION(TABLE ${table} PARTITION BY k, DESCRIPTOR(ts), ${seconds(1)})`;
const top = (table: string, order: string, count: number) =>
  `SELECT k, v FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY ${order}) AS n FROM ${table}) WHERE n <= ${count}`;
const over = (call: string, order: string, frame: string) =>
  `SELECT ${call} OVER (PARTITION BY k ORDER BY ${order} ${frame}) FROM t`;
const sliding = (rowCount: number) => `ROWS BETWEEN ${Math.ceil(rowCount / 2)} PRECEDING AND CURRENT ROW`;
const pattern = (text: string, define: string) =>
  `SELECT * FROM t MATCH_RECOGNIZE (PARTITION BY k ORDER BY ts MEASURES LAST(A.v) AS v
   AFTER MATCH SKIP PAST LAST ROW PATTERN (${text}) DEFINE ${define})`;
/** The same keys as the others, but each only once. */
const few = '(SELECT DISTINCT k FROM u) AS f';

export const queries: Record<string, Query> = {
  group: { sql: 'SELECT k, COUNT(*), SUM(v) FROM t GROUP BY k' },
  'group-batch': { sql: 'SELECT k, COUNT(*), SUM(v) FROM t GROUP BY k', batch: true },
  distinct: { sql: 'SELECT k, COUNT(DISTINCT v) FROM t GROUP BY k' },
  'min-max-retract': { sql: 'SELECT k, MIN(id), MAX(-id) FROM changing GROUP BY k' },
  'min-bytes-retract': { sql: "SELECT k, MIN(ENCODE(CAST(id AS STRING), 'UTF-8')) FROM changing GROUP BY k" },
  'first-last-retract': { sql: 'SELECT k, FIRST_VALUE(v), LAST_VALUE(v) FROM changing GROUP BY k' },
  'last-distinct': { sql: 'SELECT k, LAST_VALUE(DISTINCT v) FROM t GROUP BY k' },
  percentile: { sql: 'SELECT k, PERCENTILE(v, 0.5) FROM t GROUP BY k' },
  'listagg-batch': { sql: 'SELECT k, LISTAGG(CAST(v AS STRING)) FROM t GROUP BY k', batch: true },
  'array-agg-batch': { sql: 'SELECT k, ARRAY_AGG(v) FROM t GROUP BY k', batch: true },
  'collect-batch': { sql: 'SELECT k, COLLECT(v) FROM t GROUP BY k', batch: true },
  'json-object-batch': { sql: 'SELECT k, JSON_OBJECTAGG(CAST(id AS STRING) VALUE v) FROM t GROUP BY k', batch: true },
  tumble: { sql: windowed('COUNT(*)', "TUMBLE(TABLE t, DESCRIPTOR(ts), INTERVAL '1' DAY)") },
  hop: { sql: windowed('COUNT(*), COUNT(DISTINCT v)', hop) },
  'hop-unordered': { sql: windowed('COUNT(DISTINCT v)', hop.replace('TABLE t', 'TABLE unordered')) },
  cumulate: { sql: windowed('COUNT(*)', `CUMULATE(TABLE t, DESCRIPTOR(ts), ${seconds(10)}, ${seconds(30)})`) },
  session: { sql: windowed('COUNT(*), COUNT(DISTINCT v)', sessions('t')) },
  'sessions-open': { sql: windowed('COUNT(*)', sessions('unordered')) },
  'sessions-distinct': { sql: windowed('COUNT(DISTINCT MOD(v, 5000))', sessions('unordered')) },
  'session-rows': { sql: `SELECT v, window_end FROM TABLE(${sessions('t')})` },
  'early-fire': {
    sql: `SELECT COUNT(DISTINCT v) FROM t GROUP BY k, TUMBLE(ts, INTERVAL '1' DAY)`,
    firesEarly: true,
  },
  'top-n': { sql: top('t', 'v', 10) },
  'top-n-retract': { sql: top('changing', 'v', 10) },
  'top-n-long': { sql: (rowCount) => top('t', 'v', Math.ceil(rowCount / 2)) },
  'first-row': { sql: top('t', 'ts', 1) },
  'last-row': { sql: top('t', 'ts DESC', 1) },
  sort: { sql: 'SELECT k, v FROM t ORDER BY v', batch: true, only: 'hot' },
  'time-sort': { sql: 'SELECT k, v FROM unordered ORDER BY ts', only: 'hot' },
  'over-sum': { sql: over('SUM(v)', 'ts', '') },
  'over-max-rows': { sql: (rowCount) => over('MAX(-id)', 'ts', sliding(rowCount)) },
  'over-first-range': {
    sql: over('FIRST_VALUE(v)', 'ts', "RANGE BETWEEN INTERVAL '1' HOUR PRECEDING AND CURRENT ROW"),
  },
  'over-lag': { sql: (rowCount) => over(`LAG(v, ${Math.ceil(rowCount / 2)})`, 'ts', '') },
  'over-max-batch': { sql: over('MAX(-id)', 'id', 'ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING'), batch: true },
  'over-double-batch': { sql: (rowCount) => over('SUM(CAST(v AS DOUBLE))', 'id', sliding(rowCount)), batch: true },
  'over-updating': { sql: over('SUM(v)', 'id', '') },
  join: { sql: `SELECT t.v FROM t JOIN ${few} ON t.k = f.k` },
  'join-batch': { sql: `SELECT t.v FROM t FULL JOIN ${few} ON t.k = f.k`, batch: true },
  'join-retract': { sql: `SELECT c.v FROM changing c FULL JOIN ${few} ON c.k = f.k` },
  exists: { sql: 'SELECT v FROM t WHERE EXISTS (SELECT 1 FROM u WHERE u.k = t.k)' },
  'not-in': { sql: 'SELECT k FROM t WHERE id NOT IN (SELECT NULLIF(id * 2, -1) FROM u)', only: 'hot' },
  'not-in-batch': {
    sql: 'SELECT k FROM t WHERE id NOT IN (SELECT NULLIF(id * 2, -1) FROM u)',
    batch: true,
    only: 'hot',
  },
  scalar: { sql: 'SELECT k FROM t WHERE id = (SELECT MAX(id) FROM u)', only: 'hot' },
  'interval-join': {
    sql: "SELECT t.v, u.v FROM t LEFT JOIN u ON t.k = u.k AND t.ts BETWEEN u.ts - INTERVAL '0.015' SECOND AND u.ts",
  },
  'temporal-join': {
    sql: 'SELECT t.v, versions.v FROM t JOIN versions FOR SYSTEM_TIME AS OF t.ts ON t.k = versions.k',
  },
  pattern: { sql: pattern('A B C', 'B AS B.v > A.v, C AS C.v > B.v') },
  'pattern-long': { sql: pattern('S A+ Z', 'S AS S.id = 1, A AS A.id > 0, Z AS Z.id < 0') },
  upsert: { sql: 'INSERT INTO upserted SELECT k, v FROM changing' },
  conflict: { sql: 'INSERT INTO upserted SELECT k, v FROM changing ON CONFLICT DO NOTHING' },
};

function generated(name: string, rowCount: number, columns: string): string {
  return `CREATE TABLE ${name} (id BIGINT NOT NULL, v AS MOD(id * 7919, 1000003), ${columns}) WITH (
    'connector' = 'datagen', 'rows-per-second' = '1000000000',
    'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${rowCount}');`;
}

function tablesFor(rowCount: number, shape: Shape): string {
  const keyOf = (id: string) => (shape === 'hot' ? `MOD(${id}, 1)` : `${id} + 0`);
  const inOrder = `k AS ${keyOf('id')}, ts AS TO_TIMESTAMP_LTZ(id * 10, 3), WATERMARK FOR ts AS ts`;
  // These are ten seconds apart, and in no order. All their windows stay open until the end.
  const scattered = `k AS ${keyOf('id')}, ts AS TO_TIMESTAMP_LTZ(MOD(id * 7919, 1000003) * 10000, 3),
    WATERMARK FOR ts AS ts - INTERVAL '200' DAY(3)`;
  return `SET 'table.local-time-zone' = 'UTC';
    ${generated('t', rowCount, inOrder)}
    ${generated('u', rowCount, inOrder)}
    ${generated('unordered', rowCount, scattered)}
    CREATE TABLE upserted (k BIGINT, v BIGINT, PRIMARY KEY (k) NOT ENFORCED) WITH ('connector' = 'blackhole');
    CREATE VIEW changing AS SELECT ${keyOf('slot')} AS k, MAX(id) AS id, SUM(v) AS v
      FROM (SELECT *, MOD(id, ${Math.ceil(rowCount / 2)}) AS slot FROM t) GROUP BY slot;
    CREATE VIEW versions AS SELECT k, v, ts
      FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts DESC) AS n FROM u) WHERE n = 1;`;
}

export function scriptOf({ sql, batch, firesEarly }: Query, rowCount: number, shape: Shape): string {
  const query = typeof sql === 'string' ? sql : sql(rowCount);
  const mode = `SET 'execution.runtime-mode' = '${batch ? 'batch' : 'streaming'}';`;
  const sink = query.startsWith('INSERT') ? '' : "CREATE TABLE o WITH ('connector' = 'blackhole') AS";
  const firing = "SET 'table.exec.emit.early-fire.enabled' = 'true'; SET 'table.exec.emit.early-fire.delay' = '0 s';";
  return `${mode}${firesEarly ? firing : ''}\n${tablesFor(rowCount, shape)}\n${sink} ${query};`;
}
