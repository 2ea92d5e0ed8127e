import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ConsoleSession } from '../../console/session/console-session.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { requireDeployable } from '../../engine/deployment/topology.ts';
import { FunctionFiles } from '../../engine/embedded/user-files.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { parseScript } from '../../engine/sql/script.ts';
import { deadLettersIn, scratchFolder } from '../support/files.ts';
import { startHttpServer } from '../support/http-server.ts';
import { runSql } from '../support/run-sql.ts';
import { SqlRunner } from '../support/sql.ts';

const model = (
  url: string,
  more = '',
  output = 'label STRING',
) => `CREATE MODEL m INPUT (body STRING) OUTPUT (${output})
  WITH ('provider' = 'openai', 'endpoint' = '${url}/v1/${output.includes('ARRAY') ? 'embeddings' : 'chat/completions'}',
    'api-key' = 'sk-secret', 'model' = 'small' ${more});`;
const texts = (...values: string[]) =>
  `CREATE VIEW t AS SELECT * FROM (VALUES ${values.map((value) => `(${value})`)}) AS v (body);`;
const predict = 'SELECT * FROM ML_PREDICT(TABLE t, MODEL m, DESCRIPTOR(body))';
const asked = ({ body }) => JSON.parse(body).messages[1].content;
const shout = (request) => [200, JSON.stringify({ choices: [{ message: { content: asked(request).toUpperCase() } }] })];

describe('a chat', () => {
  test('is asked once for each text, which stays text, and the rows keep their order', async () => {
    const { url, requests } = await startHttpServer(shout);
    const script =
      model(url, ", 'system-prompt' = 'Shout.', 'temperature' = '0'") + texts(`'b"\\'`, "'a'", `'b"\\'`) + predict;
    expect(await runSql(script)).toEqual([
      ['b"\\', 'B"\\'],
      ['a', 'A'],
      ['b"\\', 'B"\\'],
    ]);
    expect(requests).toHaveLength(2);
    expect(requests[0].headers.authorization).toBe('Bearer sk-secret');
    expect(JSON.parse(requests[0].body)).toMatchObject({
      model: 'small',
      temperature: 0,
      messages: [{ content: 'Shout.' }, {}],
    });
  });

  test('waits as long as a 429 says', async () => {
    const times = [];
    const { url } = await startHttpServer((request) =>
      times.push(Date.now()) === 1 ? [429, '', { 'retry-after': '1' }] : shout(request),
    );
    expect(await runSql(model(url) + texts("'a'") + predict)).toEqual([['a', 'A']]);
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(990);
  });

  test('gives up on a server that never answers, and names the option', async () => {
    const server = createServer(() => {});
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close().closeAllConnections());
    const script =
      model(`http://127.0.0.1:${server.address().port}`, ", 'timeout' = '400 ms'") + texts("'a'") + predict;
    expect(await new SqlRunner().refusal(script)).toMatch(/The model m .*'timeout'/s);
  });

  test('does not retry a wrong key, and does not show it', async () => {
    const { url, requests } = await startHttpServer(() => [401, 'Incorrect key: sk-secret']);
    const refusal = await new SqlRunner().refusal(model(url) + texts("'a'") + predict);
    expect(refusal).toContain('answered 401 Incorrect key: ***');
    expect(requests).toHaveLength(1);
  });

  test('sets aside just the row whose text is refused', async () => {
    const { url } = await startHttpServer((request) =>
      asked(request) === 'long' ? [400, 'Too long.'] : shout(request),
    );
    const deadLetterFolder = scratchFolder();
    const script = `SET 'freshet.bad-records' = 'set-aside'; ${model(url)} ${texts("'a'", "'long'", "'c'")} ${predict}`;
    expect(await runSql(script, { deadLetterFolder, notice() {} })).toEqual([
      ['a', 'A'],
      ['c', 'C'],
    ]);
    expect(deadLettersIn(deadLetterFolder)).toMatchObject([{ reason: expect.stringContaining('Too long.') }]);
  });

  test('drops the rows that fail, only if it is told to', async () => {
    const { url } = await startHttpServer((request) => (asked(request) === 'a' ? [503] : shout(request)));
    const script = (more) => model(url, `, 'retry-num' = '1' ${more}`) + texts("'a'", "'b'") + predict;
    expect(await new SqlRunner().refusal(script(''))).toContain('503');
    expect(await runSql(script(", 'retry-fallback-strategy' = 'ignore'"))).toEqual([['b', 'B']]);
  });
});

test("a connector of one's own is a provider, and is given the model's inputs and options", async () => {
  const code = `import { defineConnector } from 'freshet';
    export const words = defineConnector({
      requiredOptions: ['separator'],
      lookup: ({ body }, { table }) => body.split(table.options.separator).filter(Boolean).map((word) => ({ body, word })),
    });`;
  const script = (
    options: string,
  ) => `CREATE CONNECTOR words AS '${join(scratchFolder({ 'own.ts': code }), 'own.ts')}#words';
    CREATE MODEL m INPUT (body STRING) OUTPUT (word STRING) WITH ('provider' = 'words' ${options});
    ${texts("'a-b'", "'-'", "'c'")} ${predict}`;
  const runner = () => new SqlRunner({ loadModule: new FunctionFiles().load });
  expect(await runner().rows(script(", 'separator' = '-'"))).toEqual(['a-b, a', 'a-b, b', 'c, c']);
  expect(await runner().refusal(script(''))).toContain("The option 'separator' is missing.");
});

