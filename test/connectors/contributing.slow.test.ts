// Builds the connector that CONTRIBUTING.md walks through, in the place that it names, and runs it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { registerConnector } from '../../engine/connectors/registry.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { deploy, minuteMs, sources } from '../simulation/deploy.ts';
import { projectRoot } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';

test('the example connector needs nothing but its entry in the registry', async () => {
  const [, contents] = /```ts\n(.*?)```/s.exec(readFileSync(join(projectRoot, 'CONTRIBUTING.md'), 'utf8'));
  const outfile = join(scratchFolder(), 'webhook.mjs');
  // Any connector's folder resolves its imports alike.
  const stdin = { contents, loader: 'ts', resolveDir: join(projectRoot, 'engine/connectors/print') };
  buildSync({ stdin, outfile, bundle: true, format: 'esm', platform: 'node' });
  registerConnector((await import(pathToFileURL(outfile).href)).webhook);

  const script = `CREATE TABLE input (id INT) WITH (${sources.kinesis}, 'format' = 'json');
    CREATE TABLE hook (id INT) WITH ('connector' = 'webhook', 'url' = 'http://127.0.0.1:1/rows');
    INSERT INTO hook SELECT * FROM input`;
  const posted = [];
  const post = ({ body }) => posted.push(...JSON.parse(body)) && { status: 200, text: '' };
  const servers = (remote) => ({ models: { http: (request) => remote(() => post(request)) } });
  const { sendFor } = deploy({}, { graph: planScript(script, { distributed: true }).graph, servers });
  await sendFor(2 * minuteMs);
  expect(posted).toEqual([['0'], ['1']]);
});
