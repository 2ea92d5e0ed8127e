// Builds a table from values, and prints each row as JSON.   freshet run examples/table-to-json.ts
import { callSql, StreamExecutionEnvironment, StreamTableEnvironment } from 'freshet';

const env = StreamExecutionEnvironment.getExecutionEnvironment();
const tables = StreamTableEnvironment.create(env);

const boats = tables.fromValues(
  [
    { id: 3, name: 'Heron', launched: '1998-05-02' },
    { id: 8, name: 'Dipper', launched: '2011-09-20' },
    { id: 21, name: 'Grebe', launched: '2024-02-29' },
  ],
  { id: 'BIGINT', name: 'STRING', launched: 'DATE' },
);

const json = boats
  .addColumns((boat) => ({ age: callSql<number>("TIMESTAMPDIFF(YEAR, ?, DATE '2026-06-01')", boat.launched) }))
  .select((boat) => ({ json: callSql<string>("JSON_OBJECT('name' VALUE ?, 'age' VALUE ?)", boat.name, boat.age) }));

tables
  .toChangelogStream(json)
  .map(({ op, row }) => `${op} ${row.json}`)
  .print();

await env.execute('table to JSON');
