import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { explainError } from '../../engine/support/errors.ts';
import { runSql } from '../support/run-sql.ts';
import { newTopic, withClause } from './clients.ts';
import { listeners, login, plainBrokers, reaching, useGuardedBroker, users } from './guarded-broker.ts';

const path = useGuardedBroker();
const { saslTls, mutual, sasl, misnamed } = listeners;
const oneLine = (name: string) => readFileSync(path(name), 'utf8').replaceAll('\n', ' ');
const trust = { 'ssl.truststore.type': 'PEM', 'ssl.truststore.location': path('certificate.pem') };
const tls = { ...trust, 'security.protocol': 'SSL' };
const keyStore = (type: string, name: string) => ({ 'ssl.keystore.type': type, 'ssl.keystore.location': path(name) });

/** Writes a row and reads it back. A fault that is taken for a server that is down ends the run soon, with that hint. */
async function roundTrip(port: number, properties: Record<string, string>) {
  const topic = await newTopic('guarded', 1, plainBrokers);
  const modes = { 'scan.startup.mode': 'earliest-offset', 'scan.bounded.mode': 'latest-offset' };
  const ddl = `CREATE TABLE t (v STRING) ${withClause({ ...reaching(port, properties), topic, format: 'raw', ...modes })};`;
  const services = { ...realServices(), print: () => {}, retryTimeoutMs: 3000 };
  return runSql(`${ddl} INSERT INTO t VALUES ('in'); SELECT * FROM t`, { services }).then(String, explainError);
}

test.each([
  ['PLAIN over TLS', saslTls, () => ({ ...trust, ...login('PLAIN', 'ann', users.ann) })],
  ['SCRAM-SHA-256 over TLS', saslTls, () => ({ ...trust, ...login('SCRAM-SHA-256', 'ann', users.ann) })],
  ['SCRAM-SHA-512 over TLS', saslTls, () => ({ ...trust, ...login('SCRAM-SHA-512', 'ann', users.ann) })],
  ['SCRAM with odd characters', sasl, () => login('SCRAM-SHA-512', 'b,o=b', users['b,o=b'], 'SASL_PLAINTEXT')],
  ['a PEM key store', mutual, () => ({ ...tls, ...keyStore('PEM', 'both.pem') })],
  [
    'a PKCS12 key store',
    mutual,
    () => ({ ...tls, ...keyStore('PKCS12', 'store.p12'), 'ssl.keystore.password': 'sesame' }),
  ],
  [
    'PEM on one line, with a locked key',
    mutual,
    () => ({
      'security.protocol': 'SSL',
      'ssl.truststore.certificates': oneLine('certificate.pem'),
      'ssl.keystore.certificate.chain': oneLine('certificate.pem'),
      'ssl.keystore.key': oneLine('locked.pem'),
      'ssl.key.password': 'sesame',
    }),
  ],
  ["no check of the host's name", misnamed, () => ({ ...tls, 'ssl.endpoint.identification.algorithm': '' })],
])('a table logs in by %s', async (_name, port, properties) => {
  expect(await roundTrip(port, properties())).toBe('in');
});

test.each([
  ['a wrong PLAIN password', saslTls, { ...trust, ...login('PLAIN', 'ann', 'hunter3') }, /authentication failed/i],
  [
    'a wrong SCRAM password',
    saslTls,
    { ...trust, ...login('SCRAM-SHA-512', 'ann', 'hunter3') },
    /authentication failed/i,
  ],
  ['a mechanism that is off', sasl, login('PLAIN', 'ann', 'hunter3', 'SASL_PLAINTEXT'), /mechanism/],
  ['an unknown authority', saslTls, login('PLAIN', 'ann', 'hunter3'), /self.signed certificate/],
  ["another host's certificate", misnamed, tls, /does not match certificate/],
  ['plain text to a TLS listener', saslTls, {}, /requires TLS/],
  [
    "a wrong key store's password",
    mutual,
    { ...tls, ...keyStore('PKCS12', 'store.p12'), 'ssl.keystore.password': 'hunter3' },
    /key or certificate for Kafka cannot be used/,
  ],
  [
    'a key that is no key',
    mutual,
    { ...tls, ...keyStore('PEM', 'certificate.pem') },
    /key or certificate for Kafka cannot be used/,
  ],
])('%s stops the job at once', async (_name, port, properties, reason) => {
  const said = await roundTrip(port, properties);
  expect(said).toMatch(reason);
  expect(said).not.toMatch(/hunter3|server is up/);
});

test.each([
  ['no certificate where one is needed', mutual, tls],
  ['no login to a SASL listener', sasl, {}],
  ['TLS to a plain listener', listeners.plain, tls],
])('%s looks like a broker that is down, so the other causes are named', async (_name, port, properties) => {
  const said = await roundTrip(port, properties);
  expect(said).toMatch(/security.protocol/);
});
