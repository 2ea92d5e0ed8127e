import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { startServer, tool } from './servers.ts';

export const listeners = {
  plain: 19112,
  controller: 19113,
  saslTls: 19114,
  mutual: 19115,
  sasl: 19116,
  misnamed: 19117,
};
export const plainBrokers = `127.0.0.1:${listeners.plain}`;
export const users = { ann: 'hunter2', 'b,o=b': 'a "b" \\ ;=, é\u00a0ﬁ' };

/** One key is the broker's, its authority's and a client's. These are the files that hold it. */
function makeKeys(path: (name: string) => string): void {
  const openssl = (...args: string[]) => execFileSync('openssl', args, { stdio: 'ignore' });
  const [key, certificate] = [path('key.pem'), path('certificate.pem')];
  const subject = ['-subj', '/CN=broker', '-addext', 'subjectAltName=IP:127.0.0.1'];
  openssl('req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', certificate, ...subject);
  openssl('pkcs12', '-export', '-inkey', key, '-in', certificate, '-out', path('store.p12'), '-passout', 'pass:sesame');
  openssl('pkcs8', '-topk8', '-in', key, '-out', path('locked.pem'), '-passout', 'pass:sesame');
  writeFileSync(path('both.pem'), `${readFileSync(key)}${readFileSync(certificate)}`);
}

function brokerProperties(path: (name: string) => string): string {
  const { plain, controller, saslTls, mutual, sasl, misnamed } = listeners;
  const open = `PLAINTEXT://127.0.0.1:${plain},SASL_SSL://127.0.0.1:${saslTls},SSL://127.0.0.1:${mutual},SASL_PLAINTEXT://127.0.0.1:${sasl}`;
  const scram = 'sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;';
  return `
    listeners=${open},MISNAMED://127.0.0.1:${misnamed},CONTROLLER://127.0.0.1:${controller}
    advertised.listeners=${open},MISNAMED://localhost:${misnamed}
    listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL,SSL:SSL,SASL_PLAINTEXT:SASL_PLAINTEXT,MISNAMED:SSL
    listener.name.sasl_ssl.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
    listener.name.sasl_ssl.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_ann="hunter2";
    listener.name.sasl_ssl.scram-sha-256.${scram}
    listener.name.sasl_ssl.scram-sha-512.${scram}
    listener.name.sasl_plaintext.sasl.enabled.mechanisms=SCRAM-SHA-512
    listener.name.sasl_plaintext.scram-sha-512.${scram}
    listener.name.ssl.ssl.client.auth=required
    ssl.keystore.type=PEM
    ssl.keystore.location=${path('both.pem')}
    ssl.truststore.type=PEM
    ssl.truststore.location=${path('certificate.pem')}`;
}

/** Runs a broker with a listener for each kind of login, for one file's tests. Gives the path of a key's file. */
export function useGuardedBroker(): (name: string) => string {
  const folder = mkdtempSync(join(tmpdir(), 'freshet-keys-'));
  const path = (name: string) => join(folder, name);
  let server: Awaited<ReturnType<typeof startServer>> | undefined;
  beforeAll(async () => {
    makeKeys(path);
    server = await startServer('kafka', {
      port: listeners.plain,
      files: { 'extra.properties': brokerProperties(path) },
    });
    const logins = Object.entries(users)
      .flat()
      .map((text) => Buffer.from(text).toString('base64'));
    await tool('kafka-java', 'test/services/data/ScramUser.java', plainBrokers, ...logins);
  });
  afterAll(async () => {
    await server?.stop();
    rmSync(folder, { recursive: true });
  });
  return path;
}

export function login(mechanism: string, user: string, password: string, protocol = 'SASL_SSL') {
  const quoted = password.replace(/["\\]/g, '\\$&');
  return {
    'security.protocol': protocol,
    'sasl.mechanism': mechanism,
    'sasl.jaas.config': `LoginModule required username="${user}" password="${quoted}";`,
  };
}

/** A table's options for a listener, with these of the client's. */
export function reaching(port: number, properties: Record<string, string>) {
  const all = Object.entries({ 'bootstrap.servers': `127.0.0.1:${port}`, ...properties });
  return { connector: 'kafka', ...Object.fromEntries(all.map(([name, value]) => [`properties.${name}`, value])) };
}
