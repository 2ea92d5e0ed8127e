// Joins a stream of purchases, which has repeats, with the customers.   freshet run examples/customer-join.ts
import { StreamExecutionEnvironment, StreamTableEnvironment } from 'freshet';

const env = StreamExecutionEnvironment.getExecutionEnvironment();
const tables = StreamTableEnvironment.create(env);

async function* till() {
  yield { purchase: 100, customer: 2, amount: 12.5 };
  yield { purchase: 101, customer: 1, amount: 3.999 };
  yield { purchase: 100, customer: 2, amount: 12.5 };
  yield { purchase: 102, customer: 9, amount: 40 };
}

const columns = { purchase: 'INT', customer: 'INT', amount: 'DOUBLE' } as const;
tables.createTemporaryView('purchases', tables.fromDataStream(env.fromAsyncIterable(till()), { columns }));
tables.createTemporaryView(
  'customers',
  tables.fromValues([
    { id: 1, name: 'Ines' },
    { id: 2, name: 'Kofi' },
  ]),
);

await tables
  .executeSql(`
    SELECT name, CAST(amount AS DECIMAL(5, 2)) AS amount
    FROM customers JOIN (SELECT DISTINCT * FROM purchases) ON id = customer`)
  .print();