test('embeddings are asked for in batches, and each goes to its own text', async () => {
  const { url, requests } = await startHttpServer(({ body }) => {
    const data = JSON.parse(body).input.map((text, index) => ({ index, embedding: [Number(text), 0.5] }));
    return [200, JSON.stringify({ data: data.reverse() })];
  });
  const numbers = Array.from({ length: 100 }, (_, index) => index);
  const rows = await runSql(model(url, '', 'e ARRAY<FLOAT>') + texts(...numbers.map((n) => `'${n}'`)) + predict);
  expect(rows).toEqual(numbers.map((n) => [`${n}`, `[${n}.0, 0.5]`]));
  expect(requests).toHaveLength(2);
});

describe('VECTOR_SEARCH', () => {
  function places(): string {
    const path = join(scratchFolder(), 'places.json');
    const rows = [
      ['east', [1, 0]],
      ['north', [0, 2]],
      ['between', [3, 4]],
      ['nowhere', null],
    ];
    writeFileSync(path, rows.map(([name, e]) => JSON.stringify({ name, e })).join('\n'));
    return `CREATE TABLE v (name STRING, e ARRAY<FLOAT>) WITH ('connector' = 'filesystem', 'path' = '${path}', 'format' = 'json');`;
  }
  const search = (vectors: string, join = ', LATERAL TABLE(%)') => `${places()}
    CREATE VIEW q AS SELECT id, CAST(e AS ARRAY<FLOAT>) AS wanted FROM (VALUES ${vectors}) AS t (id, e);
    SELECT id, name, ROUND(score, 2) FROM q ${join.replace('%', 'VECTOR_SEARCH(TABLE v, DESCRIPTOR(e), q.wanted, 2)')}`;

  test('gives the nearest rows by cosine, the nearest first', async () => {
    expect(await runSql(search('(1, ARRAY[5, 0]), (2, ARRAY[0, 1])'))).toEqual([
      ['1', 'east', '1.0'],
      ['1', 'between', '0.6'],
      ['2', 'north', '1.0'],
      ['2', 'between', '0.8'],
    ]);
  });

  test('keeps a row with no vector in a LEFT JOIN', async () => {
    expect(await runSql(search('(1, CAST(NULL AS ARRAY<INT>))', 'LEFT JOIN LATERAL TABLE(%) ON TRUE'))).toEqual([
      ['1', null, null],
    ]);
  });

  test("says once what its table's reader warns of", async () => {
    const said = [];
    const script = search('(1, ARRAY[5, 0]), (2, ARRAY[0, 1])')
      .replace('name STRING', 'name INT')
      .replace("'json'", "'json', 'json.ignore-parse-errors' = 'true'");
    await runSql(script, { services: { ...realServices(), print: (text) => said.push(text) } });
    expect(said).toEqual([expect.stringMatching(/^Warning: .*line 1.*east/)]);
  });

  test('refuses a vector of another length', async () => {
    expect(await new SqlRunner().refusal(search('(1, ARRAY[1, 2, 3])'))).toMatch(/3.*2|2.*3/);
  });
});

describe('the statements', () => {
  const declared = model('http://127.0.0.1:1');

  test('list, rename, describe and drop a model', async () => {
    const sql = new SqlRunner();
    expect(await sql.rows(`${declared} ALTER MODEL m RENAME TO n; SHOW MODELS`)).toEqual(['n']);
    expect(await sql.rows('DESCRIBE MODEL n')).toEqual(['body, STRING, TRUE, TRUE', 'label, STRING, TRUE, FALSE']);
    expect(await sql.rows('DROP MODEL n; DROP MODEL IF EXISTS n; SHOW MODELS')).toEqual([]);
    expect(await sql.refusal(texts("'a'") + predict)).toContain('There is no model m.');
  });

  test('keep a model in a stored catalog, beside a table of its name', async () => {
    const catalog = scratchFolder();
    async function run(script: string) {
      const session = await ConsoleSession.open({ catalog });
      let outcome;
      for (const statement of parseScript(script)) outcome = await session.execute(statement);
      return outcome.rows;
    }
    const text = await run(`${declared} CREATE VIEW m AS SELECT 1 AS n; SHOW CREATE MODEL m`);
    expect(await run('SHOW CREATE MODEL m')).toEqual(text);
    await run('DROP MODEL m');
    expect([await run('SHOW MODELS'), await run('SHOW VIEWS')]).toEqual([[], [['m']]]);
  });

  test.each([
    [declared.replace("'openai'", "'other'"), "has the provider 'other'"],
    [declared.replace('chat/completions', 'embeddings'), 'do not fit its endpoint'],
    [model('http://127.0.0.1:1', ", 'temprature' = '1'"), "Did you mean 'temperature'"],
    [model('http://127.0.0.1:1', ", 'max-context-size' = '9'"), "'max-context-size' is not supported"],
  ])('refuse a wrong model: %#', async (declaration, message) => {
    expect(await new SqlRunner().refusal(declaration + texts("'a'") + predict)).toContain(message);
  });

  test('refuse rows that change, since a second answer may differ from the first', async () => {
    const counted = "CREATE VIEW t AS SELECT k, MAX(body) AS body FROM (VALUES (1, 'a')) AS v (k, body) GROUP BY k;";
    expect(await new SqlRunner().refusal(declared + counted + predict)).toContain('ML_PREDICT');
  });

  test('refuse to deploy a key that is written out', () => {
    const job = (text) =>
      planScript(
        `${text} ${texts("'a'")} CREATE TABLE o (a STRING, b STRING) WITH ('connector' = 'print'); INSERT INTO o ${predict}`,
      ).graph;
    expect(() => requireDeployable(job(declared))).toThrow("its 'api-key' would show in the template");
    requireDeployable(job(declared.replace('sk-secret', '${secret:openai}')));
  });
});
