import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { listOutput } from '../../console/jobs/job-files.ts';
import { openFileStore } from '../../engine/connectors/filesystem/open-file-store.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { explainError } from '../../engine/support/errors.ts';
import { runFreshet, startFreshet } from '../support/cli.ts';
import { scratchFolder } from '../support/files.ts';
import { startHttpServer } from '../support/http-server.ts';
import { runSql } from '../support/run-sql.ts';
import { runInBackground, soon, unique, withClause } from './clients.ts';
import { ports, startServer } from './servers.ts';

const nameNode = `127.0.0.1:${ports.hdfs}`;
const files = { 'extra.properties': 'dfs.permissions.enabled=true\ndfs.ls.limit=4' };
const superuser = userInfo().username;
let server;

/** A client of the tests' own, which logs in as a superuser. */
async function hdfs(method: string, path: string, query: string, body?) {
  async function send(url: string, content?) {
    const [response] = await once(request(url, { method }).end(content), 'response');
    return { response, bytes: Buffer.concat(await response.toArray()) };
  }
  const escaped = path.split('/').map(encodeURIComponent).join('/');
  let { response, bytes } = await send(`http://${nameNode}/webhdfs/v1${escaped}?user.name=${superuser}&op=${query}`);
  if (response.statusCode === 307) ({ response, bytes } = await send(response.headers.location, body));
  if (response.statusCode >= 300) throw new Error(String(bytes));
  return bytes;
}

const put = (path: string, content) => hdfs('PUT', path, 'CREATE&overwrite=true', content);

/** Hidden files too. */
async function pathsUnder(folder: string): Promise<string[]> {
  const listing = await hdfs('GET', folder, 'LISTSTATUS').then(JSON.parse, () => undefined);
  const paths = [];
  for (const { pathSuffix: name, type } of listing?.FileStatuses.FileStatus ?? []) {
    if (type === 'FILE') paths.push(name);
    else paths.push(...(await pathsUnder(`${folder}/${name}`)).map((path) => `${name}/${path}`));
  }
  return paths;
}

async function namesIn(folder: string): Promise<string[]> {
  return JSON.parse(await hdfs('GET', folder, 'LISTSTATUS')).FileStatuses.FileStatus.map(
    ({ pathSuffix }) => pathSuffix,
  );
}

const visibleUnder = async (folder: string) => (await pathsUnder(folder)).filter((path) => !/(^|\/)[._]/.test(path));

async function numbersUnder(folder: string): Promise<number[]> {
  const texts = await Promise.all((await visibleUnder(folder)).map((path) => hdfs('GET', `${folder}/${path}`, 'OPEN')));
  return texts.flatMap((text) => String(text).trimEnd().split('\n').map(Number)).sort((a, b) => a - b);
}

async function newFolder(stem: string): Promise<string> {
  const folder = `/${unique(stem)}`;
  await hdfs('PUT', folder, 'MKDIRS&permission=777');
  return folder;
}

const urlOf = (folder: string, user = 'ann') => `webhdfs://${user}@${nameNode}${folder}`;
const at = (folder: string, more = {}) =>
  withClause({ connector: 'filesystem', path: urlOf(folder), format: 'csv', ...more });
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index + 1);
const numbers = (count: number, rate: number) =>
  `CREATE TABLE numbers (n INT) ${withClause({
    connector: 'datagen',
    'rows-per-second': String(rate),
    'fields.n.kind': 'sequence',
    'fields.n.start': '1',
    'fields.n.end': String(count),
  })};`;
const refusalOf = (script: string) => runSql(script).then(() => 'It ran.', explainError);

beforeAll(async () => {
  server = await startServer('hdfs', { files });
  await vi.waitFor(() => put('/ready', 'x'), soon);
});
afterAll(() => server?.stop());

