import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runSql } from '../support/run-sql.ts';

const role =
  "'aws.credentials.provider' = 'ASSUME_ROLE', 'aws.credentials.role.arn' = 'arn:aws:iam::111122223333:role/writer'";
const insert = (options: string) => runSql(`CREATE TABLE t (id STRING) WITH (${options}); INSERT INTO t VALUES ('a')`);

const lent = `<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>LENT</AccessKeyId><SecretAccessKey>s</SecretAccessKey>
  <SessionToken>t</SessionToken><Expiration>2099-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`;
const done = { Table: { KeySchema: [{ AttributeName: 'id' }] }, Records: [{ SequenceNumber: '1' }] };

test.each([
  [
    "'connector' = 'kinesis', 'format' = 'json', 'stream.arn' = 'arn:aws:kinesis:eu-west-1:111122223333:stream/t'",
    'kinesis',
  ],
  ["'connector' = 'dynamodb', 'table-name' = 'arn:aws:dynamodb:eu-west-1:111122223333:table/t'", 'dynamodb'],
])("%s is written with the role's credentials, in its ARN's region", async (options, service) => {
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'OWN');
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'test');
  vi.stubEnv('AWS_PROFILE', undefined);
  const signers = new Set<string>();
  let asked: object | undefined;
  const server = createServer(async (request, reply) => {
    const body = await text(request);
    const [key, , region, name] = /Credential=([^,]+)/.exec(request.headers.authorization)[1].split('/');
    signers.add(`${name} ${region} ${key}`);
    if (name === 'sts') asked = Object.fromEntries(new URLSearchParams(body));
    reply.end(name === 'sts' ? lent : JSON.stringify(done));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.close();
  });
  const url = `http://127.0.0.1:${server.address().port}`;
  await insert(`${options}, ${role}, 'aws.credentials.role.externalId' = 'shop',
    'aws.endpoint' = '${url}', 'aws.credentials.role.stsEndpoint' = '${url}'`);
  expect([...signers]).toEqual(['sts eu-west-1 OWN', `${service} eu-west-1 LENT`]);
  expect(asked).toMatchObject({
    RoleArn: 'arn:aws:iam::111122223333:role/writer',
    ExternalId: 'shop',
    RoleSessionName: 'freshet',
  });
});

test.each([
  ["'aws.credentials.provider' = 'ASSUME_ROLE'", "'aws.credentials.role.arn' is missing"],
  [role.split(', ')[1], "'aws.credentials.role.arn' is not supported"],
  [role.replace('arn:aws:iam::111122223333:role/', ''), "cannot be 'writer'"],
  [`${role}, 'source.reader.type' = 'EFO', 'source.efo.consumer.name' = 'mine'`, 'does not go with an assumed role'],
])('%s is refused', async (options, message) => {
  await expect(insert(`'connector' = 'kinesis', 'format' = 'json', 'stream' = 't', ${options}`)).rejects.toThrow(
    message,
  );
});
