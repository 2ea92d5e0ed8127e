// biome-ignore-all lint/suspicious/noTemplateCurlyInString: they are the references of scripts
import { expect, test } from 'vitest';
import { planScript } from '../../engine/sql/plan-script.ts';
import { deploy, minuteMs, queries, sources } from './deploy.ts';

test('a polled source does not read its secret at every step', async () => {
  const source = sources.polled.replace('broker:9092', '${secret:brokers}');
  const { cloud, sendFor, sent, written } = deploy({ source, query: queries.copy });
  cloud.account.secrets.set('brokers', 'broker:9092');
  await sendFor(8 * minuteMs);
  expect(written()).toEqual(sent);
  expect(cloud.functions.get('wake').invocations).toBeGreaterThan(100);
  expect(cloud.account.secretReads).toBeLessThan(5);
});

test.each([queries.copy, queries.keyed])("a sink's rotated secret is read again: %s", async (query) => {
  const { graph } = planScript(
    `CREATE TABLE input (id INT) WITH (${sources.kinesis}, 'format' = 'json');
    CREATE TABLE output (id INT) WITH ('connector' = 'opensearch', 'hosts' = 'http://search', 'index' = 'ids',
      'username' = 'job', 'password' = '\${secret:login}');
    INSERT INTO output ${query}`,
    { distributed: true },
  );
  const written = [];
  function bulk({ headers, body }) {
    const login = Object.values(headers).find((value) => value.startsWith('Basic '));
    if (login !== `Basic ${btoa(`job:${cloud.account.secrets.get('login')}`)}`) return { status: 401, text: '' };
    const ids = [...String(body).matchAll(/"id":(\d+)/g)].map(([, id]) => Number(id));
    written.push(...ids);
    return { status: 200, text: JSON.stringify({ items: ids.map(() => ({ create: { status: 201 } })) }) };
  }
  const servers = (remote) => ({ models: { http: (request) => remote(() => bulk(request)) } });
  const { cloud, sendFor, sent } = deploy({}, { graph, servers });
  for (const password of ['first', 'second', 'third']) {
    cloud.account.secrets.set('login', password);
    await sendFor(2 * minuteMs);
    expect(written).toEqual(sent);
  }
});
