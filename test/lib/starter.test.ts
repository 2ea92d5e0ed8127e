// A bundle as Lambda loads it, in a process of its own, with a server in CloudFormation's place.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { loadHandlers } from '../../functions/load-handlers.ts';
import { bundleFunctions } from '../../lib/bundle.ts';
import { scratchFolder } from '../support/files.ts';

async function invoke(folder: string, handler: string, request?: object) {
  const answers = [];
  const server = createServer(async (incoming, outgoing) => {
    answers.push(await json(incoming));
    outgoing.end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const event = request ? { ...request, ResponseURL: `http://127.0.0.1:${server.address().port}` } : { Records: [] };
  const script = `const { ${handler} } = await import('./index.mjs');
    await ${handler}(${JSON.stringify(event)}, { getRemainingTimeInMillis: () => 2000 });`;
  const { code, stderr } = await new Promise((resolve) =>
    execFile(process.execPath, ['--input-type=module', '-e', script], { cwd: folder, env: {} }, (error, _out, stderr) =>
      resolve({ code: error?.code ?? 0, stderr }),
    ),
  );
  return { answers, code, stderr };
}

test('a bundle that cannot be loaded tells a deploy why, lets a delete pass, and fails any other event', async () => {
  const folder = scratchFolder();
  bundleFunctions(folder, [], { program: undefined, modules: new Map() });
  writeFileSync(join(folder, 'job.mjs'), "import 'left-out';");
  const known = { LogicalResourceId: 'Start', PhysicalResourceId: '17' };
  const [updated, deleted, fed] = await Promise.all([
    invoke(folder, 'wake', { ...known, RequestType: 'Update' }),
    invoke(folder, 'sweep', { ...known, RequestType: 'Delete' }),
    invoke(folder, 'source'),
  ]);
  const cause = expect.stringMatching(/The job's code could not be loaded\. .*Cannot find package 'left-out'/);
  expect(updated.answers).toEqual([{ ...known, Status: 'FAILED', Reason: cause }]);
  expect(deleted.answers).toEqual([{ ...known, Status: 'SUCCESS' }]);
  expect(fed).toEqual({ answers: [], code: 1, stderr: cause });
});

/** Time passes a thousand times faster. */
async function deployWith(load) {
  const answers = [];
  const services = {
    nowMs: Date.now,
    sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms / 1000)),
    print() {},
    driver:
      async () =>
      async ({ body }) =>
        answers.push(JSON.parse(body).Reason) && { status: 200 },
  };
  const { wake } = await loadHandlers({ load: () => load({ wake: async () => answers.push('checked') }), services });
  await wake({ RequestType: 'Create', ResponseURL: 'http://answers' }, { getRemainingTimeInMillis: () => 60_000 });
  return answers;
}

test('code that never finishes loading fails a deploy', async () => {
  expect(await deployWith(() => new Promise(() => {}))).toEqual([expect.stringContaining('did not finish loading')]);
});

test('code that fails to load only once does not', async () => {
  let loads = 0;
  const load = async (handlers) => (loads++ === 0 ? Promise.reject(new Error('not yet allowed')) : handlers);
  expect(await deployWith(load)).toEqual(['checked']);
});
