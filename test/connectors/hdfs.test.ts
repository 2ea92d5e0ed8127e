// What needs no Hadoop. The rest is in test/services/hdfs.slow.test.ts.
import { userInfo } from 'node:os';
import { expect, test } from 'vitest';
import { addressOf } from '../../engine/connectors/hdfs/address.ts';
import { openHdfsFiles } from '../../engine/connectors/hdfs/files.ts';
import { realServices } from '../../engine/connectors/real-services.ts';
import { connectorOf } from '../../engine/connectors/registry.ts';
import { planScript } from '../../engine/sql/plan-script.ts';
import { explainError } from '../../engine/support/errors.ts';
import { cloudUnderLoad } from '../../simulation/measure.ts';
import { countersOf } from '../../simulation/run-graph.ts';
import { startHttpServer } from '../support/http-server.ts';
import { SqlRunner } from '../support/sql.ts';

const table = (options: string) =>
  `CREATE TABLE t (n INT) WITH ('connector' = 'filesystem', 'format' = 'csv', ${options});`;
const noVariables = { variable: () => undefined };

test.each([
  ['hdfs://nn:8020/a/b/', undefined, ['http://nn:9870'], '/a/b'],
  ['hdfs://nn1:8020,nn2:8020', undefined, ['http://nn1:9870', 'http://nn2:9870'], '/'],
  ['hdfs://lake/a', 'nn1:50070, nn2:50070', ['http://nn1:50070', 'http://nn2:50070'], '/a'],
  ['hdfs:///a', 'nn:1', ['http://nn:1'], '/a'],
  ['hdfs:/a', 'nn:1', ['http://nn:1'], '/a'],
  ['webhdfs://[::1]:14000//a/./%41 b', 'other:1', ['http://[::1]:14000'], '/a/%41 b'],
  ['swebhdfs://nn/a@b', undefined, ['https://nn:9871'], '/a@b'],
])('%s with the addresses %s is reached at %s', (path, addresses, nameNodes, root) => {
  const options = {
    connector: 'filesystem',
    format: 'json',
    path,
    ...(addresses && { 'dfs.namenode.http-address': addresses }),
  };
  const { filesUrl } = connectorOf({ name: 't', fields: [], partitionKeys: [], primaryKey: [], options });
  expect(addressOf(filesUrl, noVariables)).toMatchObject({ nameNodes, root });
});

test("the user is the path's, or HADOOP_USER_NAME, or the one who is logged in", () => {
  const variables = { variable: (name) => ({ HADOOP_USER_NAME: 'bob' })[name] };
  expect(addressOf('hdfs://ann@nn/a', variables).user).toBe('ann');
  expect(addressOf('hdfs://nn/a', variables).user).toBe('bob');
  expect(addressOf('hdfs://nn/a', noVariables).user).toBe(userInfo().username);
});

test.each([
  ["'path' = 'hdfs:///a'", 'names no name node'],
  ["'path' = 'hdfs://nn/a', 'security.kerberos.login.keytab' = 'k'", 'Kerberos is not supported'],
  ["'path' = 'hdfs://nn/a', 'hadoop.security.authentication' = 'kerberos'", 'Kerberos is not supported'],
  ["'path' = 'hdfs://nn/a', 'dfs.namenode.http-address' = 'http://nn:9870'", 'hosts and ports alone'],
  ["'path' = 'hdfs://nn/a', 'source.notifications' = 'true'", 'HDFS sends no notifications'],
  ["'path' = 'viewfs://lake/a'", 'viewfs:// are not supported'],
])('%s is refused', async (options, reason) => {
  expect(await new SqlRunner().refusal(`${table(options)} EXPLAIN SELECT * FROM t`)).toContain(reason);
});

test.each([
  ['hdfs://nn/12:30', 'has a colon in a name'],
  ['webhdfs://nn:99999/a', "has no name node's host and port"],
  ['hdfs://ann:hunter2@nn/a', /^(?!.*hunter2).*has a password/],
])('the path %s is refused', (path, reason) => {
  expect(() => addressOf(path, noVariables)).toThrow(reason);
});

const remote = (exception: string, message = exception) => [
  403,
  JSON.stringify({ RemoteException: { exception, message } }),
];
const page = (names: string[], remainingEntries = 0) => {
  const FileStatus = names.map((pathSuffix) => ({ pathSuffix, type: 'FILE', length: 1, modificationTime: 1 }));
  return [
    200,
    JSON.stringify({ DirectoryListing: { partialListing: { FileStatuses: { FileStatus } }, remainingEntries } }),
  ];
};

/** Lists a folder on a server that gives these answers in turn, and then the last one for ever. */
async function list(...answers) {
  const { url, requests } = await startHttpServer(() => (answers.length > 1 ? answers.shift() : answers[0]));
  const services = { ...realServices(), sleep: async () => {}, print() {} };
  const store = openHdfsFiles(`${url.replace('http://', 'webhdfs://ann@')}/a b+%=é`, services);
  const outcome = await store.filesUnder('').then((files) => files.map(({ path }) => path), explainError);
  return { outcome, urls: requests.map((request) => request.url) };
}

test('names are escaped once, and a listing goes on from its last name through faults that pass', async () => {
  const faults = [remote('SafeModeException'), remote('RetriableException'), remote('StandbyException'), [503]];
  const { outcome, urls } = await list(page(['a&b+'], 1), ...faults, page(['c']));
  expect(outcome).toEqual(['a&b+', 'c']);
  expect(urls.at(-1)).toBe('/webhdfs/v1/a%20b%2B%25%3D%C3%A9?op=LISTSTATUS_BATCH&startafter=a%26b%2B&user.name=ann');
});

test.each([
  [[401, '', { 'www-authenticate': 'Negotiate' }], /asks for a Kerberos login. Kerberos is not supported/],
  [remote('AccessControlException', 'Permission denied\n\tat Java'), /Permission denied.\n.*HADOOP_USER_NAME/],
  [[404, '<html>'], /answered 404, and not as WebHDFS does.*HTTP port/s],
  [[200, 'null'], /does not answer as WebHDFS does.*HTTP port/s],
  [page(['a'], 1), /the same page came again/],
])('the answer %j is final, and is not taken for an empty folder', async (answer, expected) => {
  expect((await list(answer)).outcome).toMatch(expected);
});

test('a job is priced without its cluster', async () => {
  const { url, requests } = await startHttpServer();
  const watched = table(`'path' = '${url.replace('http', 'webhdfs')}/t', 'source.monitor-interval' = '1 min'`);
  const { graph } = planScript(`${watched} INSERT INTO t SELECT n FROM t`, { distributed: true });
  await cloudUnderLoad(graph, { rate: 0, keys: 1 });
  expect((await countersOf(await cloudUnderLoad(graph, { rate: 1, keys: 1 }))).written).toBeGreaterThan(0);
  expect(requests).toEqual([]);
});