test.each(['csv', 'json', 'avro', 'parquet', 'orc'])(
  '%s is read back, whatever its folders are named',
  async (format) => {
    const folder = `${await newFolder(format)}/a b+c%41=é;#?&`;
    const keys = ['a b', 'a+b', '100%', '%41', 'k=v', '12:30', 'é漢😀', 'a/b', 'a;b', '#?&', '..'];
    const marked = { format, 'sink.partition-commit.policy.kind': 'success-file' };
    const table = `CREATE TABLE t (n INT, k STRING) PARTITIONED BY (k) ${at(folder, marked)};`;
    const rows = await runSql(
      `${table} INSERT INTO t VALUES ${keys.map((key, n) => `(${n}, '${key}')`)}; SELECT * FROM t`,
    );
    expect(rows.sort((a, b) => a[0] - b[0])).toEqual(keys.map((key, n) => [String(n), key]));
    const paths = await pathsUnder(folder);
    expect(paths).toHaveLength(2 * keys.length);
    expect(paths).toEqual(expect.arrayContaining(['k=12%3A30/_SUCCESS', 'k=a+b/_SUCCESS', 'k=é漢😀/_SUCCESS']));
    const { folders } = await listOutput({ table: 't', path: urlOf(folder), marker: '_SUCCESS' }, '.');
    expect(folders.map(({ marked }) => marked)).toEqual(keys.map(() => true));
  },
);

test('a listing goes over many pages, and leaves out what is hidden or being copied', async () => {
  const folder = await newFolder('pages');
  const names = upTo(24).map((n) => `${['é', 'a+', 'a &', 'b%2', 'sub/', 'Z='][n % 6]}${n}`);
  for (const [index, name] of names.entries()) await put(`${folder}/${name}`, `${index + 1}\n`);
  for (const name of ['.a', '_b/c', 'd._COPYING_']) await put(`${folder}/${name}`, '0\n');
  await put(`${folder}/packed`, gzipSync('25\n'));
  await put(`${folder}/empty`, '');
  const select = (path: string) =>
    runSql(`CREATE TABLE t (n INT, \`file.path\` STRING METADATA) ${at(path)}; SELECT * FROM t`);
  const expected = [...names, 'packed'].map((name, index) => [String(index + 1), `${folder}/${name}`]);
  expect((await select(folder)).sort((a, b) => a[0] - b[0])).toEqual(expected);
  expect(await select(`${folder}/${names[0]}`)).toEqual([expected[0]]);
  const store = await openFileStore(urlOf(folder), realServices());
  expect((await store.filesUnder('', 'b%29')).map(({ path }) => path)).toEqual(
    ['empty', 'packed', ...names.filter((name) => name.startsWith('sub'))].sort(),
  );
});

test('an overwrite replaces its partition, and files roll by size unless they are compacted', async () => {
  const folder = await newFolder('overwrite');
  const table = (more = {}) => `SET 'execution.runtime-mode' = 'batch'; ${numbers(40_000, 1e6)}
    CREATE TABLE t (n INT, k INT) PARTITIONED BY (k) ${at(folder, { 'sink.rolling-policy.file-size': '20 kb', ...more })};`;
  await runSql(`${table()} INSERT INTO t SELECT n, MOD(n, 2) FROM numbers`);
  expect((await visibleUnder(`${folder}/k=1`)).length).toBeGreaterThan(2);
  const compacted = table({ 'auto-compaction': 'true', 'compaction.file-size': '1 mb' });
  await runSql(`${compacted} INSERT OVERWRITE t PARTITION (k = 1) SELECT n FROM numbers`);
  expect(await pathsUnder(`${folder}/k=1`)).toHaveLength(1);
  expect(await numbersUnder(`${folder}/k=1`)).toEqual(upTo(40_000));
  expect(await numbersUnder(`${folder}/k=0`)).toHaveLength(20_000);
});

test('writes that race give one whole file, and clear what a killed one left', async () => {
  const folder = await newFolder('race');
  const store = await openFileStore(urlOf(folder, superuser), { ...realServices(), print() {} });
  await put(`${folder}/.f.inprogress/killed`, 'half');
  const contents = [randomBytes(9e6), randomBytes(9e6)];
  const outcomes = await Promise.all([0, 1, 0, 1].map((index) => store.create('f', contents[index])));
  const winner = outcomes.indexOf(true);
  expect(outcomes).toEqual([0, 1, 0, 1].map((index) => index === winner));
  expect((await hdfs('GET', `${folder}/f`, 'OPEN')).equals(contents[winner])).toBe(true);
  expect(await namesIn(folder)).toEqual(['f']);
});

