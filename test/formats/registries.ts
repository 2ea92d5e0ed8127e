// Schema registries on loopback, with as much of their APIs as a format uses.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { onTestFinished, vi } from 'vitest';
import { realServices } from '../../engine/connectors/real-services.ts';
import { formatIo } from '../../engine/connectors/shared/format-io.ts';
import { configure } from './decoding.ts';

function confluent(schemas, path, body) {
  const [, kind, name, , version] = path.split('/');
  if (body) {
    if (!schemas.some(({ schema }) => schema === body.schema)) schemas.push({ ...body, subject: name });
    return [200, { id: schemas.findIndex(({ schema }) => schema === body.schema) + 1 }];
  }
  const found =
    kind === 'subjects'
      ? schemas.filter(({ subject }) => subject === name)[version - 1]
      : schemas[path.split('/')[3] - 1];
  return found ? [200, found] : [404, { error_code: 40403 }];
}

/** A further version is pending until it is asked for, and fails if its definition holds the word "breaking". */
function glue(versions, action, { SchemaId, SchemaDefinition, SchemaVersionId, ...rest }) {
  const name = SchemaId
    ? `${SchemaId.RegistryName}/${SchemaId.SchemaName}`
    : `${rest.RegistryId?.RegistryName}/${rest.SchemaName}`;
  const earlier = versions.filter((version) => version.name === name);
  const add = (more) => versions[versions.push({ name, SchemaDefinition, SchemaVersionId: randomUUID(), ...more }) - 1];
  const answers = {
    CreateSchema: () => ({ ...add({ ...rest, Status: 'AVAILABLE' }), SchemaVersionStatus: 'AVAILABLE' }),
    RegisterSchemaVersion() {
      const Status = SchemaDefinition.includes('breaking') ? 'FAILURE' : 'AVAILABLE';
      return earlier[0] && { ...add({ DataFormat: earlier[0].DataFormat, Status }), Status: 'PENDING' };
    },
    GetSchemaByDefinition: () => earlier.find((version) => version.SchemaDefinition === SchemaDefinition),
    GetSchemaVersion: () =>
      SchemaId ? earlier.at(-1) : versions.find((one) => one.SchemaVersionId === SchemaVersionId),
  };
  const answer = answers[action]();
  return answer ? [200, answer] : [400, { __type: 'EntityNotFoundException', Message: 'Schema is not found.' }];
}

/** Serves both registries until the test ends. `files` are what the formats' 'schema-file' may name. */
export async function startRegistries(files = {}) {
  const [schemas, versions, glueCalls] = [[], [], []];
  const server = createServer(async (request, response) => {
    const body = request.method === 'POST' ? await json(request) : undefined;
    const action = request.headers['x-amz-target']?.split('.')[1];
    if (action) glueCalls.push(action);
    const [status, answer] = action ? glue(versions, action, body) : confluent(schemas, request.url, body);
    response
      .writeHead(status, { 'content-type': 'application/x-amz-json-1.1', connection: 'close' })
      .end(JSON.stringify(answer));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.stubEnv('AWS_ACCESS_KEY_ID', 'test');
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'test');
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
  onTestFinished(() => {
    server.close();
    vi.unstubAllEnvs();
  });
  const url = `http://127.0.0.1:${server.address().port}`;
  const io = { ...formatIo({ ...realServices(), sleep: async () => {} }), readText: async (path) => files[path] };
  const placeOf = (name) =>
    name.endsWith('-glue')
      ? { 'aws.endpoint': url, 'aws.region': 'us-east-1', 'schema.name': 'events', 'schema.autoRegistration': 'true' }
      : name.endsWith('-confluent') && { url, subject: 'events' };

  return {
    schemas,
    versions,
    glueCalls,
    async write(name, types, rows, options = {}, kinds = null) {
      const encoder = await configure(name, types, { ...placeOf(name), ...options }).encoder({ timeZone: 'UTC', io });
      return (await encoder.encodeMessages({ rows, kinds })).map((message) => Buffer.from(message));
    },
    async read(name, types, messages, options = {}) {
      const [bad, notices] = [[], []];
      const listener = {
        bad: ({ error, messageIndex }) => bad.push(`${messageIndex}: ${error.message} ${error.hint}`),
        ignored() {},
        notice: (text) => notices.push(text),
      };
      const request = { timeZone: 'UTC', io, listener, columns: Object.keys(types).map((_, i) => [i]) };
      const decoder = await configure(name, types, { ...placeOf(name), ...options }).decoder(request);
      const { batch, messageIndexes } = await decoder.decodeMessages(messages);
      return { rows: batch.rows, kinds: batch.kinds, messageIndexes, bad, notices };
    },
  };
}
