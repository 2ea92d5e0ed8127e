// Plans a job at synth, and refuses what could not work or would not be safe once deployed.

import { basename, dirname, resolve } from 'node:path';
import { isProgram } from '../engine/api/job-file.ts';
import { referencedNames, secretPlaceOf } from '../engine/connectors/shared/secrets.ts';
import type { StoredPlan } from '../engine/deployment/resources.ts';
import { fileUsesOf, requireDeployable, type Topology, tablesOf, topologyOf } from '../engine/deployment/topology.ts';
import { readScript } from '../engine/embedded/read-script.ts';
import { FunctionFiles } from '../engine/embedded/user-files.ts';
import { firstPlan } from '../engine/runtime/snapshot/takeover.ts';
import { planScript } from '../engine/sql/plan-script.ts';
import { parseScript } from '../engine/sql/script.ts';
import type { Variables } from '../engine/sql/syntax/variables.ts';
import { encodeValueEnvelope } from '../engine/state/encoding/envelope.ts';
import { FreshetError, nearest, type Place } from '../engine/support/errors.ts';
import { isLiteralSecret } from '../engine/support/passwords.ts';
import type { UserFiles } from './bundle-user-code.ts';
import { declarationsOf, planProgram } from './plan-program.ts';
import type { StreamingJobProps } from './streaming-job-props.ts';

/** The job's record holds two plans during an upgrade, in an item of at most 400 KB. */
const planBytesMax = 180_000;

function scriptOf({ file, sql }: StreamingJobProps): string {
  if (file !== undefined && sql === undefined) return readScript(file);
  if (sql !== undefined && file === undefined) return sql;
  throw new FreshetError('A StreamingJob needs one script.', { hint: 'Give either `file` or `sql`.' });
}

/** Every key and value in a statement, wherever it stands: WITH, SET or a hint. */
function* optionsIn(syntax: unknown): Generator<{ key: string; value: string; at?: Place }> {
  if (typeof syntax !== 'object' || syntax === null) return;
  const { key, value, at } = syntax as { key?: unknown; value?: unknown; at?: Place };
  if (typeof key === 'string' && typeof value === 'string') yield { key, value, at };
  else for (const part of Object.values(syntax)) yield* optionsIn(part);
}

/** The whole script is deployed, so this covers tables that the job does not use too. */
function requireNoPasswords(script: string, file: string | undefined, variables: Variables = {}): void {
  for (const { key, value, at } of optionsIn([...parseScript(script, file, variables)])) {
    if (!isLiteralSecret(key, value)) continue;
    const line = value.includes('://')
      ? `\${secret:my-secret#password} in its place`
      : `'${key}' = '\${secret:my-secret#password}'`;
    throw new FreshetError(`The option '${key}' holds a password, which would end up in the job's bundle.`, {
      at: secretPlaceOf({ at }, key),
      hint: `Put it in Secrets Manager, and write ${line}.`,
    });
  }
}

/** A misspelt name would otherwise leave what was given unused, and go on without it. */
function requireNamedByScript(prop: string, given: object | undefined, named: readonly string[]): void {
  const stray = Object.keys(given ?? {}).find((name) => !named.includes(name));
  if (stray === undefined) return;
  const meant = nearest(stray, named);
  const hint = meant ? `Did you mean '${meant}'?` : `It names: ${named.join(', ') || 'none'}.`;
  throw new FreshetError(`\`${prop}\` has '${stray}', which the script does not name.`, { hint });
}

function requireVariables({ stages }: Topology, { environment = {} }: StreamingJobProps): void {
  for (const table of tablesOf(stages)) {
    const missing = referencedNames(table, 'env').find((name) => !Object.hasOwn(environment, name));
    if (missing === undefined) continue;
    throw new FreshetError(
      `${table.name} refers to the environment variable ${missing}, which the functions would not have.`,
      {
        at: table.at,
        hint: `Add it to the job's \`environment\` or, for a password, write \${secret:my-secret} instead.`,
      },
    );
  }
}

function planSource(props: StreamingJobProps, options: StoredPlan['options'], warn: (text: string) => void) {
  const { file, sql, environment, variables } = props;
  if (file !== undefined && sql === undefined && isProgram(file)) {
    const { graph, warnings, modules } = planProgram(file, { options, variables }, environment);
    const script = declarationsOf(graph);
    requireNoPasswords(script, undefined);
    for (const warning of warnings) warn(warning);
    return { graph, script, files: { program: resolve(file), modules } };
  }
  const script = scriptOf(props);
  const name = file && basename(file);
  requireNoPasswords(script, name, variables);
  const { load: loadModule, paths: modules } = new FunctionFiles(() => dirname(file ?? '.'));
  const { graph } = planScript(script, { file: name, options, variables, distributed: true, warn, loadModule });
  return { graph, script, files: { program: undefined, modules } };
}

export interface PlannedJob {
  readonly plan: StoredPlan;
  readonly topology: Topology;
  readonly files: UserFiles;
}

export function planProps(props: StreamingJobProps, warn: (text: string) => void): PlannedJob {
  // The zone of whoever runs the synth must not decide a deployed job's answers.
  const options = { 'table.local-time-zone': 'UTC', ...props.configuration };
  const { graph, script, files } = planSource(props, options, warn);
  requireDeployable(graph);
  if (encodeValueEnvelope(firstPlan(graph)).length > planBytesMax) {
    throw new FreshetError("The job's plan is too large to deploy.", {
      hint: 'Move long VALUES lists and collections to files in S3, or split the job.',
    });
  }

  const topology = topologyOf(graph);
  const streamNames = topology.streams.map(({ name }) => name);
  const bucketNames = fileUsesOf(topology.stages).flatMap(({ bucket }) => bucket ?? []);
  const tableNames = tablesOf(topology.stages).map(({ name }) => name);
  requireNamedByScript('streams', props.streams, streamNames);
  requireNamedByScript('buckets', props.buckets, bucketNames);
  requireNamedByScript('glueTableProperties', props.glueTableProperties, tableNames);
  requireVariables(topology, props);
  return { plan: { graph, script, options, variables: props.variables ?? {} }, topology, files };
}
