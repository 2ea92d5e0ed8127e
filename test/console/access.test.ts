import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Jobs } from '../../console/jobs/jobs.ts';
import { createApp } from '../../console/server/app.ts';
import { Sessions } from '../../console/server/gateway/sessions.ts';
import { checkAccess } from '../../console/server/guard.ts';
import { pathsUnder, scratchFolder } from '../support/files.ts';
import { serve } from '../support/server.ts';

const token = 'a-token-that-is-long-enough';

/** The rules for an address, tried in memory: nothing listens. */
async function statusFor(access) {
  const jobs = await Jobs.open(scratchFolder(), () => {});
  onTestFinished(() => jobs.close());
  const app = createApp({ ...access, jobs, sessions: new Sessions(jobs) });
  return async (headers, method = 'GET', path = '/overview') =>
    (await app.request(path, { method, headers: { host: 'localhost:8081', ...headers } })).status;
}

test('a foreign origin or host is refused', async () => {
  const status = await statusFor({ host: '127.0.0.1' });
  expect(await status({})).toBe(200);
  expect(await status({ host: '[::1]:8081' })).toBe(200);
  expect(await status({ origin: 'http://localhost:8081' }, 'POST', '/sessions')).toBe(200);
  for (const origin of ['https://other.example', 'http://localhost:3000', 'null'])
    expect(await status({ origin }, 'POST', '/sessions')).toBe(403);
  for (const host of ['other.example', 'localhost.other.example:8081', '127.0.0.1.other.example'])
    expect(await status({ host, origin: `http://${host}` })).toBe(403);
});

test('any address but loopback needs a token, and then every route does', async () => {
  expect(() => checkAccess({ host: '0.0.0.0' })).toThrow('needs a token');
  expect(() => checkAccess({ host: '0.0.0.0', token: 'short' })).toThrow('shorter than 16');
  const status = await statusFor({ host: '0.0.0.0', token });
  const host = 'freshet.example';
  for (const path of ['/overview', '/v1/info', '/console/jobs', '/jars', '/openapi.json', '/ui/../overview'])
    expect(await status({ host }, 'GET', path)).toBe(401);
  expect(await status({ host, authorization: `Bearer ${token}x` })).toBe(401);
  expect(await status({ host, authorization: `Bearer ${token}` })).toBe(200);
  expect(await status({ host, authorization: `Bearer ${token}`, origin: 'https://other.example' })).toBe(403);
});

test('uploads stay in their folder, and are limited in size and kind', async () => {
  const { upload, call, folder } = await serve();
  for (const name of ['../x', '../x.sql', '..\\x.sql', '/tmp/x.sql', '.x.sql'])
    expect(await upload(name, 'SELECT 1')).toMatchObject({
      status: 400,
      json: { errors: [expect.stringContaining('own name')] },
    });
  expect((await upload('WordCount.jar', '')).json.errors[0]).toContain('Upload a .sql or a .ts file');
  expect((await call('DELETE', '/jars/..%2Flock')).status).toBe(404);
  expect((await call('POST', '/jars/..%2Flock/run')).status).toBe(404);
  expect((await call('GET', '/ui/..%2Fcli.js')).status).toBe(404);
  expect((await upload('large.sql', ' '.repeat(9 * 2 ** 20))).status).toBe(413);
  expect(pathsUnder(dirname(folder))).toEqual(['server/lock']);
});

test('requests are validated, and the routes are in the OpenAPI document', async () => {
  const { call, get } = await serve();
  expect((await call('POST', '/sessions', { properties: { a: 1 } })).json.errors[0]).toContain('properties: a:');
  expect((await call('POST', '/sessions', { propertys: {} })).status).toBe(400);
  expect((await call('GET', '/jobs/nothing')).status).toBe(404);
  const { paths } = await get('/openapi.json');
  const { requestBody, parameters } = paths['/jobs/{jobid}/stop'].post;
  expect(requestBody.content['application/json'].schema.properties).toHaveProperty('drain');
  expect(parameters).toMatchObject([{ name: 'jobid', in: 'path' }]);
});
