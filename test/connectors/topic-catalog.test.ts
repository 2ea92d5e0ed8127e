// The catalog of topics, on models of the cluster's admin calls and of the registry. `test/services` has the real ones.
import { describe, expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { explainError } from '../../engine/support/errors.ts';
import { catalogSession } from '../support/catalog-session.ts';

const attach = `CREATE CATALOG k WITH ('type' = 'kafka', 'default-database' = 'db', 'properties.bootstrap.servers' = 'b:1',
  'schema-registry.url' = 'http://r', 'schema-registry.basic-auth.user-info' = 'ann:hunter2'); USE CATALOG k;`;

async function cluster() {
  const [topics, subjects] = [new Map(), new Map()];
  const admin = {
    listTopics: async () => [...topics.keys()],
    metadata: async () => ({ topics }),
    describeConfigs: async ({ resources: [{ resourceName }] }) => [
      { configs: [...topics.get(resourceName).configs].map(([name, value]) => ({ name, value, configSource: 1 })) },
    ],
    createTopics: async ({ topics: [topic], partitions = 1, configs }) =>
      topics.set(topic, { partitionsCount: partitions, configs: new Map(configs.map(Object.values)) }),
    createPartitions: async ({ topics: [{ name, count }] }) =>
      Object.assign(topics.get(name), { partitionsCount: count }),
    async incrementalAlterConfigs({ resources: [{ resourceName, configs }] }) {
      for (const { name, value } of configs) topics.get(resourceName).configs[value ? 'set' : 'delete'](name, value);
    },
    deleteTopics: async ({ topics: [topic] }) => topics.delete(topic),
    close: async () => {},
  };
  function register(subject, schema, schemaType = undefined) {
    const text = typeof schema === 'string' ? schema : JSON.stringify(schema);
    const versions = subjects.get(subject) ?? [];
    if (!versions.some((one) => one.schema === text)) versions.push({ id: 1, schema: text, schemaType });
    subjects.set(subject, versions);
    return { id: 1 };
  }
  function answer({ url, method, body }) {
    const [, , subject, , version] = new URL(url).pathname.split('/');
    if (method === 'POST') return register(subject, JSON.parse(body).schema, JSON.parse(body).schemaType);
    if (method === 'DELETE') return subjects.delete(subject) && [];
    return version ? subjects.get(subject)[version - 1] : subjects.get(subject)?.map((_, i) => i + 1);
  }
  async function http(request) {
    const found = answer(request);
    return { status: found ? 200 : 404, text: JSON.stringify(found || { error_code: 40401 }) };
  }
  const run = catalogSession({ ...realServices(), driver: async (name) => (name === 'http' ? http : admin) });
  await run(attach);
  return {
    run,
    topics,
    subjects,
    register,
    addTopic: (name, configs = {}) =>
      topics.set(name, { partitionsCount: 1, configs: new Map(Object.entries(configs)) }),
    latest: (subject) => JSON.parse(subjects.get(subject).at(-1).schema),
    refusal: (sql) => run(sql).then(() => 'It was not refused', explainError),
    shown: async (table) =>
      (await run(`SHOW CREATE TABLE ${table}`))[0]
        .replaceAll('`', '')
        .replaceAll('VARCHAR(2147483647)', 'STRING')
        .replaceAll('VARBINARY(2147483647)', 'BYTES')
        .replace(/^.*?\(|\s+/g, ' ')
        .trim(),
  };
}

const record = (fields, more = {}) => ({
  type: 'record',
  name: 'Order',
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
  ...more,
});
const compacted = { 'cleanup.policy': 'compact' };

describe("a topic's columns", () => {
  async function columnsOf({ key, value, kind, configs }) {
    const { addTopic, register, shown } = await cluster();
    addTopic('t', configs);
    if (key) register('t-key', key, kind);
    if (value) register('t-value', value, kind);
    return (await shown('t')).replace(/ \) DISTRIBUTED.*/, '');
  }

  test.each([
    ['no subject', {}, 'key BYTES, val BYTES'],
    ['only a value', { value: record({ a: 'int', b: ['null', 'string'] }) }, 'a INT NOT NULL, b STRING'],
    ['schemas that are no records', { key: '"string"', value: '["null","long"]' }, 'key STRING NOT NULL, val BIGINT'],
    [
      'a key of its own',
      { key: record({ id: 'long' }), value: record({ a: 'int' }) },
      'id BIGINT NOT NULL, a INT NOT NULL',
    ],
    [
      'a key that the value repeats',
      { key: record({ id: 'long' }), value: record({ a: 'int', id: 'long' }) },
      'a INT NOT NULL, id BIGINT NOT NULL',
    ],
    [
      'a key whose name clashes',
      { key: record({ id: 'string' }), value: record({ id: 'long' }) },
      'key_id STRING NOT NULL, id BIGINT NOT NULL',
    ],
    [
      'compaction',
      { value: record({ a: 'int' }), configs: compacted },
      'key BYTES NOT NULL, a INT NOT NULL, CONSTRAINT PK_key PRIMARY KEY (key) NOT ENFORCED',
    ],
    [
      "Avro's types",
      {
        value: record({
          d: ['null', { type: 'bytes', logicalType: 'decimal', precision: 9, scale: 2 }],
          t: ['null', { type: 'long', logicalType: 'local-timestamp-micros' }],
          e: ['null', { type: 'enum', name: 'E', symbols: ['A'] }],
          u: ['null', 'int', 'string'],
          m: ['null', { type: 'map', values: { type: 'array', items: 'float' } }],
          next: ['null', 'Order'],
        }),
      },
      'd DECIMAL(9, 2), t TIMESTAMP(6), e STRING, u STRING, m MAP<STRING, ARRAY<FLOAT>>, next STRING',
    ],
    [
      'JSON Schema',
      {
        kind: 'JSON',
        key: { type: 'string' },
        value: {
          required: ['n', 'x'],
          definitions: {
            place: { type: 'object', properties: { city: { type: 'string' }, in: { $ref: '#/definitions/place' } } },
          },
          properties: {
            n: { type: 'integer', description: 'how many' },
            x: { oneOf: [{ type: 'null' }, { type: 'number' }] },
            at: { $ref: '#/definitions/place' },
            tags: { type: ['array', 'null'], items: { type: 'boolean' } },
            counts: { type: 'object', additionalProperties: { type: 'integer' } },
            both: { allOf: [{ properties: { a: { type: 'integer' } } }, { properties: { b: true } }] },
            self: { $ref: '#' },
          },
        },
      },
      "key BYTES, n BIGINT NOT NULL COMMENT 'how many', x DOUBLE, at ROW<city STRING, in STRING>, tags ARRAY<BOOLEAN>, counts MAP<STRING, BIGINT>, both ROW<a BIGINT, b STRING>, self STRING",
    ],
    [
      'Protobuf',
      {
        kind: 'PROTOBUF',
        value: `syntax = "proto3"; import "google/protobuf/timestamp.proto"; message A { uint32 n = 1; optional string s = 2;
          enum E { X = 0; } repeated E e = 3; map<int32, bool> m = 4; google.protobuf.Timestamp t = 5; A next = 6; }`,
      },
      'n BIGINT NOT NULL, s STRING, e ARRAY<STRING>, m MAP<INT, BOOLEAN>, t ROW<seconds BIGINT, nanos INT>',
    ],
  ])('with %s', async (_name, topic, columns) => expect(await columnsOf(topic)).toBe(columns));

  test('follow its producers, and keep what was declared', async () => {
    const { run, addTopic, register, shown } = await cluster();
    addTopic('t');
    register('t-value', record({ a: 'int', b: 'int' }));
    await run(
      'ALTER TABLE t MODIFY (a TINYINT NOT NULL, b SMALLINT NOT NULL); ALTER TABLE t ADD WATERMARK FOR $rowtime AS $rowtime',
    );
    register('t-value', record({ a: 'int', c: 'string', b: 'long' }));
    expect(await shown('t')).toMatch(
      /^a TINYINT NOT NULL, c STRING, b BIGINT NOT NULL, WATERMARK FOR \$rowtime AS \$rowtime \)/,
    );
  });

  test('cannot come from a schema that is damaged', async () => {
    const { addTopic, register, refusal } = await cluster();
    addTopic('t');
    register('t-value', record({ a: 'Missing' }));
    expect(await refusal('DESCRIBE t')).toMatch(/^Version 1 of the subject t-value cannot be read: .*Missing/);
  });

  test('are refined by a definition that format version 1 stored', async () => {
    const { addTopic, register, shown } = await cluster();
    addTopic('t');
    register('t-key', '"int"');
    register('t-value', record({ a: ['null', 'int'] }));
    const stored = `{"version":1,"columns":[{"name":"a","type":{"kind":"TINYINT","nullable":true},"comment":"c"},
      {"name":"id","type":{"kind":"INT","nullable":false}}],"otherColumns":[{"name":"b","index":1,"expression":"a + 1"},
      {"name":"ts","index":3,"type":{"kind":"TIMESTAMP_LTZ","precision":3,"nullable":true},"key":"timestamp","virtual":true}],
      "watermark":{"column":"ts","expression":"ts"},"comment":"d","options":{"sink.id-header":"h"},"hasPrimaryKey":true,"bareNames":{"key":"id"}}`;
    register('t-table', record({}, { 'freshet.table': stored }));
    expect(await shown('t')).toBe(
      "a TINYINT COMMENT 'c', b AS a + 1, id INT NOT NULL, ts TIMESTAMP(3) WITH LOCAL TIME ZONE METADATA FROM 'timestamp' VIRTUAL, " +
        "WATERMARK FOR ts AS ts, CONSTRAINT PK_id PRIMARY KEY (id) NOT ENFORCED ) COMMENT 'd' DISTRIBUTED BY HASH(id) INTO 1 BUCKETS " +
        "WITH ( 'key.format' = 'avro-registry', 'sink.id-header' = 'h', 'value.format' = 'avro-registry' )",
    );
  });
});

