import { join } from 'node:path';
import { afterEach, expect, test, vi } from 'vitest';
import { History } from '../../console/client/history.ts';
import { maskPasswords } from '../../engine/support/passwords.ts';
import { scratchFolder } from '../support/files.ts';

afterEach(() => vi.unstubAllEnvs());

function stored(entry: string): string[] {
  vi.stubEnv('FRESHET_HISTORY', join(scratchFolder(), 'history'));
  const history = new History();
  history.add(entry);
  expect(history.entries).toEqual([entry]);
  return new History().entries;
}

test.each([
  "CREATE TABLE t (a INT) WITH ('uri' = 'mongodb://ann:hunter2@db')",
  "CREATE TABLE t (a INT) WITH ('url' = 'jdbc:postgresql://db/shop?user=ann&password=hunter2')",
  "CREATE TABLE t (a INT) WITH ('password'\n  = 'hunter2')",
  `SELECT * FROM t /*+ OPTIONS('properties.sasl.jaas.config' = 'Plain required username="ann" password="hunter2";') */`,
  "ALTER TABLE t SET ('avro-confluent.basic-auth.user-info' = 'ann:hunter2')",
  "SET 's3.secret-key' = 'hunter2'",
  "SET 'fs.s3a.access.key' = 'hunter2'",
  "CREATE TABLE t (a INT) WITH ('api_key' = 'hunter2')",
  'CREATE TABLE t (a INT) WITH ("password" = "hunter2")',
  'SET db.password=hunter2;',
])('what errors star out, the history leaves out: %s', (entry) => {
  expect(maskPasswords(entry)).toBe(entry.replace(/(?<=user-info' = ')ann:/, '****').replace('hunter2', '*******'));
  expect(stored(entry)).toEqual([]);
});

test.each([
  "CREATE TABLE t (a INT) WITH ('password' = '${env:DB}', 'uri' = 'mongodb://ann:${secret:db}@db:27017')",
  "SELECT token, secret FROM logins WHERE site = 'https://example.com:8080/a@b'",
])('the history keeps %s', (entry) => {
  expect(stored(entry)).toEqual([entry]);
});
