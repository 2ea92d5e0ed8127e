import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../support/files.ts';
import { SqlRunner } from '../../support/sql.ts';
import { newTopic, withClause } from '../clients.ts';
import { startServer } from '../servers.ts';

const [plain, controller, sasl, mutual] = [19112, 19113, 19114, 19115];

test('TLS with a client certificate, and SASL with PLAIN', async () => {
  const folder = scratchFolder();
  const [key, certificate, both] = ['key', 'certificate', 'both'].map((name) => join(folder, `${name}.pem`));
  const subject = ['-subj', '/CN=broker', '-addext', 'subjectAltName=IP:127.0.0.1'];
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', certificate, ...subject],
    { stdio: 'ignore' },
  );
  writeFileSync(both, `${readFileSync(key)}${readFileSync(certificate)}`);
  const listeners = `PLAINTEXT://127.0.0.1:${plain},SASL_SSL://127.0.0.1:${sasl},SSL://127.0.0.1:${mutual}`;
  const properties = `
    listeners=${listeners},CONTROLLER://127.0.0.1:${controller}
    advertised.listeners=${listeners}
    listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL
    sasl.enabled.mechanisms=PLAIN
    listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_ann="hunter2";
    listener.name.ssl.ssl.client.auth=required
    ssl.keystore.type=PEM
    ssl.keystore.location=${both}
    ssl.truststore.type=PEM
    ssl.truststore.location=${certificate}`;
  onTestFinished((await startServer('kafka', { port: plain, files: { 'extra.properties': properties } })).stop);
  const topic = await newTopic('guarded', 1, `127.0.0.1:${plain}`);

  const table = (port: number, more: Record<string, string>) => {
    const prefixed = Object.entries({ 'bootstrap.servers': `127.0.0.1:${port}`, ...more }).map(([name, value]) => [
      `properties.${name}`,
      value,
    ]);
    const modes = { 'scan.startup.mode': 'earliest-offset', 'scan.bounded.mode': 'latest-offset' };
    return `CREATE TABLE t (v STRING) ${withClause({ connector: 'kafka', topic, format: 'raw', ...modes, ...Object.fromEntries(prefixed) })};`;
  };
  const trust = { 'ssl.truststore.type': 'PEM', 'ssl.truststore.location': certificate };
  const login = (password: string) => ({
    'security.protocol': 'SASL_SSL',
    'sasl.mechanism': 'PLAIN',
    'sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required username="ann" password="${password}";`,
  });
  await new SqlRunner().run(`${table(sasl, { ...trust, ...login('hunter2') })} INSERT INTO t VALUES ('in')`);
  const withCertificate = table(mutual, {
    ...trust,
    'security.protocol': 'SSL',
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': both,
  });
  expect(await new SqlRunner().rows(`${withCertificate} SELECT * FROM t`)).toEqual(['in']);

  const refusal = await new SqlRunner().refusal(`${table(sasl, { ...trust, ...login('hunter3') })} SELECT * FROM t`);
  expect(refusal).toMatch(/Kafka at 127.0.0.1:\d+: .*authentication failed/i);
  expect(refusal).not.toContain('hunter3');
  expect(await new SqlRunner().refusal(`${table(sasl, login('hunter2'))} SELECT * FROM t`)).toMatch(
    /self.signed certificate/,
  );
});