describe('CREATE TABLE', () => {
  test.each([
    [
      'avro',
      'a CHAR(2), b DECIMAL(5, 1) NOT NULL, id TINYINT NOT NULL, t TIMESTAMP(6), m MULTISET<STRING>, r ROW<x INT NOT NULL>',
    ],
    ['json', 'a CHAR(2), b DECIMAL(5, 1) NOT NULL, id TINYINT NOT NULL, t DATE, m MAP<STRING, INT>, r ROW<x FLOAT>'],
    ['proto', 'a CHAR(2), b BIGINT NOT NULL, id INT NOT NULL, m MAP<INT, ROW<y BYTES>>, r ARRAY<ROW<x FLOAT>>'],
  ])('gives back what was declared, in %s', async (format, columns) => {
    const { run, shown } = await cluster();
    await run(
      `CREATE TABLE t (${columns}) DISTRIBUTED BY (id) INTO 3 BUCKETS WITH ('value.format' = '${format}-registry')`,
    );
    const text = await shown('t');
    expect(text).toContain(`${columns} ) DISTRIBUTED BY HASH(id) INTO 3 BUCKETS`);
    const [statement] = await run('SHOW CREATE TABLE t');
    await run(`DROP TABLE t; ${statement}; CREATE TABLE u LIKE t`);
    expect([await shown('t'), await shown('u')]).toEqual([text, text]);
  });

  test('sets the topic up, and DROP TABLE leaves nothing', async () => {
    const { run, topics, subjects, latest, addTopic, shown } = await cluster();
    addTopic('_schemas');
    await run(`CREATE TABLE \`a-b\` (n INT, id INT PRIMARY KEY NOT ENFORCED) WITH ('kafka.retention.time' = '48 h', 'kafka.retention.size' = '0');
      CREATE TABLE lines (line STRING) WITH ('value.format' = 'raw')`);
    expect(await run('SHOW TABLES')).toEqual(['a-b', 'lines']);
    expect(Object.fromEntries(topics.get('a-b').configs)).toEqual({
      ...compacted,
      'retention.ms': '172800000',
      'retention.bytes': '-1',
    });
    expect(await shown('`a-b`')).toContain("'kafka.retention.size' = '0', 'kafka.retention.time' = '2 d'");
    expect(await shown('lines')).toMatch(/^line STRING \)/);
    expect([latest('a-b-key').fields, latest('a-b-value').fields]).toEqual([
      [{ name: 'id', type: 'int' }],
      [{ name: 'n', type: ['null', 'int'], default: null }],
    ]);
    await run('DROP TABLE `a-b`; DROP TABLE lines');
    expect([[...topics.keys()], subjects.size]).toEqual([['_schemas'], 0]);
  });

  test.each([
    ['CREATE TABLE there (a INT)', 'The table there already exists.'],
    ['CREATE TABLE `a b` (a INT)', 'A topic cannot be named a b.'],
    ['CREATE TABLE t (`a-b` INT)', 'cannot hold the column a-b'],
    ['CREATE TABLE t (a INT) PARTITIONED BY (a)', 'Use DISTRIBUTED BY'],
    ['CREATE TABLE t (a INT) DISTRIBUTED BY RANGE(a)', 'cannot have DISTRIBUTED BY RANGE'],
    ['CREATE TABLE t (a INT PRIMARY KEY NOT ENFORCED, b INT) DISTRIBUTED BY (b)', 'a record has only one key'],
    ["CREATE TABLE t (a INT) WITH ('changelog.mode' = 'upsert')", 'needs a primary key'],
    ["CREATE TABLE t (a INT) WITH ('changelog.mode' = 'retract')", "cannot be 'retract'"],
    ["CREATE TABLE t (a INT) WITH ('key.format' = 'raw')", 'but no key'],
    ["CREATE TABLE t (a INT, b INT) WITH ('value.format' = 'raw')", 'exactly one column'],
    ["CREATE TABLE t (a TINYINT) WITH ('value.format' = 'proto-registry')", 'Protobuf cannot hold a TINYINT'],
    ["CREATE TABLE t (a INT) WITH ('kafka.retention.tim' = '1 d')", "Did you mean 'kafka.retention.time'?"],
    ["CREATE TABLE t (a INT) WITH ('scan.startup.mode' = 'first')", "cannot be 'first'"],
    ["CREATE TABLE t (a INT) WITH ('connector' = 'datagen')", 'CREATE TEMPORARY TABLE'],
    ['CREATE DATABASE other', 'has one database'],
    ['USE CATALOG default_catalog; DROP DATABASE k.db CASCADE', 'has one database'],
    ['ALTER TABLE there RENAME TO t', 'RENAME TABLE is not supported'],
  ])('%s is refused, and changes nothing', async (sql, message) => {
    const { addTopic, refusal, topics, subjects } = await cluster();
    addTopic('there');
    expect(await refusal(sql)).toContain(message);
    expect([[...topics.keys()], subjects.size]).toEqual([['there'], 0]);
  });
});

