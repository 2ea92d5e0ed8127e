import { expect, test } from 'vitest';
import { plan } from '../operators/job.ts';

const kinesis = "WITH ('connector' = 'kinesis', 'stream' = 's', 'format' = 'json')";

function planned(columns, watermark) {
  const { graph, warnings } = plan(
    `CREATE TABLE t (${columns}, WATERMARK FOR ${watermark}) ${kinesis}; SELECT n FROM t`,
  );
  return {
    watermark: JSON.stringify(graph.nodes[0].watermark, (key, value) => (key === 'at' ? undefined : value)),
    warnings,
  };
}

test.each([
  ['n INT', '`$rowtime`', 0],
  ["n INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp'", 'ts', 0],
  ['n INT, ts TIMESTAMP(3)', 'ts', 1],
])(
  'SOURCE_WATERMARK() allows 0.2 s of disorder in (%s), and says so of a time in the data',
  (columns, time, warningCount) => {
    const { watermark, warnings } = planned(columns, `${time} AS SOURCE_WATERMARK()`);
    expect(watermark).toBe(planned(columns, `${time} AS ${time} - INTERVAL '0.2' SECOND`).watermark);
    expect(warnings).toHaveLength(warningCount);
  },
);

test('it cannot be part of an expression', () => {
  expect(() => planned('n INT, ts TIMESTAMP(3)', "ts AS SOURCE_WATERMARK() - INTERVAL '1' SECOND")).toThrow(
    'SOURCE_WATERMARK',
  );
});
