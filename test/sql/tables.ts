import { join } from 'node:path';
import { dataFolder } from '../conformance/suite.ts';
import { SqlRunner } from '../support/sql.ts';

function file(name: string, format = 'json'): string {
  return `WITH ('connector' = 'filesystem', 'path' = '${join(dataFolder, name)}', 'format' = '${format}')`;
}

/** Tables over the conformance suite's data. */
export const shopTables = `
CREATE TABLE orders (order_id INT, customer_id INT, product STRING, quantity INT, price DECIMAL(8, 2), currency STRING,
  status STRING, order_time TIMESTAMP(3), WATERMARK FOR order_time AS order_time - INTERVAL '2' MINUTE) ${file('rel-orders.json')};
CREATE TABLE customers (customer_id INT, name STRING, country STRING, tier STRING, referred_by INT, credit_limit INT)
  ${file('rel-customers.json')};
CREATE TABLE untimed (order_id INT, order_time TIMESTAMP(3)) ${file('rel-orders.json')};
CREATE TABLE sink (id INT, label STRING NOT NULL) WITH ('connector' = 'blackhole');
`;

export async function shop(): Promise<SqlRunner> {
  const runner = new SqlRunner();
  await runner.run(shopTables);
  return runner;
}