test.each([
  ['was changed', (path) => put(path, Buffer.alloc(9e6, 1))],
  ['was changed', (path) => put(path, 'short')],
  ['was changed', (path) => hdfs('POST', path, 'APPEND', 'more')],
  ['was removed', (path) => hdfs('DELETE', path, 'DELETE')],
])('a file that %s under a read is reported', async (how, change) => {
  const folder = await newFolder('changed');
  await put(`${folder}/f`, Buffer.alloc(9e6));
  const store = await openFileStore(urlOf(folder), realServices());
  async function read() {
    let chunks = 0;
    for await (const chunk of store.read((await store.filesUnder(''))[0], 0)) {
      expect(chunk.includes(1)).toBe(false);
      if (chunks++ === 0) await change(`${folder}/f`);
    }
  }
  await expect(read()).rejects.toThrow(`${folder}/f ${how} while the job was reading it.`);
});

test('a file that is still open is not taken for whole', async () => {
  const folder = await newFolder('open');
  const named = await fetch(`http://${nameNode}/webhdfs/v1${folder}/f?op=CREATE&noredirect=true&user.name=ann`, {
    method: 'PUT',
  });
  const upload = request((await named.json()).Location, { method: 'PUT' });
  upload.write('1234567\n'.repeat(100_000));
  const count = `SET 'execution.runtime-mode' = 'batch'; CREATE TABLE t (n INT) ${at(folder)}; SELECT COUNT(*) FROM t`;
  await expect.poll(() => refusalOf(count), soon).toContain(`${folder}/f is still being written.`);
  await once(upload.end(), 'response');
  expect(await runSql(count)).toEqual([['100000']]);
});

