export interface Pipeline {
  readonly script: string;
  /** The Flink that the benchmark fetches has no Parquet. */
  readonly needsParquet?: boolean;
  /** The same work as a batch query, where there is one. */
  readonly duckdb?: string;
}

const files = (path: string, format: string) =>
  `WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = '${format}')`;
const into = (format: string, query: string) => `CREATE TABLE o ${files('out', format)} AS ${query};`;
const copy = (query: string, options = 'FORMAT json') => `COPY (${query}) TO 'out' (${options});`;
const watermark = "WATERMARK FOR ts AS ts - INTERVAL '2' SECOND";

const tripColumns = `id BIGINT, ts TIMESTAMP(3), zone INT, driver STRING, paid_by STRING,
  fare DECIMAL(8, 2), tip DECIMAL(6, 2), km DOUBLE`;
const trips = (format: string) =>
  `CREATE TABLE trips (${tripColumns}, ${watermark}) ${files(`trips.${format}`, format)};`;
const duckTrips = `CREATE VIEW trips AS FROM read_csv('trips.csv', header = false, auto_detect = false, columns = {
  id: 'BIGINT', ts: 'TIMESTAMP', zone: 'INT', driver: 'TEXT', paid_by: 'TEXT', fare: 'DECIMAL(8, 2)', tip: 'DECIMAL(6, 2)', km: 'DOUBLE'});`;

const shopColumns = `event_id STRING, kind STRING, at_ms BIGINT, session_id STRING, user_id BIGINT, country STRING, page STRING,
  device ROW<os STRING, version STRING, mobile BOOLEAN>, tags ARRAY<STRING>,
  items ARRAY<ROW<sku STRING, quantity INT, price DECIMAL(8, 2)>>, payload STRING`;
const shop = `CREATE TABLE shop (${shopColumns}, attributes MAP<STRING, STRING>, ts AS TO_TIMESTAMP_LTZ(at_ms, 3), ${watermark})
  ${files('shop.json', 'json')};`;
const duckShop = `CREATE VIEW shop AS SELECT *, epoch_ms(at_ms) AS ts FROM read_json('shop.json', format = 'newline_delimited', columns = {
  event_id: 'TEXT', kind: 'TEXT', at_ms: 'BIGINT', session_id: 'TEXT', user_id: 'BIGINT', country: 'TEXT', page: 'TEXT',
  device: 'STRUCT(os TEXT, version TEXT, mobile BOOLEAN)', tags: 'TEXT[]', items: 'STRUCT(sku TEXT, quantity INT, price DECIMAL(8, 2))[]',
  attributes: 'MAP(TEXT, TEXT)', payload: 'TEXT'});`;

const byDay = `SELECT event_id, kind, at_ms, session_id, user_id, country, page, device, tags, items, payload,
  YEAR(ts) AS y, MONTH(ts) AS m, DAYOFMONTH(ts) AS d FROM shop`;
const archive = (format: string) => `${shop}
  CREATE TABLE o (${shopColumns}, y BIGINT, m BIGINT, d BIGINT) PARTITIONED BY (y, m, d) ${files('out', format)};
  INSERT INTO o ${byDay};`;

/** The same, from a stream of this name to a path. */
export const archiveOfStream = (stream: string, path: string) =>
  archive('parquet')
    .replace(files('shop.json', 'json'), `WITH ('connector' = 'kinesis', 'stream' = '${stream}', 'format' = 'json')`)
    .replace(files('out', 'parquet'), files(path, 'parquet'));

const fares = into(
  'json',
  `SELECT zone, paid_by, window_start, COUNT(*) AS n, SUM(fare + tip) AS paid, AVG(km) AS km
  FROM TABLE(TUMBLE(TABLE trips, DESCRIPTOR(ts), INTERVAL '5' MINUTE)) GROUP BY zone, paid_by, window_start, window_end`,
);
const duckFares = copy(
  'SELECT zone, paid_by, time_bucket(INTERVAL 5 MINUTE, ts), COUNT(*), SUM(fare + tip), AVG(km) FROM trips GROUP BY ALL',
);

const unnest = `SELECT event_id, i.sku, i.quantity * i.price AS amount, attributes['variant'] AS arm
  FROM shop CROSS JOIN UNNEST(items) AS i (sku, quantity, price)`;
const duckUnnest =
  "SELECT event_id, i.sku, i.quantity * i.price, attributes['variant'] FROM shop, UNNEST(items) AS t(i)";

const jsonValue = `SELECT event_id, JSON_VALUE(payload, '$.ref') AS via, DATE_FORMAT(ts, 'yyyy-MM-dd HH:mm') AS hm
  FROM shop WHERE CAST(JSON_VALUE(payload, '$.timing.ttfb') AS INT) > 450`;
const duckJsonValue = `SELECT event_id, payload ->> '$.ref', strftime(ts, '%Y-%m-%d %H:%M')
  FROM shop WHERE CAST(payload ->> '$.timing.ttfb' AS INT) > 450`;

const firstOfEach = `CREATE TABLE o WITH ('connector' = 'blackhole') AS SELECT event_id, kind, user_id, page
  FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY event_id ORDER BY ts) AS n FROM shop) WHERE n = 1;`;

const viewsBeforeOrders = `SELECT o.event_id, v.page FROM shop o JOIN shop v ON o.session_id = v.session_id
  AND v.ts BETWEEN o.ts - INTERVAL '30' SECOND AND o.ts WHERE o.kind = 'order' AND v.kind = 'view'`;

const lastMinute = `SELECT id, SUM(fare) OVER w AS takings, COUNT(*) OVER w AS n FROM trips
  WINDOW w AS (PARTITION BY zone ORDER BY ts RANGE BETWEEN INTERVAL '1' MINUTE PRECEDING AND CURRENT ROW)`;

export const pipelines: Readonly<Record<string, Pipeline>> = {
  'archive-json': { script: archive('json'), duckdb: duckShop + copy(byDay) },
  'archive-parquet': {
    script: archive('parquet'),
    needsParquet: true,
    duckdb: duckShop + copy(byDay, 'FORMAT parquet, PARTITION_BY (y, m, d)'),
  },
  'csv-window': { script: trips('csv') + fares, duckdb: duckTrips + duckFares },
  'avro-window': { script: trips('avro') + fares },
  'parquet-window': {
    script: trips('parquet') + fares,
    needsParquet: true,
    duckdb: `CREATE VIEW trips AS FROM 'trips.parquet'; ${duckFares}`,
  },
  unnest: { script: shop + into('csv', unnest), duckdb: duckShop + copy(duckUnnest, 'FORMAT csv') },
  'json-value': { script: shop + into('json', jsonValue), duckdb: duckShop + copy(duckJsonValue) },
  'dedup-uuid': { script: shop + firstOfEach },
  'interval-join': { script: shop + into('json', viewsBeforeOrders) },
  'over-range': { script: trips('csv') + into('csv', lastMinute) },
};

/** These make the trips' other formats from their CSV. */
export const conversions = {
  duckdb: `${duckTrips} COPY (FROM trips) TO 'trips.parquet';`,
  freshet: `${trips('csv')} CREATE TABLE o (${tripColumns}) ${files('trips.avro', 'avro')}; INSERT INTO o SELECT * FROM trips;`,
};
