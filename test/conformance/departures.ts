type Departure = {
  /** A part of the statement's text that no other has. */
  readonly statement: string;
  readonly flink: string;
} & ({ readonly rows: readonly string[] } | { readonly sameAs: string });

/** The recorded statements to which Freshet rightly gives another answer: these rows, or those of a plainer query. */
export const departures: readonly Departure[] = [
  {
    statement: 'SELECT * FROM typed WHERE paid',
    flink: 'crashes with a ClassCastException on a BOOLEAN partition',
    rows: ['1, 2031-03-04, TRUE, -1', '3, 2031-03-05, TRUE, 7'],
  },
  {
    statement: "REGEXP_EXTRACT(full_path, '/out/typed/",
    flink: 'names the folder of a DATE by its count of days, and then cannot read it',
    rows: [
      'dt=2031-03-04/paid=false/lane=none, {"id":2}',
      'dt=2031-03-04/paid=true/lane=-1, {"id":1}',
      'dt=2031-03-05/paid=true/lane=7, {"id":3}',
    ],
  },
  {
    statement: 'CUME_DIST() OVER w AS cume FROM orders',
    flink: 'gives rows that tie different values of CUME_DIST',
    sameAs: `SELECT order_id, quantity, PERCENT_RANK() OVER w, CAST(COUNT(*) OVER w AS DOUBLE) / COUNT(*) OVER (PARTITION BY product)
      FROM orders WINDOW w AS (PARTITION BY product ORDER BY quantity)`,
  },
  {
    statement: "HOP(TABLE meter, DESCRIPTOR(ts), INTERVAL '1' DAY, INTERVAL '2' DAY)",
    flink: 'loses windows and rows of a HOP in Asia/Kolkata',
    sameAs: `SELECT began, began + INTERVAL '2' DAY, SUM(wh)
      FROM (SELECT CAST(CAST(ts AS DATE) AS TIMESTAMP(3)) - back * INTERVAL '1' DAY AS began, wh FROM meter, (VALUES 0, 1) t (back))
      GROUP BY began`,
  },
  {
    statement: 'LATERAL (SELECT COUNT(*) AS n FROM orders o',
    flink: 'drops the rows whose count is 0',
    sameAs: 'SELECT name, COUNT(order_id) FROM customers LEFT JOIN orders USING (customer_id) GROUP BY name',
  },
  {
    statement: 'OVER (w ROWS 2 PRECEDING)',
    flink: 'ignores a frame that is added to a named window',
    sameAs: 'SELECT symbol, ts, SUM(volume) OVER (PARTITION BY symbol ORDER BY ts ROWS 2 PRECEDING) FROM ticks',
  },
  {
    statement: 'FROM homes h GROUP BY h.owner',
    flink: 'does not see that a field of a grouped ROW is grouped',
    sameAs: 'SELECT g.owner.name, n FROM (SELECT owner, COUNT(*) AS n FROM homes GROUP BY owner) g',
  },
  { statement: 'SELECT 1 AS n WHERE FALSE', flink: 'cannot parse WHERE without FROM', rows: [] },
  {
    statement: 'ORDER BY order_id DESC LIMIT 2) t',
    flink: 'cannot decorrelate a LIMIT',
    sameAs: `SELECT name, order_id FROM customers JOIN orders USING (customer_id)
      QUALIFY ROW_NUMBER() OVER (PARTITION BY name ORDER BY order_id DESC) <= 2`,
  },
  {
    statement: 'ORDER BY order_id DESC LIMIT 1) AS latest',
    flink: 'cannot decorrelate a LIMIT',
    sameAs: 'SELECT name, MAX(order_id) FROM customers LEFT JOIN orders USING (customer_id) GROUP BY name',
  },
  {
    statement: 'LATERAL (SELECT c.credit_limit * 2 AS doubled)',
    flink: 'cannot decorrelate a SELECT list',
    sameAs: 'SELECT name, credit_limit * 2 FROM customers',
  },
  {
    statement: 'AND o.product IN (SELECT product FROM products',
    flink: 'crashes on a subquery in ON',
    sameAs:
      "SELECT order_id FROM orders JOIN customers USING (customer_id) JOIN products USING (product) WHERE category = 'office'",
  },
  {
    statement: 'GROUP BY currency, product QUALIFY',
    flink: 'crashes on QUALIFY after GROUP BY',
    sameAs: `SELECT * FROM (SELECT currency, product, COUNT(*) AS n FROM orders GROUP BY currency, product)
      QUALIFY ROW_NUMBER() OVER (PARTITION BY currency ORDER BY n DESC, product) <= 2`,
  },
  {
    statement: 'WHERE EXISTS (SELECT 1 FROM UNNEST(b.tags)',
    flink: 'cannot plan UNNEST in a subquery',
    sameAs: "SELECT owner FROM baskets WHERE ARRAY_CONTAINS(tags, 'gift')",
  },
  {
    statement: "AND i.status = 'paid') AS paid FROM orders o GROUP BY currency",
    flink: 'crashes on a subquery that refers to a key of GROUP BY',
    sameAs: "SELECT currency, COUNT(*) FILTER (WHERE status = 'paid') FROM orders GROUP BY currency",
  },
  {
    statement: 'GROUP BY customer_id HAVING EXISTS',
    flink: 'gives other rows than the same condition in WHERE does',
    sameAs:
      'SELECT customer_id, COUNT(*) FROM orders WHERE customer_id IN (SELECT customer_id FROM accounts) GROUP BY customer_id',
  },
  { statement: 'SELECT user.id FROM', flink: 'names the column EXPR$0', rows: ['7'] },
  { statement: 'ORDER BY order_id OFFSET 21 ROWS', flink: 'needs a limit with OFFSET', rows: ['22', '23', '24'] },
];