test('each fault names its place, cause and remedy', async () => {
  const folder = await newFolder('faults');
  await put(`${folder}/closed/f`, '1\n');
  await hdfs('PUT', `${folder}/closed`, 'SETPERMISSION&permission=700');
  await put(`${folder}/file`, '1\n');
  await hdfs('PUT', `${folder}/small`, 'MKDIRS&permission=777');
  await hdfs('PUT', `${folder}/small`, 'SETQUOTA&namespacequota=1');
  const [read, write] = ['SELECT * FROM t', 'INSERT INTO t VALUES (1)'];
  for (const [path, statement, expected] of [
    [urlOf(`${folder}/none`), read, /none: there is no such file or folder.*Check the path/s],
    [urlOf(`${folder}/closed`), read, /list .*closed: Permission denied: user=ann.*HADOOP_USER_NAME/s],
    [urlOf('/top'), write, /write .*top\/part.*: Permission denied: user=ann, access=WRITE.*HADOOP_USER_NAME/s],
    [urlOf(folder, 'a b'), read, /"a b" does not belong.*HADOOP_USER_NAME/s],
    [urlOf(`${folder}/file`), write, /is not a directory.*A file is in the place of a folder/s],
    [urlOf(`${folder}/small`), write, /quota.*Make room/s],
    [urlOf(`${folder}/${'n'.repeat(300)}`), write, /name limit.*names HDFS allows/s],
    [`webhdfs://127.0.0.1:${ports.hdfs + 1}/`, read, /a port of Hadoop's RPC.*HTTP port/s],
    [`webhdfs://127.0.0.1:${ports.hdfs + 2}/`, read, /Invalid operation.*HTTP port/s],
  ]) {
    const said = await refusalOf(`CREATE TABLE t (n INT) ${at('', { path })}; ${statement}`);
    expect(said).toMatch(expected);
    expect(said).not.toContain('\tat org.');
  }
});

test('a name service is reached through whichever name node is active', async () => {
  const exception = {
    exception: 'StandbyException',
    message: 'Operation category READ is not supported in state standby',
  };
  const standby = await startHttpServer(() => [403, JSON.stringify({ RemoteException: exception })]);
  const path = `hdfs://ann@lake${await newFolder('service')}`;
  const addresses = { path, 'dfs.namenode.http-address': `${new URL(standby.url).host},${nameNode}` };
  const rows = await runSql(`CREATE TABLE t (n INT) ${at('', addresses)}; INSERT INTO t VALUES (7); SELECT * FROM t`);
  expect(rows).toEqual([['7']]);
  expect(standby.requests).toHaveLength(2);
});

test('files stand in for a looked-up table, are queried by their path, and hold a savepoint', async () => {
  const folder = await newFolder('lookup');
  await put(`${folder}/names/a.json`, '{"id":2,"name":"two"}\n');
  const job = `${numbers(3, 1000)}
    CREATE TABLE names (id INT, name STRING) WITH ('connector' = 'dynamodb', 'table-name' = 'names');
    CREATE TABLE joined (name STRING) ${at(`${folder}/joined`, { format: 'json' })};
    INSERT INTO joined SELECT name FROM (SELECT n, PROCTIME() AS pt FROM numbers) JOIN names FOR SYSTEM_TIME AS OF pt ON n = id`;
  const cwd = scratchFolder({ 'job.sql': job });
  const flags = ['--from', `names=${urlOf(`${folder}/names`)}`, '--savepoint', urlOf(`${folder}/saved`)];
  expect(await runFreshet(['run', 'job.sql', ...flags], { cwd })).toMatchObject({ status: 0 });
  expect(await pathsUnder(folder)).toContain('saved');
  const { stdout } = await runFreshet(['sql', '-e', `SELECT name FROM '${urlOf(`${folder}/joined`)}'`], { cwd });
  expect(stdout).toContain('two');
});

test('a job that is killed again and again writes each row once', async () => {
  const folder = await newFolder('killed');
  const cwd = scratchFolder({
    'job.sql': `SET 'execution.checkpointing.interval' = '100 ms'; ${numbers(3000, 150)}
      CREATE TABLE t (n INT) ${at(folder, { 'sink.rolling-policy.rollover-interval': '50 ms' })};
      INSERT INTO t SELECT * FROM numbers`,
  });
  const run = () => startFreshet(['run', 'job.sql', '--state', join(cwd, 'state')], { cwd });
  for (let kills = 0; kills < 5; kills++) {
    const before = (await namesIn(folder)).length;
    const { child, ended } = run();
    const isUploading = (names) => names.length > before + 2 && names.some((name) => name.endsWith('.inprogress'));
    await expect.poll(() => namesIn(folder).then(isUploading), { ...soon, interval: 20 }).toBe(true);
    child.kill('SIGKILL');
    expect((await ended).status).toBeNull();
  }
  expect((await run().ended).status).toBe(0);
  expect(await numbersUnder(folder)).toEqual(upTo(3000));
  expect(await namesIn(folder)).toEqual(await visibleUnder(folder));
});

test('a writer and a watcher of its folder outlast the server, and its safe mode', async () => {
  const folder = await newFolder('restart');
  const options = { 'sink.rolling-policy.rollover-interval': '200 ms', 'source.monitor-interval': '200 ms' };
  const table = `CREATE TABLE t (n INT) ${at(folder, options)};`;
  const watcher = runInBackground(
    `${table} CREATE TABLE p (n INT) WITH ('connector' = 'print'); INSERT INTO p SELECT * FROM t`,
  );
  const seen = () => watcher.said.flatMap((line) => /^\+I\[(\d+)\]/.exec(line)?.[1] ?? []).map(Number);
  const writer = runInBackground(`${numbers(3000, 300)} ${table} INSERT INTO t SELECT * FROM numbers`);
  await expect.poll(() => seen().length, soon).toBeGreaterThan(0);
  await server.kill();
  for (const job of [writer, watcher])
    await expect.poll(() => job.said.join('\n'), soon).toMatch(new RegExp(`${nameNode}.* Trying again`));
  await server.start();
  await writer.ended;
  expect(await numbersUnder(folder)).toEqual(upTo(3000));
  await expect.poll(() => seen().sort((a, b) => a - b), soon).toEqual(upTo(3000));
});