describe('ALTER TABLE', () => {
  test("keeps what a producer's schema says, also when a change is undone", async () => {
    const { run, addTopic, register, latest, shown } = await cluster();
    const state = { name: 'state', type: { type: 'enum', name: 'State', symbols: ['A'] }, doc: 'its state' };
    addTopic('t');
    register('t-value', { ...record({}), namespace: 'shop', fields: [state, { name: 'n', type: 'int' }] });
    await run(
      'ALTER TABLE t ADD (x STRING); ALTER TABLE t DROP x; ALTER TABLE t ADD (x STRING); ALTER TABLE t MODIFY n BIGINT',
    );
    expect(latest('t-value')).toMatchObject({
      name: 'Order',
      namespace: 'shop',
      fields: [state, { type: ['null', 'long'] }, { default: null }],
    });
    expect(await shown('t')).toMatch(/^state STRING NOT NULL COMMENT 'its state', n BIGINT, x STRING \)/);
  });

  test('changes options, buckets and how the bytes are read', async () => {
    const { run, addTopic, register, shown, topics, subjects } = await cluster();
    addTopic('t');
    await run('ALTER TABLE t MODIFY val STRING');
    expect(await shown('t')).toMatch(/^key BYTES, val STRING \)/);
    register('t-value', record({ a: 'int' }));
    await run(`ALTER TABLE t SET ('key.format' = 'raw'); ALTER TABLE t MODIFY key STRING;
      ALTER TABLE t MODIFY DISTRIBUTION BY (key) INTO 2 BUCKETS; ALTER TABLE t ADD PRIMARY KEY (key) NOT ENFORCED;
      ALTER TABLE t SET ('kafka.retention.time' = '1 h', 'scan.bounded.mode' = 'latest-offset')`);
    expect(await shown('t')).toMatch(
      /^key STRING NOT NULL, a INT NOT NULL, .*PRIMARY KEY \(key\).* 2 BUCKETS .*'1 h'.*latest-offset/,
    );
    await run(
      `ALTER TABLE t RESET ('kafka.retention.time', 'scan.bounded.mode'); ALTER TABLE t DROP PRIMARY KEY; ALTER TABLE t RESET ('key.format')`,
    );
    expect(await shown('t')).toBe(
      "a INT NOT NULL ) DISTRIBUTED INTO 2 BUCKETS WITH ( 'value.format' = 'avro-registry' )",
    );
    expect([topics.get('t').configs.size, subjects.get('t-value').length]).toEqual([0, 1]);
  });

  test.each([
    ['ADD x INT NOT NULL', 'cannot make x NOT NULL'],
    ['MODIFY a INT NOT NULL', 'cannot make a NOT NULL'],
    ['MODIFY a STRING', 'cannot change a from INT to STRING'],
    ['MODIFY id BIGINT', "cannot change the key's columns"],
    ['RENAME a TO b', 'ADD b AS a'],
    ['DROP a', "cannot drop the value's last column"],
    ['MODIFY PRIMARY KEY (a) NOT ENFORCED', "cannot change the records' key, which is (id)"],
    ['MODIFY DISTRIBUTION BY (id) INTO 1 BUCKETS', 'cannot go from 2 buckets to 1'],
    ['MODIFY DISTRIBUTION BY (id) INTO 3 BUCKETS', "cannot move an upsert table's keys"],
    ["SET ('value.format' = 'json-registry')", "Set it to 'raw'"],
    ["SET ('value.fields-include' = 'all')", "cannot change 'value.fields-include'"],
    ["SET ('sink.partitioner' = 'odd')", "cannot be 'odd'"],
  ])('%s is refused, and changes nothing', async (change, message) => {
    const { run, refusal, shown } = await cluster();
    await run('CREATE TABLE t (id INT PRIMARY KEY NOT ENFORCED, a INT) DISTRIBUTED INTO 2 BUCKETS');
    const before = await shown('t');
    expect(await refusal(`ALTER TABLE t ${change}`)).toContain(message);
    expect(await shown('t')).toBe(before);
  });
});

test("a catalog's password is shown nowhere", async () => {
  const { run } = await cluster();
  await run('CREATE TABLE t (a INT); CREATE TEMPORARY TABLE u LIKE t');
  for (const sql of ['DESCRIBE CATALOG EXTENDED k', 'SHOW CREATE CATALOG k', 'SHOW CREATE TABLE u']) {
    const text = String(await run(sql));
    expect(text).toContain('user-info');
    expect(text).not.toContain('hunter2');
  }
});

test('a job is planned from its declarations, with $rowtime, and no reference in them is looked up', () => {
  const { graph } = planScript(`${attach} CREATE TABLE a (id INT COMMENT '\${env:HOME}'); CREATE TABLE b (n BIGINT);
    INSERT INTO b SELECT COUNT(*) FROM TUMBLE(TABLE a, DESCRIPTOR($rowtime), INTERVAL '1' MINUTE) GROUP BY window_start, window_end`);
  const { options } = graph.nodes[0].table;
  expect(options).toMatchObject({ connector: 'kafka', topic: 'a', 'scan.startup.mode': 'earliest-offset' });
  expect(options['catalog.table']).not.toContain('${');
  expect(() => planScript(`${attach} CREATE TABLE other.a (id INT)`)).toThrow('There is no database other');
});
