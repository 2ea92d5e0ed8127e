import {
  CreateSchemaCommand,
  GetSchemaByDefinitionCommand,
  GetSchemaVersionCommand,
  GlueClient,
  RegisterSchemaVersionCommand,
} from '@aws-sdk/client-glue';
import type { GlueSchema, GlueSchemas } from '../../formats/format.ts';
import { FreshetError } from '../../support/errors.ts';
import { RefusedForNow, withRetry } from '../../support/retry.ts';
import type { AwsLocation, Services } from '../services.ts';
import { clientConfig } from './client-config.ts';
import { awsServer, errorName } from './errors.ts';

/** Gives undefined in place of the error of that name. */
function unless<T>(name: string, call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) => (errorName(error) === name ? undefined : Promise.reject(error)));
}

const ifFound = <T>(call: Promise<T>) => unless('EntityNotFoundException', call);

async function findOrRegister(client: GlueClient, schema: GlueSchema) {
  const { registryName: RegistryName, schemaName: SchemaName, text: SchemaDefinition } = schema;
  const version = { SchemaId: { RegistryName, SchemaName }, SchemaDefinition };
  const found = await ifFound(client.send(new GetSchemaByDefinitionCommand(version)));
  if (found) return { id: found.SchemaVersionId, status: found.Status };
  if (!schema.autoRegistration) {
    throw new FreshetError(
      `The Glue registry ${RegistryName} has no schema ${SchemaName} with the table's definition.`,
      {
        hint: `Set the format's 'schema.autoRegistration' to 'true', or register this: ${SchemaDefinition}`,
      },
    );
  }
  const added = await ifFound(client.send(new RegisterSchemaVersionCommand(version)));
  if (added) return { id: added.SchemaVersionId, status: added.Status };
  const creation = new CreateSchemaCommand({
    RegistryId: { RegistryName },
    SchemaName,
    SchemaDefinition,
    DataFormat: schema.kind,
    Compatibility: schema.compatibility,
  });
  const created = await unless('AlreadyExistsException', client.send(creation));
  if (!created) throw new RefusedForNow('another writer is creating it');
  return { id: created.SchemaVersionId, status: created.SchemaVersionStatus };
}

/** Glue checks a new version against the earlier ones after it has answered, so the version may be pending. */
async function availableId(client: GlueClient, services: Services, schema: GlueSchema): Promise<string> {
  let { id, status } = await findOrRegister(client, schema);
  for (let tries = 0; status === 'PENDING' && tries < 10; tries++) {
    await services.sleep(500, services.signal);
    status = (await client.send(new GetSchemaVersionCommand({ SchemaVersionId: id }))).Status;
  }
  if (status === 'PENDING') throw new RefusedForNow('its check of compatibility has not ended');
  if (status === 'AVAILABLE' && id) return id;
  throw new FreshetError(`The table's version of the Glue schema ${schema.schemaName} has the status ${status}.`, {
    hint: 'It most likely does not fit the earlier versions. Make new columns nullable, or use another schema name.',
  });
}

/** Calls are rare, so each has a client of its own, and no connection is left open. */
export function glueSchemas(services: Services, location: AwsLocation): GlueSchemas {
  const server = awsServer(services, 'AWS Glue Schema Registry');
  async function call<T>(doing: string, action: (client: GlueClient) => Promise<T>): Promise<T> {
    const client = new GlueClient(clientConfig(location));
    return withRetry(server, doing, () => action(client)).finally(() => client.destroy());
  }
  return {
    async version(id) {
      const command = new GetSchemaVersionCommand({ SchemaVersionId: id });
      const found = await call(`find the schema version ${id}`, (client) => ifFound(client.send(command)));
      return found && { kind: found.DataFormat ?? 'AVRO', text: found.SchemaDefinition ?? '' };
    },
    async latest(RegistryName, SchemaName) {
      const request = { SchemaId: { RegistryName, SchemaName }, SchemaVersionNumber: { LatestVersion: true } };
      const command = new GetSchemaVersionCommand(request);
      return (await call(`find the schema ${SchemaName}`, (client) => ifFound(client.send(command))))?.SchemaDefinition;
    },
    versionId: (schema) =>
      call(`register the schema ${schema.schemaName}`, (client) => availableId(client, services, schema)),
  };
}
