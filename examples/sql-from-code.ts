// Runs SQL over a stream, with a function and a parameter, and reads the result.   freshet run examples/sql-from-code.ts
import { StreamExecutionEnvironment, StreamTableEnvironment, scalarFunction } from 'freshet';

const env = StreamExecutionEnvironment.getExecutionEnvironment().setRuntimeMode('batch');
const tables = StreamTableEnvironment.create(env);

const clicks = env
  .fromData(['https://example.org/map', 'https://example.com/', "https://example.org/o'clock", 'https://example.net/'])
  .map((url) => ({ url }));
tables.createTemporaryView('clicks', tables.fromDataStream(clicks, { columns: { url: 'STRING' } }));

tables.createTemporarySystemFunction(
  'host_of',
  scalarFunction({ parameters: ['STRING NOT NULL'], returns: 'STRING', eval: (url) => new URL(url).host }),
);

const ignored = 'example.net';
const hosts = tables.sqlQuery<{ host: string; clicks: number }>(
  `SELECT host, COUNT(*) AS clicks FROM (SELECT host_of(url) AS host FROM clicks)
   WHERE host <> ? GROUP BY host ORDER BY clicks DESC`,
  [ignored],
);

for await (const { row } of hosts.execute().collect()) console.log(`${row.host}: ${row.clicks}`);
