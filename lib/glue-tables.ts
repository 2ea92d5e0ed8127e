import { Names, Stack } from 'aws-cdk-lib';
import { CfnDatabase, CfnTable } from 'aws-cdk-lib/aws-glue';
import type { Construct } from 'constructs';
import type { StoredPlan } from '../engine/deployment/resources.ts';
import { locate, type Topology, tableUsesOf } from '../engine/deployment/topology.ts';
import type { TableRef } from '../engine/types/table.ts';
import { isEnabled } from './feature-flags.ts';
import { derivedProjectionOf, projectionOf, storageOf } from './glue-schema.ts';
import type { JobStorage } from './job-storage.ts';
import { rangeOfKey } from './partition-ranges.ts';

export interface GlueOptions {
  readonly plan: StoredPlan;
  readonly topology: Topology;
  readonly storage: JobStorage;
  readonly properties: Readonly<Record<string, Readonly<Record<string, string>>>>;
}

const glueName = (name: string) => name.toLowerCase().replace(/[^a-z0-9]+/g, '_');

function tableInputOf(
  table: TableRef,
  { plan, storage, properties }: GlueOptions,
  derives: boolean,
): CfnTable.TableInputProperty | undefined {
  const place = locate(table);
  const descriptor = storageOf(table);
  if (!place || !descriptor) return undefined;
  const location = `s3://${storage.bucket(place.bucket).bucketName}/${place.prefix && `${storage.reveal(place.prefix)}/`}`;
  const keys = table.partitionKeys.flatMap((key) => table.fields.filter(({ name }) => name === key));
  const projected = keys.map((field) => {
    const name = field.name.toLowerCase();
    const given = properties[table.name]?.[`projection.${name}.range`];
    const projection = derives
      ? derivedProjectionOf(field, rangeOfKey(plan.graph, table.name, field.name), given)
      : projectionOf(field, given);
    return { folder: field.name, name, ...projection };
  });
  const projection = {
    'projection.enabled': 'true',
    ...Object.fromEntries(
      projected.flatMap(({ name, settings }) =>
        Object.entries(settings).map(([key, value]) => [`projection.${name}.${key}`, value]),
      ),
    ),
    // Athena folds names to lower case, and the folders keep theirs.
    'storage.location.template': location + projected.map(({ folder, name }) => `${folder}=\${${name}}/`).join(''),
  };
  return {
    name: glueName(table.name),
    tableType: 'EXTERNAL_TABLE',
    partitionKeys: projected.map(({ name, type }) => ({ name, type })),
    storageDescriptor: { ...descriptor, location },
    parameters: { classification: table.options.format, ...(keys.length > 0 && projection), ...properties[table.name] },
  };
}

/** Gives each sink of files a table, so that Athena works right after a deploy. Returns their full names. */
export function addGlueTables(scope: Construct, options: GlueOptions): string[] {
  const sinks = new Map(
    tableUsesOf(options.topology.stages).flatMap(({ table, use }) =>
      use === 'sink' ? [[table.name, table] as const] : [],
    ),
  );
  const derives = isEnabled(scope, 'freshet:partitionRangesFromExpressions');
  const inputs = [...sinks.values()].flatMap((table) => tableInputOf(table, options, derives) ?? []);
  if (inputs.length === 0) return [];
  const catalogId = Stack.of(scope).account;
  const databaseName = glueName(Names.uniqueResourceName(scope, { separator: '_', allowedSpecialCharacters: '-_' }));
  const database = new CfnDatabase(scope, 'Database', { catalogId, databaseInput: { name: databaseName } });
  for (const tableInput of inputs) {
    new CfnTable(scope, `Table-${tableInput.name}`, { catalogId, databaseName, tableInput }).node.addDependency(
      database,
    );
  }
  return inputs.map(({ name }) => `${databaseName}.${name}`);
}
