// Keeps the loan applications of people who are at least thirty and have a job.   freshet run examples/credit-filter.ts
import { join } from 'node:path';
import { defineTable, StreamExecutionEnvironment } from 'freshet';

// The format does the parsing, and each row's type follows from the columns.
const loans = defineTable({
  name: 'loans',
  columns: { id: 'INT NOT NULL', age: 'INT NOT NULL', jobs: 'INT NOT NULL', amount: 'INT NOT NULL', purpose: 'STRING' },
  options: { connector: 'filesystem', path: join(import.meta.dirname, 'data/loans.csv'), format: 'csv' },
});

const env = StreamExecutionEnvironment.getExecutionEnvironment();

env
  .fromSource(loans)
  .filter((loan) => loan.age >= 30 && loan.jobs > 0)
  .name('Thirty and in work')
  .map(({ id, amount, purpose }) => ({ id, amount, purpose }))
  .print();

await env.execute('credit filter');
