// Options as tutorials and recipes spell them.
import { expect, test, vi } from 'vitest';
import { generatorsOf } from '../../engine/connectors/faker/generators.ts';
import { FreshetError } from '../../engine/support/errors.ts';
import { STRING } from '../../engine/types/data-type.ts';
import { SqlRunner } from '../support/sql.ts';

const refusalOf = (options) => new SqlRunner().refusal(`CREATE TABLE t (a STRING) WITH (${options}); TABLE t`);

test.each([
  [
    `'connector.type' = 'kafka', 'connector.version' = 'universal', 'connector.topic' = 'taps', 'connector.startup-mode' = 'earliest-offset',
     'connector.properties.0.key' = 'bootstrap.servers', 'connector.properties.0.value' = 'b:9092', 'connector.properties.zookeeper.connect' = 'z',
     'update-mode' = 'append', 'format.type' = 'json', 'format.derive-schema' = 'true'`,
    "'connector' = 'kafka', 'topic' = 'taps', 'scan.startup.mode' = 'earliest-offset', 'properties.bootstrap.servers' = 'b:9092', 'format' = 'json'",
  ],
  [
    "'connector.type' = 'filesystem', 'connector.path' = 'in', 'format.type' = 'csv', 'format.field-delimiter' = '|', 'format.fields.0.name' = 'a'",
    "'connector' = 'filesystem', 'path' = 'in', 'format' = 'csv', 'csv.field-delimiter' = '|'",
  ],
  [
    "'connector.type' = 'jdbc', 'connector.table' = 'o', 'connector.password' = 'tulip', 'connector.write.flush.max-rows' = '1'",
    "'connector' = 'jdbc', 'table-name' = 'o', 'password' = '*****', 'sink.buffer-flush.max-rows' = '1'",
  ],
  [
    "'connector.type' = 'elasticsearch', 'connector.version' = '7', 'connector.index' = 'i', 'format.type' = 'json'",
    "'connector' = 'elasticsearch-7', 'index' = 'i', 'format' = 'json'",
  ],
])('the old spelling %# is refused with the new one', async (old, spelled) => {
  expect(await refusalOf(old)).toContain(`WITH (${spelled})`);
});

test('faker takes options for computed columns, but not misspelt ones for stored columns', async () => {
  const options = "'connector' = 'faker', 'number-of-rows' = '1', 'fields.a.expression' = 'x'";
  const script = `CREATE TABLE t (a STRING, b AS UPPER(a)) WITH (${options}, 'fields.b.expression' = 'y', 'fields.b.null-rate' = '1'); TABLE t`;
  expect(await new SqlRunner().rows(script)).toEqual(['x, X']);
  expect(await refusalOf(`${options}, 'fields.a.nul-rate' = '1'`)).toContain("Did you mean 'fields.a.null-rate'?");
});

test.each(['harry_potter.spells', 'Beer.name', 'Address.stateAbbr', "Superhero.power 'x'"])(
  'faker makes up the same few words for each use of %s, and says so once',
  (call) => {
    const recipe = {
      type: STRING,
      nullRate: 0,
      parts: [],
      expression: `#{${call}}`,
      refusal: (text) => new FreshetError(text),
    };
    const notify = vi.fn();
    const [first, second] = generatorsOf([recipe, recipe], notify).map(
      ({ next }) => new Set(Array.from({ length: 2000 }, () => next({}))),
    );
    expect(first).toEqual(second);
    expect(first.size).toBeGreaterThan(20);
    expect(notify.mock.calls).toEqual([[expect.stringContaining(`no ${call.split(' ')[0]} here`)]]);
  },
);
